"""Rewrites the firmware's source so that its bytecode takes less of a board's heap.

MicroPython keeps every global and every name that it has loaded. So constants become their
values, what serves only type checkers goes, and private names and parameters share a few short
ones. Each statement stays on its line, so that a traceback still points into the real source.
"""

import ast
from collections.abc import Mapping

from gridhead_emulator.packing.constants import find_constants, inline_constants
from gridhead_emulator.packing.names import Names

Sources = Mapping[str, bytes]


def pack(firmware: Sources) -> dict[str, bytes]:
    """The packed source of each module. Both are keyed by path, such as `gridhead/node.py`."""
    trees = _parse(firmware)
    constants = find_constants(trees)
    names = Names(trees)
    for module, tree in trees.items():
        inline_constants(tree, constants, constants[module])
        names.shorten(module, tree)
    return dict(zip(firmware, map(_on_their_lines, trees.values()), strict=True))


def adapt(tests: Sources, firmware: Sources) -> dict[str, bytes]:
    """Tests, rewritten to find the constants and private attributes of the packed firmware."""
    trees = _parse(firmware)
    constants = find_constants(trees)
    names = Names(trees)
    adapted = {}
    for path, tree in zip(tests, _parse(tests).values(), strict=True):
        inline_constants(tree, constants, {})
        names.follow(tree)
        adapted[path] = _on_their_lines(tree)
    return adapted


def module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _parse(sources: Sources) -> dict[str, ast.Module]:
    return {module_name(path): ast.parse(code, path) for path, code in sources.items()}


def _on_their_lines(tree: ast.Module) -> bytes:
    for node in _statements(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None  # a docstring, which alone could unparse to several lines
    lines = [line for line in ast.unparse(tree).split("\n") if line]
    written = _statements(ast.parse("\n".join(lines)))
    homes = {new.lineno: old.lineno for new, old in zip(written, _statements(tree), strict=True)}
    placed: list[str] = []
    for number, line in enumerate(lines, 1):
        placed += [""] * (homes.get(number, 0) - 1 - len(placed))
        placed.append(line)
    return "\n".join([*placed, ""]).encode()


def _statements(tree: ast.Module) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
