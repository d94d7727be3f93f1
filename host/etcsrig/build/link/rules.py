"""Finds the Python that the linker would get wrong, so that a build fails and a board does not."""

import ast

from etcsrig.build.link.program import bound_by


def check(module: str, tree: ast.Module) -> None:
    for node in ast.walk(tree):
        if cause := _objection(node):
            raise ValueError(f"{module}: {cause}, so it cannot link")


def _objection(node: ast.AST) -> str | None:
    match node:
        case ast.Global():
            return "a function has a `global` statement"
        case ast.Import(names=aliases) if any("." in alias.name and not alias.asname for alias in aliases):
            return "a dotted name is imported without `from`"
        case ast.keyword(arg=None, value=ast.Dict()):
            return "a call names its arguments by strings"
        case ast.ClassDef() if shared := set(map(bound_by, node.body)) & _read_in_body(node):
            return f"the body of {node.name} uses its own {min(shared, key=str)}"
    return None


def _read_in_body(definition: ast.ClassDef) -> set[str]:
    """The names that are looked up while the class is made, and not when a method runs."""
    parts: list[ast.AST] = []
    for member in definition.body:
        parts += [*member.decorator_list, member.args] if isinstance(member, ast.FunctionDef) else [member]
    names = [node for part in parts for node in ast.walk(part) if isinstance(node, ast.Name)]
    return {name.id for name in names if isinstance(name.ctx, ast.Load)}
