"""Says where in the source an error arose. It imports nothing of the package, which may be broken.

The core is many source files joined, so MicroPython counts its lines through all of them.
"""

import io
import sys

CORE_SOURCE = "gridhead"
_CORE: "list[tuple[int, str]]" = []  # the build fills in each file, after how many lines it starts


def traceback_of(error: BaseException) -> str:
    text = io.StringIO()
    if hasattr(sys, "print_exception"):
        sys.print_exception(error, text)  # type: ignore[call-arg]
    else:
        __import__("traceback").print_exception(error, file=text, chain=False)
    return "\n".join([_in_source(line) for line in text.getvalue().split("\n")])


def place_of(error: BaseException) -> str:
    """Such as `gridhead/runner.py, line 12`; then the place in other code, if it arose there."""
    ours = other = ""
    for line in traceback_of(error).split("\n"):
        if line.startswith('  File "'):
            path, rest = line[8:].split('"', 1)
            folders, number = path.split("/"), rest.split(", in ")[0]
            if "gridhead" in folders[-4:]:
                ours, other = path[path.rfind("gridhead/") :] + number, ""
            else:
                other = folders[-1] + number
    return ours + ", then " + other if ours and other else ours or other


def _in_source(line: str) -> str:
    place, _, function = line.rpartition(", in _")
    if function.isdigit():  # the build has shortened the method's name
        line = place
    if line.startswith('  File "gridhead.'):  # the build has given the module's name
        name, _, rest = line[8:].partition('"')
        return '  File "%s.py"%s' % (name.replace(".", "/"), rest)
    before = '  File "%s", line ' % CORE_SOURCE
    if line.startswith(before) and _CORE:
        number, comma, function = line[len(before) :].partition(",")
        start, path = max([entry for entry in _CORE if entry[0] < int(number)])
        return '  File "%s", line %d%s%s' % (path, int(number) - start, comma, function)
    return line
