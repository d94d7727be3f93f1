"""The files of the stack that go on one board."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any

from etcsrig.build import bytecode, imports, mpy, side_files
from etcsrig.build.link import Plan, link, names_in
from etcsrig.rig.boards import Board

_LINKED = "etcsbus.ports.firmware"
_VIPER = "etcsbus.kernels.viper"
_SECOND_BUS = "etcsbus.sll.redundancy"
_FLASH = "etcsbus.ports.rp2040_flash"
_SL0_TABLE = "etcsbus.sll.tables.SL0"
_SHARE_OBJECTS = ("etcsbus.apps", "etcsbus.ports.room")  # with the linked code, and so must agree with it on names
_APART = (*_SHARE_OBJECTS, "etcsbus.kernels", "etcsbus.ports.origins")


def as_source(config: Mapping[str, Any], sources: Mapping[str, str]) -> dict[str, bytes]:
    """For CircuitPython. `sources` are the start file and the user's apps, by their paths."""
    paths = imports.stack_files([*config["modules"], *_imported(sources)], without=(_VIPER,))
    return {f"lib/{path}": imports.source_at(path).encode() for path in paths}


def linked(config: Mapping[str, Any], sources: Mapping[str, str], board: Board) -> dict[str, bytes]:
    """For MicroPython: one linked module, and beside it the few that stay apart and any that an app imports."""
    plan = plan_for(config, sources.values())
    program = link(plan)
    imported = _imported(sources)
    needed = {_VIPER: board.arch is not None, _FLASH: board.chip == "rp2040", _SECOND_BUS: _SECOND_BUS in imported}
    wanted = [*_apps(config), *imported, *imports.imported_by(program.source, plan.path)]
    paths = imports.stack_files(wanted, without=[_LINKED, *(module for module in needed if not needed[module])])
    files = {_named(path, "mpy"): mpy.compile_module(imports.source_at(path), path, board.arch) for path in paths}
    compiled = bytecode.with_strings_as_names(mpy.compile_module(program.source, plan.path, board.arch))
    files[_named(plan.path, "mpy")] = compiled
    files[_named(plan.path, "map")] = side_files.map_file(program)
    if needed[_FLASH]:
        others = [files[_named(imports.path_of(module) or "", "mpy")] for module in _SHARE_OBJECTS]
        files[_named(plan.path, "code")] = side_files.code_file(program, compiled, others)
    return files


def plan_for(config: Mapping[str, Any], outside: Iterable[str]) -> Plan:
    """`outside` is the source of other code on the board, whose names must stay as they are."""
    path = imports.path_of(_LINKED) or ""
    sources = [*outside, *(imports.source_at(imports.path_of(module) or "") for module in _SHARE_OBJECTS)]
    return Plan(
        entry=imports.source_at(path),
        path=path,
        parts=tuple(module for module in config["modules"] if module not in _apps(config)),
        apart=_APART if config["bus"]["buses"] > 1 else (*_APART, _SECOND_BUS),
        outside_names=frozenset(name for source in sources for name in names_in(ast.parse(source))),
        unused=() if any(part.get("safety_level") == 0 for part in config["endpoints"]) else (_SL0_TABLE,),
    )


def _apps(config: Mapping[str, Any]) -> list[str]:
    return [endpoint["app"]["module"] for endpoint in config["endpoints"]]


def _imported(sources: Mapping[str, str]) -> list[str]:
    return [name for path, source in sources.items() for name in imports.imported_by(source, path)]


def _named(path: str, suffix: str) -> str:
    return f"lib/{path.removesuffix('py')}{suffix}"
