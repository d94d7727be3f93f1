"""Takes out what the program never uses.

Types are not known, so a use of `x.send` counts for the `send` of every class that is in use.
"""

import ast

from etcsrig.build.link.program import Program, bound_by, is_global


def drop_unused(program: Program) -> None:
    named = {*program.exports.values(), *program.outside_names}  # globals and attributes
    used: set[ast.stmt] = set()
    while found := [statement for statement in _named(program, named) if statement not in used]:
        used.update(found)
        for statement in found:
            for part in statement.bases if isinstance(statement, ast.ClassDef) else [statement]:
                named |= _names_read(part)
    program.body = [statement for statement in program.body if statement in used]
    for definition in program.classes().values():
        definition.body = [member for member in definition.body if member in used]


def _named(program: Program, named: set[str]) -> list[ast.stmt]:
    found = [statement for statement in program.body if bound_by(statement) in named]
    members = [member for statement in found if isinstance(statement, ast.ClassDef) for member in statement.body]
    return found + [member for member in members if (name := bound_by(member) or "") in named or name[:2] == "__"]


def _names_read(tree: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.Name) and is_global(node.id):
            names.add(node.id)
    return names
