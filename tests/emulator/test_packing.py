import subprocess

import pytest

from gridhead_emulator.micropython import (
    compiled_firmware,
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
from gridhead import base as parent
from gridhead.base import LOW, Base as Parent

_cache = [parent.Base.KEPT]

def first(value):
    return value + len(_cache) - 1

class Derived(Parent):
    def __init__(self, amount):
        super().__init__(first(amount), by_keyword=LOW)
        self._added = "two\\nlines"

    @property
    def state(self):
        kept = [getattr(self, name) for name in self.KEPT]
        return self._inherited, self._added, kept, Parent(0, 0)._peeked

def count(total):
    def more():
        nonlocal total
        total += 1
    more()
    return total
""",
    "gridhead/user.py": b"""
from gridhead import base

def kept():
    from gridhead.base import Base
    return base.Base.KEPT + Base.KEPT
""",
}
BUNDLES = {"gridhead.derived": ["gridhead.base", "gridhead.wire"]}
TEST = b"""
from gridhead import user, wire
from gridhead.base import Base
from gridhead.derived import Derived, count
from gridhead.wire import WIDTH
made = Derived(10)
print(made.state, made._inherited[0], WIDTH, wire.BELOW, count(1))
print(isinstance(made, Base), user.kept())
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


@pytest.mark.parametrize("bundles", [{}, BUNDLES])
def test_packed_code_gives_the_same_results(bundles):
    tests = {"sample.py": TEST}
    output = output_of(pack(FIRMWARE, bundles) | adapt(tests, FIRMWARE, bundles))
    results, traceback = output.split("Traceback")
    assert (
        results == "([14, 13, 17], 'two\\nlines', [-2], 5) 14 3 -2 2\nTrue ('_saved', '_saved')\n"
    )
    assert output_of(FIRMWARE | tests).startswith(results)
    assert '"sample.py", line 9' in traceback and "in fail\nZeroDivisionError" in traceback


def test_constants_private_names_and_parameters_are_gone():
    packed = b"".join(
        pack(FIRMWARE, {})[f"gridhead/{name}.py"] for name in ("wire", "base", "derived")
    )
    for name in b"WIDTH LOW wire compat typing _table _inherited _added divisor amount".split():
        assert name not in packed


def test_nothing_packed_loads_a_module_that_was_joined_to_another():
    packed = pack(FIRMWARE, BUNDLES)
    assert packed["gridhead/base.py"] == b"from gridhead.derived import Base"
    assert b"base" not in b"".join(packed.values())


def test_users_keep_the_parameter_names_of_the_thermometers():
    name = "gridhead/drivers/thermometers.py"
    assert b"(pin)" in pack({name: b"def probe(pin): return pin"}, {})[name]


@pytest.mark.parametrize("use", ["def f():\n WIDTH = 4", "def f(WIDTH): pass"])
def test_hiding_a_constant_is_refused(use):
    source = f"from gridhead.wire import WIDTH\n{use}\n".encode()
    with pytest.raises(ValueError, match="constant WIDTH"):
        pack(FIRMWARE | {"gridhead/other.py": source}, {})


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("def first(): pass", "first would have two meanings"),
        ("from os import getcwd as count", "count would have two meanings"),
        ("def len(): pass", "len would have two meanings"),
        ("from gridhead import base\nprint(base)", "uses base other than"),
        ("from gridhead import base\ndef f(Base): return base.Base", "would hide base.Base"),
    ],
)
def test_a_bundle_that_would_change_the_meaning_of_a_name_is_refused(source, complaint):
    bundles = {"gridhead.derived": ["gridhead.base", "gridhead.other"]}
    with pytest.raises(ValueError, match=complaint):
        pack(FIRMWARE | {"gridhead/other.py": source.encode()}, bundles)


def test_the_real_firmware_shrinks():
    packed, plain = (
        sum(path.stat().st_size for path in library.rglob("*.mpy"))
        for library in (compiled_firmware(), compiled_library(firmware_sources()))
    )
    assert packed < 0.8 * plain
