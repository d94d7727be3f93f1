"""Follows import statements, to find the files of the stack that a node needs."""

import ast
from collections.abc import Collection, Iterable
from functools import lru_cache

from etcsrig.errors import BadInput
from etcsrig.resources import STACK
from etcsrig.rig.apps import import_statements, imported_modules

_NOT_ON_BOARDS = ("typing", "dataclasses", "enum", "__future__", "etcsrig")


def stack_files(modules: Iterable[str], without: Collection[str] = ()) -> list[str]:
    """The paths, such as "etcsbus/crc.py", of those `modules` that are ours and of all that they import."""
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        path = None if module in without else path_of(module)
        if path is not None and path not in found:
            found.add(path)
            waiting.append(module.rpartition(".")[0])
            waiting += imported_by(source_at(path), path)
    return sorted(found)


def source_at(path: str) -> str:
    return (STACK.parent / path).read_text("utf-8")


@lru_cache(maxsize=256)
def imported_by(source: str, path: str) -> tuple[str, ...]:
    """Every name that may be a module which `source` imports at run time."""
    statements = import_statements(_parse(source, path))
    return tuple(name for statement in statements for name in _names(statement, path))


def refuse_missing_modules(source: str, path: str) -> None:
    """Refuses an app that is sure to fail on a board. An import inside `try` or `if` is the author's affair."""
    for statement in _parse(source, path).body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for name in _names(statement, path):
                if name.partition(".")[0] in _NOT_ON_BOARDS:
                    raise BadInput(f'{path}, line {statement.lineno}: boards have no module "{name}".')


def _parse(source: str, path: str) -> ast.Module:
    try:
        return ast.parse(source)
    except SyntaxError as error:
        raise BadInput(f"{path}, line {error.lineno}: {error.msg}.") from None


def _names(statement: ast.Import | ast.ImportFrom, path: str) -> list[str]:
    return imported_modules(statement, path.removesuffix(".py").replace("/", "."))


def path_of(module: str) -> str | None:
    parts = module.split(".")
    if parts[0] != STACK.name:
        return None
    for path in ("/".join([*parts, "__init__.py"]), "/".join(parts) + ".py"):
        file = STACK.parent / path
        # Where file names ignore case, the class `Node` must not be taken for the module `node`.
        if file.is_file() and module == module.lower():
            return path
    return None
