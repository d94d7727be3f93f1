"""Finds the slips in a user's app that Python lets pass: a misspelt name, or a call that upsets a board."""

import ast
import inspect
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from etcsbus.apps import App
from etcsbus.apps.outputs import BRAKE, RELEASE
from etcsrig.resources import STACK
from etcsrig.rig import Rig
from etcsrig.rig.apps import BOARD_MODULES, AppFile, file_of, imported_modules
from etcsrig.rig.profiles import has_engine
from etcsrig.text.spelling import suggestion

_CALLED = [name for name in vars(App) if name.startswith("on_")]
_US_IN = {"sleep": 1_000_000, "sleep_ms": 1000, "sleep_us": 1}
_HARMLESS_SLEEP_US = 20_000
_COUNT_PERIODS = "Count the calls of on_period instead."
_Found = Iterator[tuple[int, str]]  # a line, and what is wrong there


@dataclass(frozen=True)
class Slip:
    app: str
    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.text}"


def slips_in(rig: Rig, node: str) -> list[Slip]:
    return [slip for app in rig.apps_of(node) for slip in _slips(app, rig, node)]


def _slips(app: AppFile, rig: Rig, node: str) -> list[Slip]:
    board = rig.board(node)
    trees = {module: ast.parse(source) for module, source in app.sources.items()}
    used = {name for tree in trees.values() for name in _names_used(tree)}
    slips = []
    for module, tree in trees.items():
        found = [*_methods(tree, used), *_outputs(tree, board.outputs), *_sleeps(tree), *_stack_modules(tree)]
        if board.runtime != "cpython":
            found += [*_modules(tree, module, app), *_file_writes(tree)]
        if has_engine(rig.spec.node(node), board):
            found += _threads(tree, rig.spec.bus.timing)
        slips += [Slip(app.module, file_of(module), line, text) for line, text in sorted(found)]
    return slips


def unknown_output(name: str, pins: Collection[str]) -> str | None:
    known = {BRAKE, RELEASE, *pins}
    if name in known:
        return None
    return f'the board has no output "{name}", so no pin will move.{suggestion(name, sorted(known))}'


def _names_used(tree: ast.AST) -> Iterator[str]:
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
        if any(ast.unparse(base).rpartition(".")[2] == "App" for base in owner.bases):
            yield from _uncallable(owner)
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


def _uncallable(owner: ast.ClassDef) -> _Found:
    """Python's own error for these has no line of the app in it, since the call is the stack's."""
    for method in owner.body:
        if not isinstance(method, ast.FunctionDef) or method.decorator_list:
            continue
        if method.name == "__init__" and not (_takes(method, 2) and "__init__" in _names_used(method)):
            yield method.lineno, "__init__ is the stack's own. Rename it to on_start, with only self in its brackets."
        elif method.name in _CALLED:
            given = list(inspect.signature(getattr(App, method.name)).parameters)
            if not _takes(method, len(given)):
                yield method.lineno, f"the stack cannot call this. Write def {method.name}({', '.join(given)})."
            elif _yields(method.body):
                yield method.lineno, f"{method.name} never runs, because it has a yield. Use return."


def _takes(function: ast.FunctionDef, given: int) -> bool:
    named = len(function.args.posonlyargs) + len(function.args.args)
    return named - len(function.args.defaults) <= given and (given <= named or function.args.vararg is not None)


def _yields(nodes: Iterable[ast.AST]) -> bool:
    own = [node for node in nodes if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)]
    return any(isinstance(node, ast.Yield | ast.YieldFrom) or _yields(ast.iter_child_nodes(node)) for node in own)


def _sleeps(tree: ast.Module) -> _Found:
    bare = {
        alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module in ("time", "utime")
        for alias in node.names
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and node.args:
            module, _, name = ast.unparse(node.func).rpartition(".")
            if name in _US_IN and (module in ("time", "utime") if module else bare & {name, "*"}):
                match node.args[0]:
                    case ast.Constant(value=int(span) | float(span)) if span * _US_IN[name] <= _HARMLESS_SLEEP_US:
                        continue
                yield node.lineno, f"{name} stops the whole node, and can break its connections. {_COUNT_PERIODS}"


def _file_writes(tree: ast.Module) -> _Found:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("open", "io.open"):
            match [*node.args[1:], *(keyword.value for keyword in node.keywords if keyword.arg == "mode")]:
                case [ast.Constant(value=str(mode)), *_] if set(mode) & set("wax+"):
                    yield node.lineno, "writing a file stops a board, and can break its connections. Use self.log."


def _threads(tree: ast.Module, timing: str) -> _Found:
    remedy = 'Give the node engine = false, and the bus timing = "boards".'
    if timing != "stm":
        remedy = "Give the node engine = false."
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == "start_new_thread":
            yield node.lineno, f"a Pico cannot start a thread while its second core serves the bus. {remedy}"


def _outputs(tree: ast.Module, pins: Collection[str]) -> _Found:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "output":
            match [*node.args, *(keyword.value for keyword in node.keywords if keyword.arg == "name")]:
                case [ast.Constant(value=str(name)), *_] if text := unknown_output(name, pins):
                    yield node.lineno, text
                case [_, ast.Constant(value=str(word))] if word:
                    yield node.lineno, f'any text counts as True, and so does "{word}". Write True or False.'


def _stack_modules(tree: ast.Module) -> _Found:
    for statement in tree.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for text in dict.fromkeys(filter(None, map(_missing_in_stack, imported_modules(statement, "")))):
                yield statement.lineno, text


def _missing_in_stack(name: str) -> str | None:
    top, *parts = name.split(".")
    package = STACK
    for part in parts if top == STACK.name else ():
        if not package.is_dir():  # the rest is a name in a module
            break
        modules = sorted(found.stem for found in package.glob("[!_]*"))
        if part not in {"*", *modules, *re.findall(r"\w+", (package / "__init__.py").read_text("utf-8"))}:
            where = ".".join(package.relative_to(STACK.parent).parts)
            return f'{where} has no "{part}".{suggestion(part, modules)}'
        package /= part
    return None


def _modules(tree: ast.Module, importer: str, app: AppFile) -> _Found:
    """An import inside `try` or `if` is the author's affair."""
    known = BOARD_MODULES | {module.partition(".")[0] for module in app.sources}
    for statement in tree.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for name in sorted({name.partition(".")[0] for name in imported_modules(statement, importer)} - known):
                hint = suggestion(name, [*sorted(known), *(file.stem for file in app.folder.glob("*.py"))], 0.8)
                yield statement.lineno, f'a board has no module "{name}", and no {name}.py is beside the app.{hint}'
