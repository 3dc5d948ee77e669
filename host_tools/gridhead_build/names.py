"""Makes names cheap: short ones for parameters, and the commonest ones first in the table."""

import ast
from collections import Counter
from collections.abc import Iterable, Mapping

from gridhead_build.modules import Trees
from gridhead_build.scopes import global_mentions

# Users call these from their sensors.py, perhaps with keywords.
_USERS_MODULES = ("gridhead.sensors", "gridhead.drivers.board")
_ONE_BYTE_NAMES = 126  # bytecode names these in one byte, and all later ones in two


def shorten_parameters(trees: Trees) -> None:
    """Those that have no default, and that no call names."""
    nodes = (node for tree in trees.values() for node in ast.walk(tree))
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    keywords.add("self")  # which is built in, and so costs nothing
    for module, tree in trees.items():
        for node in () if module.startswith(_USERS_MODULES) else tree.body:
            for function in node.body if isinstance(node, ast.ClassDef) else [node]:
                if isinstance(function, ast.FunctionDef):
                    _shorten(function, keywords)


def put_commonest_first(tree: ast.Module) -> None:
    """The compiler numbers names as it meets them, so a line that does nothing lists them first."""
    uses = Counter(mention.name for mention in global_mentions(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.arg):
            uses[node.attr if isinstance(node, ast.Attribute) else node.arg] += 1
    commonest = sorted(uses, key=lambda name: (-uses[name], name))[:_ONE_BYTE_NAMES]
    tree.body[:0] = ast.parse(".".join(["__name__ or __name__", *commonest])).body


def _shorten(function: ast.FunctionDef, keywords: set[str | None]) -> None:
    inside = [node for statement in function.body for node in ast.walk(statement)]
    kept = keywords.union(*map(_bound_by, inside))
    arguments = function.args
    required = arguments.args[: len(arguments.args) - len(arguments.defaults)]
    short = {p.arg: f"_{n}" for n, p in enumerate(required) if p.arg not in kept}
    _rename_variables([*required, *inside], short)


def _bound_by(node: ast.AST) -> list[str]:
    match node:
        case ast.ExceptHandler(name=str(name)):
            return [name]
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.arg(name):
            return [name]
        case ast.alias(name, asname):
            return [asname or name]
        case ast.Global(names) | ast.Nonlocal(names):
            return names
    return []


def _rename_variables(nodes: Iterable[ast.AST], short: Mapping[str, str]) -> None:
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
