"""Compiles modules with mpy-cross."""

import ast
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Container
from functools import lru_cache
from pathlib import Path

from etcsrig.errors import BadInput, Failed

_VERSION, _NATIVE_SUBVERSION = 6, 3  # the .mpy format of MicroPython 1.23 and later
_CONSTANT_NAME = re.compile(r"_?[A-Z][A-Z\d_]*")


@lru_cache(maxsize=1024)
def compile_module(source: str, path: str, arch: str | None) -> bytes:
    """The .mpy file for `source`. Tracebacks will name `path`. Viper code needs an `arch`."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "module.py"), Path(folder, "module.mpy")
        given.write_bytes(source.encode())
        options = ["-s", path, "-o", made.name, *([f"-march={arch}"] if arch else [])]
        process = mpy_cross.run(*options, given.name, cwd=folder, stderr=subprocess.PIPE)
        complaint = process.communicate()[1].decode("utf-8", "replace").strip()
        if process.returncode != 0:
            line = re.search(r", line \d+", complaint)
            cause = complaint.rpartition("\n")[2]
            raise BadInput(f"{path}{line[0] if line else ''}: MicroPython cannot compile this ({cause}).")
        compiled = made.read_bytes()
    native = compiled[2] >> 2
    if compiled[1] != _VERSION or (native and compiled[2] & 3 != _NATIVE_SUBVERSION):
        raise Failed(
            "this mpy-cross writes a format that MicroPython 1.24 to 1.28 cannot load. "
            'Run: pip install "mpy-cross>=1.25,<1.30"'
        )
    return compiled


@lru_cache(maxsize=256)
def with_constants(source: str) -> str:
    """`source` with `const(...)` around its constant numbers, and with every line where it was.

    The compiler then writes the number where the name stood, keeps no global for a private name, and drops
    the blocks under `if TYPE_CHECKING`. CPython has no `const`, which is why the sources do without it.
    """
    lines = source.encode().split(b"\n")  # the tree counts columns in bytes
    for value in reversed(_constant_values(ast.parse(source))):
        line, start, end = lines[value.lineno - 1], value.col_offset, value.end_col_offset
        lines[value.lineno - 1] = b"%sconst(%s)%s" % (line[:start], line[start:end], line[end:])
    return b"\n".join(lines).decode()


def _constant_values(tree: ast.Module) -> list[ast.expr]:
    """The numbers that are bound to a name in capitals, once only and before any use of that name."""
    bindings: Counter[str] = Counter()
    first_line: dict[str, int] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            bindings[node.id] += not isinstance(node.ctx, ast.Load)
            first_line[node.id] = min(node.lineno, first_line.get(node.id, node.lineno))
        elif isinstance(node, ast.arg | ast.keyword) and node.arg:
            bindings[node.arg] += 1

    constants: dict[str, ast.expr] = {}
    for statement in tree.body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if (
                _CONSTANT_NAME.fullmatch(name)
                and bindings[name] == 1
                and first_line[name] == statement.lineno == statement.end_lineno
                and _is_number(value, constants)
            ):
                constants[name] = value
    return list(constants.values())


def _is_number(value: ast.expr, constants: Container[str]) -> bool:
    match value:
        case ast.Constant(value=int(number)):
            return number < 1 << 30  # a longer one would be stored again at each use
        case ast.Name(id=name):
            return name in constants
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _is_number(operand, constants)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.BitOr(), left=left, right=right):
            return _is_number(left, constants) and _is_number(right, constants)
    return False
