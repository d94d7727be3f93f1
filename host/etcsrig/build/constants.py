"""Turns the stack's named numbers into what MicroPython's compiler can write in place.

A name costs a dictionary look-up at each use and an entry on the heap. CPython has no `const`, which is why the
sources do without it. Every line stays where it was, so tracebacks from a board fit the sources.
"""

import ast
import operator
import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

from etcsrig.build import imports
from etcsrig.resources import STACK

_CONSTANT_NAME = re.compile(r"_?[A-Z][A-Z\d_]*")
_SMALL = range(-(1 << 30), 1 << 30)  # a longer number would be stored again at each use
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.BitOr: operator.or_}

_Edit = tuple[ast.expr | ast.stmt, str]


@lru_cache(maxsize=256)
def with_constants(source: str) -> str:
    """`source` with numbers in place of the constants that it imports, and `const(...)` around its own.

    That also drops the blocks under `if TYPE_CHECKING`.
    """
    source = _without_imported(source)
    own = _own_constants(ast.parse(source))
    return _edited(source, [(value, f"const({ast.unparse(value)})") for value, _ in own.values()])


def _edited(source: str, edits: list[_Edit]) -> str:
    lines = source.encode().split(b"\n")  # the tree counts columns in bytes
    for node, text in sorted(edits, key=lambda edit: (edit[0].lineno, edit[0].col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        line = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line] + [b""] * (last - first)
    return b"\n".join(lines).decode()


def _without_imported(source: str) -> str:
    tree = ast.parse(source)
    bindings = _bindings(tree)
    numbers: dict[str, int] = {}  # by "NAME" and by "module.NAME"
    edits: list[_Edit] = []
    for statement in tree.body:
        if isinstance(statement, ast.ImportFrom) and statement.module and not statement.level:
            kept = []
            for alias in statement.names:
                name = alias.asname or alias.name
                if bindings[name] == 1:
                    inner = _constants_of(f"{statement.module}.{alias.name}")
                    numbers |= {f"{name}.{key}": number for key, number in inner.items()}
                    if alias.name.isupper() and alias.name in _constants_of(statement.module):
                        numbers[name] = _constants_of(statement.module)[alias.name]
                if name not in numbers or "__all__" in bindings:
                    kept.append(ast.unparse(alias))
            if len(kept) < len(statement.names):
                edits.append((statement, f"from {statement.module} import {', '.join(kept)}" if kept else "pass"))
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name) if name in numbers:
                edits.append((node, f"({numbers[name]})"))
            case ast.Attribute(value=ast.Name(id=name), attr=key) if f"{name}.{key}" in numbers:
                edits.append((node, f"({numbers[f'{name}.{key}']})"))
    return _edited(source, edits)


def _constants_of(module: str) -> dict[str, int]:
    path = imports.path_of(module)
    return {} if path is None else _constants_in((STACK.parent / path).read_text("utf-8"))


@lru_cache(maxsize=256)
def _constants_in(source: str) -> dict[str, int]:
    return {name: number for name, (_, number) in _own_constants(ast.parse(source)).items()}


def _bindings(tree: ast.Module) -> Counter[str]:
    """How often each name is bound, in any scope. What is not safe to replace counts as bound once more."""
    bindings: Counter[str] = Counter()
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.arg(arg=name) | ast.keyword(arg=str(name)):
                bindings[name] += 1
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.ExceptHandler(name=str(name)):
                bindings[name] += 1
            case ast.alias():
                bindings[node.asname or node.name] += 1
            case ast.Attribute(value=ast.Name(id=name), ctx=ast.Store()):
                bindings[name] += 1
            case ast.JoinedStr():
                bindings.update(inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name))
    return bindings


def _own_constants(tree: ast.Module) -> dict[str, tuple[ast.expr, int]]:
    """The numbers that are bound to a name in capitals, once only and before any use of that name."""
    bindings = _bindings(tree)
    first_line: dict[str, int] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            first_line[node.id] = min(node.lineno, first_line.get(node.id, node.lineno))
    constants: dict[str, tuple[ast.expr, int]] = {}
    for statement in tree.body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if (
                _CONSTANT_NAME.fullmatch(name)
                and bindings[name] == 1
                and first_line[name] == statement.lineno == statement.end_lineno
            ):
                number = _number(value, constants)
                if number is not None and number in _SMALL:
                    constants[name] = value, number
    return constants


def _number(value: ast.expr, constants: Mapping[str, tuple[ast.expr, int]]) -> int | None:
    match value:
        case ast.Constant(value=int(number)):
            return number
        case ast.Name(id=name) if name in constants:
            return constants[name][1]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            inner = _number(operand, constants)
            return None if inner is None else -inner
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            left, right = _number(value.left, constants), _number(value.right, constants)
            return None if left is None or right is None else int(_OPERATORS[type(op)](left, right))
    return None
