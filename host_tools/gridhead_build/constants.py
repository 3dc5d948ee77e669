"""Puts each `const()` value where it is used, and drops what only type checkers read.

MicroPython does the first only within a module, and still makes a global of each public constant.
"""

import ast
from collections.abc import Mapping

from gridhead_build.errors import BuildError
from gridhead_build.modules import no_statement

Constants = dict[str, dict[str, int]]  # by module, then by name


def find_constants(trees: Mapping[str, ast.Module]) -> Constants:
    """The constants that each module defines, or imports at its top level."""
    constants: Constants = {module: {} for module in trees}
    for module, tree in trees.items():
        for statement in tree.body:
            match statement:
                case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                    code = compile(ast.Expression(value), module, "eval")
                    constants[module][name] = eval(code, {"__builtins__": {}}, constants[module])
    passed_on = [
        (constants[module], alias.asname or alias.name, constants[statement.module], alias.name)
        for module, tree in trees.items()
        for statement in tree.body
        if isinstance(statement, ast.ImportFrom) and statement.module in constants
        for alias in statement.names
    ]
    for _ in trees:  # no chain of imports is longer
        for here, name, there, original in passed_on:
            if original in there:
                here[name] = there[original]
    return constants


def inline_constants(tree: ast.Module, constants: Constants, own: Mapping[str, int]) -> None:
    values, modules = dict(own), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module in constants:
            for alias in node.names:
                name = alias.asname or alias.name
                if alias.name in constants[node.module]:
                    values[name] = constants[node.module][alias.name]
                elif f"{node.module}.{alias.name}" in constants:
                    modules[name] = constants[f"{node.module}.{alias.name}"]
    inliner = _Inliner(values, modules)
    inliner.visit(tree)
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    gone = set(values) | (inliner.read_modules | {"attrs", "const", "TYPE_CHECKING"}) - used
    _ImportPruner(gone).visit(tree)


class _Inliner(ast.NodeTransformer):
    def __init__(self, values: dict[str, int], modules: Constants) -> None:
        self._values = values
        self._modules = modules
        self.read_modules: set[str] = set()

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"))) if name in self._values:
                return no_statement(node)
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        if isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
            return node.orelse or no_statement(node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("attrs"), [text]):
                return text
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._literal(node, self._values.get(node.id))

    def visit_arg(self, node: ast.arg) -> ast.arg:
        if node.arg in self._values:
            raise BuildError(f"line {node.lineno}: a parameter hides the constant {node.arg}")
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.attr in self._modules.get(node.value.id, ()):
            self.read_modules.add(node.value.id)
            return self._literal(node, self._modules[node.value.id][node.attr])
        return self.generic_visit(node)

    def _literal(self, node: ast.Name | ast.Attribute, value: int | None) -> ast.expr:
        if value is None:
            return node
        if not isinstance(node.ctx, ast.Load):
            raise BuildError(f"line {node.lineno}: the constant {ast.unparse(node)} is assigned to")
        # Parsed, so that a minus sign gets the brackets that it needs.
        return ast.parse(repr(value), mode="eval").body


class _ImportPruner(ast.NodeTransformer):
    def __init__(self, gone: set[str]) -> None:
        self._gone = gone

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        node.names = [a for a in node.names if (a.asname or a.name) not in self._gone]
        return node if node.names else no_statement(node)
