"""The program that the linker's steps hand on, and what they all ask of its tree."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field

LINES_A_FILE = 100_000


@dataclass
class Program:
    """Until names are shortened, a global is called by its full name, such as `etcsbus.crc.holds`.

    A line's number is its own plus LINES_A_FILE times the place of its file in `paths`.
    """

    body: list[ast.stmt] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    exports: dict[str, str] = field(default_factory=dict)  # the global behind each name that others import
    outside_names: set[str] = field(default_factory=set)  # attributes that code outside may use, or that it owns

    def walk(self) -> Iterator[ast.AST]:
        for statement in self.body:
            yield from ast.walk(statement)

    def classes(self) -> dict[str, ast.ClassDef]:
        return {statement.name: statement for statement in self.body if isinstance(statement, ast.ClassDef)}


def is_global(name: str) -> bool:
    return "." in name


def bound_by(statement: ast.stmt) -> str | None:
    """The one name that a statement of a module or a class defines."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
        case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]):
            return alias.asname or alias.name
    return None


def names_in(tree: ast.AST) -> set[str]:
    """The attributes that a module uses or gives to its classes."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            names.update(filter(None, map(bound_by, node.body)))
    return names
