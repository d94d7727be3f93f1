"""Shortens names. MicroPython keeps each different one on the heap, so the same few serve for everything.

Two attributes share a name if no object has both. A parameter shares one with the globals that its function does
not use. What code outside can see is left alone.
"""

import array
import ast
import builtins
import functools
import io
import itertools
import keyword
import string
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from etcsrig.build.link.program import Program, bound_by, is_global

_RUNTIME_TYPES = (int, str, bytearray, memoryview, list, dict, set, BaseException, array.array, io.StringIO)
_TABLE_SIZES = (17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223, 293, 389, 521)  # as py/map.c grows a table


def shorten(program: Program) -> None:
    in_use = {*program.outside_names, *program.exports, *dir(builtins), *keyword.kwlist}
    for node in program.walk():
        if isinstance(node, ast.Attribute | ast.Name | ast.arg):
            in_use.add(node.attr if isinstance(node, ast.Attribute) else ast.unparse(node))
    pairs = map("".join, itertools.product(string.ascii_uppercase, string.ascii_letters))
    short = [name for name in (*string.ascii_letters, *pairs) if name not in in_use]
    _shorten_attributes(program, short)
    _shorten_globals(program, short)
    by_keyword = {node.arg for node in program.walk() if isinstance(node, ast.keyword)}
    for statement in program.body:
        for function in statement.body if isinstance(statement, ast.ClassDef) else [statement]:
            if isinstance(function, ast.FunctionDef):
                _shorten_parameters(function, short, by_keyword)


def _shorten_attributes(program: Program, short: list[str]) -> None:
    fixed = program.outside_names.union(*map(dir, _RUNTIME_TYPES))
    owners = {name: families for name, families in _owners(program).items() if name not in fixed and name[:2] != "__"}
    uses = [node for node in program.walk() if isinstance(node, ast.Attribute) and not _is_foreign(node)]
    counts = Counter(use.attr for use in uses)
    taken: dict[str, set[str]] = defaultdict(set)
    new = {}
    for name in sorted(owners, key=lambda name: (-counts[name], name)):
        new[name] = next(each for each in short if owners[name].isdisjoint(taken[each]))
        taken[new[name]] |= owners[name]
    for use in uses:
        use.attr = new.get(use.attr, use.attr)
    for definition in program.classes().values():
        for member in definition.body:
            _rename_definition(member, new)


def _owners(program: Program) -> dict[str, set[str]]:
    """For each attribute, the families of classes whose objects have it. A family is named after its root."""
    family: dict[str, str] = {}
    owners = defaultdict(set)
    for name, definition in program.classes().items():
        (base,) = [ast.unparse(base) for base in definition.bases] or [name]
        family[name] = family.get(base, name)
        for member in definition.body:
            owners[bound_by(member) or ""].add(family[name])
        for node in ast.walk(definition):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), attr=attribute, ctx=ast.Store()):
                    owners[attribute].add(family[name])
    return owners


def _is_foreign(node: ast.expr) -> bool:
    """Whether this is an attribute of an imported module, such as `sys.implementation.name`."""
    while isinstance(node, ast.Attribute):
        node = node.value
    return isinstance(node, ast.Name) and node.id.startswith("import.")


def _shorten_globals(program: Program, short: list[str]) -> None:
    uses = [node for node in program.walk() if isinstance(node, ast.Name) and is_global(node.id)]
    counts = Counter(use.id for use in uses)
    exported = {full_name: name for name, full_name in program.exports.items()}
    names = sorted({bound_by(statement) or "" for statement in program.body}, key=lambda name: (-counts[name], name))
    fixed = [*exported.values(), "__name__", "__file__"]
    names = [name for name in names if name not in exported]
    new = dict(zip(names, _without_collisions(short, len(names), fixed), strict=True)) | exported
    for use in uses:
        use.id = new[use.id]
    for statement in program.body:
        _rename_definition(statement, new)


def _without_collisions(short: list[str], count: int, fixed: list[str]) -> list[str]:
    """`count` names that each have a slot to themselves in MicroPython's table of the globals.

    Names in a row have hashes in a row, and two such rows on top of each other make every look-up slow.
    """
    size = next(size for size in _TABLE_SIZES if size >= count + len(fixed))
    by_slot: dict[int, str] = {}
    for name in [*fixed, *short]:
        code = functools.reduce(lambda code, letter: code * 33 ^ letter, name.encode(), 5381) & 0xFFFF
        by_slot.setdefault(code % size, name)
    return [name for name in by_slot.values() if name not in fixed][:count]


def _rename_definition(statement: ast.stmt, new: dict[str, str]) -> None:
    match statement:
        case ast.FunctionDef() | ast.ClassDef():
            statement.name = new.get(statement.name, statement.name)
        case ast.Assign(targets=[ast.Name() as target]):
            target.id = new.get(target.id, target.id)
        case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]) if alias.asname:
            alias.asname = new[alias.asname]


def _shorten_parameters(function: ast.FunctionDef, short: list[str], by_keyword: Collection[str | None]) -> None:
    """Other locals leave no name in the compiled code."""
    uses = [node for statement in function.body for node in ast.walk(statement) if isinstance(node, ast.Name)]
    in_use = {use.id for use in uses}
    free: Iterator[str] = (name for name in short if name not in in_use)
    parameters = [parameter for parameter in function.args.args if parameter.arg not in by_keyword]
    new = {parameter.arg: next(free) for parameter in parameters}
    for node in ast.walk(function):
        if isinstance(node, ast.arg):
            node.arg = new.get(node.arg, node.arg)
    for use in uses:
        use.id = new.get(use.id, use.id)
