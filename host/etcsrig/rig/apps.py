"""Finds the app that a rig names: a file beside the rig, or one of ours."""

import ast
import sys
from dataclasses import dataclass
from pathlib import Path

from etcsrig.errors import BadInput
from etcsrig.resources import STACK
from etcsrig.text.spelling import suggestion
from etcsrig.text.textfile import read_text


@dataclass(frozen=True)
class AppFile:
    module: str
    source: str | None  # None for a built-in app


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
    source = read_text(path)
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError) as error:
        raise BadInput(f"{path}, line {getattr(error, 'lineno', 1)}: {error.args[0]}.") from None
    if not any(isinstance(node, ast.ClassDef) and node.bases for node in ast.walk(tree)):
        raise BadInput(f"{path} defines no app. It needs a class such as `class MyApp(App):`.")
    return AppFile(path.stem, source)
