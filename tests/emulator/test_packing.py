import ast
import subprocess

import pytest

from gridhead_emulator.micropython import (
    compile_source,
    compiled_library,
    firmware_sources,
    micropython_environment,
)
from gridhead_emulator.packing import adapt, pack
from tests.real_micropython import require_micropython

FIRMWARE = {
    "gridhead/__init__.py": b"",
    "gridhead/compat.py": b"from micropython import const\nTYPE_CHECKING = False\n",
    "gridhead/wire.py": b"""
from gridhead.compat import const
WIDTH = const(3)
BELOW = const(1 - WIDTH)
""",
    "gridhead/base.py": b'''"""Two
lines."""
from gridhead import wire
from gridhead.compat import TYPE_CHECKING, const
from gridhead.wire import BELOW as LOW

if TYPE_CHECKING:
    import typing
_OWN = const(7)
_table = [LOW**2, wire.WIDTH, _OWN]

class Base:
    KEPT = ("_saved",)

    def __init__(self, first, by_keyword, optional=5):
        self._inherited = [first + step for step in _table]
        self._saved, self._peeked = by_keyword, optional

    def fail(self, divisor):
        total = (
            1,
            2,
        )
        try:
            pass
        finally:
            return total[0] // divisor
''',
    "gridhead/derived.py": b"""
from gridhead.base import LOW, Base

def first(value):
    return value

class Derived(Base):
    def __init__(self, amount):
        super().__init__(first(amount), by_keyword=LOW)
        self._added = "two\\nlines"

    @property
    def state(self):
        kept = [getattr(self, name) for name in self.KEPT]
        return self._inherited, self._added, kept, Base(0, 0)._peeked

def count(total):
    def more():
        nonlocal total
        total += 1
    more()
    return total
""",
}
TEST = b"""
from gridhead import wire
from gridhead.derived import Derived, count
from gridhead.wire import WIDTH
made = Derived(10)
print(made.state, made._inherited[0], WIDTH, wire.BELOW, count(1))
made.fail(0)
"""


def output_of(sources):
    done = subprocess.run(
        [*require_micropython(), "-c", "import sample"],
        env=micropython_environment(compiled_library(sources)),
        capture_output=True,
        text=True,
    )
    return done.stdout + done.stderr


def test_packed_code_gives_the_same_results_and_the_same_traceback():
    tests = {"sample.py": TEST}
    output = output_of(pack(FIRMWARE) | adapt(tests, FIRMWARE))
    assert output.startswith("([14, 13, 17], 'two\\nlines', [-2], 5) 14 3 -2 2\n")
    assert 'File "gridhead/base.py", line 27, in fail' in output
    assert output == output_of(FIRMWARE | tests)


def test_constants_private_names_and_parameters_are_gone():
    packed = b"".join(pack(FIRMWARE)[f"gridhead/{name}.py"] for name in ("wire", "base", "derived"))
    for name in b"WIDTH LOW wire compat typing _table _inherited _added divisor amount".split():
        assert name not in packed


def test_users_keep_the_parameter_names_of_the_thermometers():
    name = "gridhead/drivers/thermometers.py"
    assert b"(pin)" in pack({name: b"def probe(pin): return pin"})[name]


@pytest.mark.parametrize("use", ["def f():\n WIDTH = 4", "def f(WIDTH): pass"])
def test_hiding_a_constant_is_refused(use):
    source = f"from gridhead.wire import WIDTH\n{use}\n".encode()
    with pytest.raises(ValueError, match="constant WIDTH"):
        pack(FIRMWARE | {"gridhead/other.py": source})


def test_the_real_firmware_shrinks_and_keeps_its_lines():
    def lines(source):
        kinds = ast.FunctionDef | ast.Return | ast.Raise | ast.For | ast.AugAssign
        return sorted(n.lineno for n in ast.walk(ast.parse(source)) if isinstance(n, kinds))

    sources = firmware_sources()
    packed = pack(sources)
    for name, source in sources.items():
        assert lines(packed[name]) == lines(source), name
    name = "gridhead/protocol/link.py"
    assert len(compile_source(packed[name], name)) < 0.9 * len(compile_source(sources[name], name))
