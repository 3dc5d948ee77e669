"""Refuses a build that would rename an attribute which one of MicroPython's own objects has too."""

import ast
import sys
from pathlib import Path

from gridhead_build.attributes import Attributes
from gridhead_build.firmware import firmware_sources
from gridhead_build.modules import parse

UNUSED = {"asyncio", "uasyncio", "umqtt", "requests", "_mpy_shed", "sre_parse.pyi", "rp2"}


def names_in(stubs: Path) -> set[str]:
    names = set()
    for path in stubs.rglob("*.pyi"):
        if UNUSED.isdisjoint(path.relative_to(stubs).parts):
            for node in ast.walk(ast.parse(path.read_bytes())):
                match node:
                    case ast.FunctionDef(name) | ast.Name(name, ast.Store()):
                        names.add(name)
    return {name for name in names if not name.startswith("_")}


if __name__ == "__main__":
    shared = names_in(Path(sys.argv[1])) & Attributes(parse(firmware_sources())).short.keys()
    if shared:
        sys.exit(f"add to PLATFORM_NAMES in gridhead_build/attributes.py: {sorted(shared)}")
