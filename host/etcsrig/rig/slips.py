"""Finds the slips in a user's app that Python lets pass: a misspelt method, output or module."""

import ast
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from etcsbus.apps import App
from etcsbus.apps.outputs import BRAKE, RELEASE
from etcsrig.rig.apps import BOARD_MODULES, AppFile, file_of, imported_modules
from etcsrig.rig.boards import Board
from etcsrig.text.spelling import suggestion

_CALLED = [name for name in vars(App) if name.startswith("on_")]
_Found = Iterator[tuple[int, str]]  # a line, and what is wrong there


@dataclass(frozen=True)
class Slip:
    app: str
    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.text}"


def slips_in(app: AppFile, board: Board) -> list[Slip]:
    trees = {module: ast.parse(source) for module, source in app.sources.items()}
    used = {name for tree in trees.values() for name in _names_used(tree)}
    slips = []
    for module, tree in trees.items():
        found = [*_methods(tree, used), *_outputs(tree, board.outputs)]
        if board.runtime != "cpython":
            found += _modules(tree, module, app)
        slips += [Slip(app.module, file_of(module), line, text) for line, text in sorted(found)]
    return slips


def unknown_output(name: str, pins: Collection[str]) -> str | None:
    known = {BRAKE, RELEASE, *pins}
    if name in known:
        return None
    return f'the board has no output "{name}", so no pin will move.{suggestion(name, sorted(known))}'


def _names_used(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(attr=name) | ast.Name(id=name, ctx=ast.Load()) | ast.Constant(value=str(name)):
                yield name


def _methods(tree: ast.Module, used: set[str]) -> _Found:
    in_classes = set()
    for owner in [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]:
        in_classes |= set(owner.body)
        if owner.bases:
            yield from _members(owner, used)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name in _CALLED and not (node in in_classes or node.name in used):
            yield node.lineno, f"{node.name} is never called, because it is not a method. Indent it like the others."


def _members(owner: ast.ClassDef, used: set[str]) -> _Found:
    seen = set()
    for member in owner.body:
        match member:
            case ast.AsyncFunctionDef(name=name) if name in _CALLED:
                yield member.lineno, f"{name} never runs, because it is async. Remove that word."
            case ast.FunctionDef(name=name) if name in _CALLED:
                if name in seen:
                    yield member.lineno, f"{name} is defined twice, and only this one counts."
                seen.add(name)
            case ast.FunctionDef(name=name) if name not in used:
                if name.lower().startswith("on_") or suggestion(name, _CALLED, 0.75):
                    hint = suggestion(name, _CALLED, 0.65) or f" The stack calls {', '.join(_CALLED)}."
                    yield member.lineno, f"{name} is never called.{hint}"
            case ast.Assign(targets=[ast.Name(id=name)]) if name != "polls" and name not in used:
                if hint := suggestion(name, ["polls"], 0.8):
                    yield member.lineno, f"{name} has no effect.{hint}"


def _outputs(tree: ast.Module, pins: Collection[str]) -> _Found:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "output":
            match [*node.args, *(keyword.value for keyword in node.keywords if keyword.arg == "name")]:
                case [ast.Constant(value=str(name)), *_] if text := unknown_output(name, pins):
                    yield node.lineno, text


def _modules(tree: ast.Module, importer: str, app: AppFile) -> _Found:
    """An import inside `try` or `if` is the author's affair."""
    known = BOARD_MODULES | {module.partition(".")[0] for module in app.sources}
    for statement in tree.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for name in sorted({name.partition(".")[0] for name in imported_modules(statement, importer)} - known):
                hint = suggestion(name, [*sorted(known), *(file.stem for file in app.folder.glob("*.py"))], 0.8)
                yield statement.lineno, f'a board has no module "{name}", and no {name}.py is beside the app.{hint}'
