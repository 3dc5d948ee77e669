"""Runs the portable tests on real MicroPython, from .mpy files as a board would."""

import ast
import subprocess
from pathlib import Path

import pytest

from gridhead_build.modules import module_name
from gridhead_emulator.micropython import (
    compile_source,
    compiled_firmware,
    firmware_sources,
    micropython_environment,
)
from gridhead_site.resources import (
    FIRMWARE_BOOT,
    FIRMWARE_GUARD,
    FIRMWARE_MAIN,
    FIRMWARE_SWITCH,
)
from tests.real_micropython import environment_with, require_micropython

ROOT = Path(__file__).parents[2]
PORTABLE = [
    path.relative_to(ROOT).as_posix()
    for path in sorted(ROOT.glob("tests/firmware/portable/**/test_*.py"))
]
SOURCES = firmware_sources() | {
    path.name: path.read_bytes()
    for path in (FIRMWARE_BOOT, FIRMWARE_GUARD, FIRMWARE_MAIN, FIRMWARE_SWITCH)
}
# What stock ESP32 builds have, from version 1.23 on.
ON_A_BOARD = {
    *("array", "binascii", "collections", "cryptolib", "errno", "gc", "hashlib", "heapq", "io"),
    *("json", "math", "micropython", "os", "select", "socket", "ssl", "struct", "sys", "time"),
    *(
        "dht",
        "ds18x20",
        "esp",
        "esp32",
        "espnow",
        "machine",
        "network",
        "onewire",
        "umachine",
        "vfs",
    ),
}
RUN_TESTS = """
import sys
sys.path.remove("")  # or the tests' source in the current folder would be found first
module = __import__(sys.argv[1], None, None, ["*"])
for name in sys.argv[2:]:
    try:
        getattr(module, name)()
        print("passed", name)
    except Exception as error:
        print("FAILED", name)
        sys.print_exception(error)
"""


def imports_at_run_time(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        children = node.orelse
    else:
        children = ast.iter_child_nodes(node)
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    if isinstance(node, ast.ImportFrom) and not node.level:
        yield node.module
        if node.module.startswith("tests"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in children:
        yield from imports_at_run_time(child)


def with_helpers(name):
    sources, wanted = {}, [name]
    for path in wanted:
        if path not in sources and (ROOT / path).is_file():
            sources[path] = (ROOT / path).read_bytes()
            modules = imports_at_run_time(ast.parse(sources[path]))
            wanted += [m.replace(".", "/") + ".py" for m in modules if m.startswith("tests.")]
    return sources


def run_on_micropython(sources, name):
    """The tests that the file defines, and what running them printed."""
    tests = [
        node.name
        for node in ast.parse(sources[name]).body
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
    ]
    module = module_name(name)
    done = subprocess.run(
        [*require_micropython(), "-X", "heapsize=8m", "-c", RUN_TESTS, module, *tests],
        env=environment_with(sources),
        capture_output=True,
        text=True,
    )
    return tests, done.stdout + done.stderr


@pytest.mark.parametrize("name", PORTABLE)
def test_portable_tests_pass(name):
    tests, output = run_on_micropython(with_helpers(name), name)
    passed = [line.split()[1] for line in output.splitlines() if line.startswith("passed ")]
    assert tests
    assert passed == tests, output


def test_a_failing_assertion_is_noticed():
    source = b"def test_wrong():\n assert 1 == 2\ndef test_right():\n assert 1\n"
    _, output = run_on_micropython({"sample.py": source}, "sample.py")
    assert "FAILED test_wrong" in output
    assert "passed test_right" in output


@pytest.mark.parametrize("name", SOURCES)
def test_module_compiles_and_imports_only_what_a_board_has(name):
    assert compile_source(SOURCES[name], name).startswith(b"M\x06")
    imported = set(imports_at_run_time(ast.parse(SOURCES[name])))
    assert {m for m in imported if m.split(".")[0] != "gridhead"} <= ON_A_BOARD


def test_every_module_imports_from_bytecode():
    modules = [module_name(name) for name in firmware_sources()]
    script = "import sys\nfor name in sys.argv[1:]: __import__(name); print(name)"
    done = subprocess.run(
        [*require_micropython(), "-c", script, *modules],
        env=micropython_environment(compiled_firmware()),
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == modules, done.stdout + done.stderr
