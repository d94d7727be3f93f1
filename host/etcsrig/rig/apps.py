"""Finds the app that a rig names, a file beside the rig or one of ours, and the helper modules that it imports."""

import ast
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from etcsrig.errors import BadInput
from etcsrig.resources import STACK
from etcsrig.text.spelling import suggestion
from etcsrig.text.textfile import read_text

# What MicroPython or CircuitPython bring along.
BOARD_MODULES = frozenset(
    """array asyncio binascii builtins cmath collections deflate errno framebuf gc hashlib heapq io json machine math
    micropython neopixel network os platform random re select socket struct sys time _thread uctypes vfs rp2 esp32
    utime urandom ustruct ujson analogio board busio digitalio microcontroller pwmio supervisor etcsbus""".split()  # noqa: SIM905
)


@dataclass(frozen=True)
class AppFile:
    module: str
    source: str | None  # None for a built-in app
    helpers: dict[str, str] = field(default_factory=dict)  # by module, with "name.__init__" for a package
    folder: Path = field(default=Path(), compare=False)

    @property
    def sources(self) -> dict[str, str]:
        return {} if self.source is None else {self.module: self.source, **self.helpers}


def file_of(module: str) -> str:
    return module.replace(".", "/") + ".py"


def _built_in() -> list[str]:
    files = sorted((STACK / "apps").glob("*.py"))
    return [file.stem for file in files if "(App):" in file.read_text("utf-8")]


def find_app(name: str, folder: Path) -> AppFile:
    path = folder / (name if name.lower().endswith(".py") else name + ".py")
    if not path.is_file():
        if name in _built_in():
            return AppFile(f"etcsbus.apps.{name}", None)
        known = [*_built_in(), *(file.name for file in folder.glob("*.py"))]
        raise BadInput(
            f'there is no app "{name}".{suggestion(name, known)} '
            f"Name a Python file beside the rig file, or one of {', '.join(_built_in())}."
        )
    if not (path.stem.isidentifier() and path.stem.isascii()) or path.stem in sys.stdlib_module_names:
        raise BadInput(
            f'a board cannot import the app "{path.name}". Rename it with ASCII letters, digits and '
            "underscores, and not after a module of Python's."
        )
    helpers = with_helpers(path)
    source = helpers.pop(path.stem)
    if not any(isinstance(node, ast.ClassDef) and node.bases for node in ast.walk(ast.parse(source))):
        raise BadInput(f"{path} defines no app. It needs a class such as `class MyApp(App):`.")
    return AppFile(path.stem, source, helpers, path.parent)


def with_helpers(path: Path) -> dict[str, str]:
    """The source of a file, of the modules beside it that it imports, and of theirs."""
    sources = {path.stem: read_text(path)}
    _add_helpers(_parse(sources[path.stem], path), path.stem, path.parent, sources)
    return dict(sorted(sources.items()))


def sources_of(apps: Collection[AppFile]) -> dict[str, str]:
    """The user's own modules that a node with these apps needs."""
    sources: dict[str, str] = {}
    for app in apps:
        for module, source in app.sources.items():
            if sources.setdefault(module, source) != source:
                raise BadInput(f'one node needs two different files called "{file_of(module)}". Rename one.')
    return sources


def imported_modules(statement: ast.Import | ast.ImportFrom, importer: str) -> list[str]:
    """Every name that may be a module which the statement, in module `importer`, loads."""
    if isinstance(statement, ast.Import):
        return [alias.name for alias in statement.names]
    package = importer.split(".")[: -statement.level] if statement.level else []
    module = ".".join([*package, *filter(None, [statement.module])])
    return [module, *(f"{module}.{alias.name}" for alias in statement.names)]


def import_statements(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """Those that can run, so none under `if TYPE_CHECKING`."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        for child in node.orelse:
            yield from import_statements(child)
    elif not isinstance(node, ast.expr):
        for inner in ast.iter_child_nodes(node):
            yield from import_statements(inner)


def _parse(source: str, path: Path) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError) as error:
        raise BadInput(f"{path}, line {getattr(error, 'lineno', 1)}: {error.args[0]}.") from None


def _add_helpers(tree: ast.Module, importer: str, folder: Path, sources: dict[str, str]) -> None:
    for statement in import_statements(tree):
        for name in imported_modules(statement, importer):
            for module in _files_for(name, folder):
                if module not in sources:
                    path = folder / file_of(module)
                    sources[module] = read_text(path) if path.is_file() else ""  # a package may lack __init__.py
                    _add_helpers(_parse(sources[module], path), module, folder, sources)


def _files_for(name: str, folder: Path) -> list[str]:
    """The modules in `folder` that importing `name` runs: the packages on its way, and itself."""
    *packages, last = parts = name.split(".")
    if parts[0] in BOARD_MODULES or not all(parts):  # a board's own come first
        return []
    inner = folder.joinpath(*packages)
    present = {entry.name for entry in inner.iterdir()} if inner.is_dir() else set()  # case counts on a board
    if last in present and (inner / last / "__init__.py").is_file():
        module = f"{name}.__init__"
    elif f"{last}.py" in present:
        module = name
    else:
        return []
    return [*(".".join([*packages[: depth + 1], "__init__"]) for depth in range(len(packages))), module]
