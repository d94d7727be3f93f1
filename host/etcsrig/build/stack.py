"""The modules of the stack that go on one board: those that it needs, each as it is written."""

from collections.abc import Mapping
from typing import Any

from etcsrig.build import imports, mpy
from etcsrig.rig.boards import Board

# The stack imports these only where they serve.
_VIPER = "etcsbus.kernels.viper"
_ENGINE = (
    "etcsbus.engine.core",
    "etcsbus.engine.face",
    "etcsbus.faults.engine_line",
    "etcsbus.ports.engine_lines",
    "etcsbus.ports.listener",
)
_PYTHON_STATION = ("etcsbus.fdl.station", "etcsbus.faults.line", "etcsbus.ports.micropython_line")


def as_source(config: Mapping[str, Any], sources: Mapping[str, str]) -> dict[str, bytes]:
    """For CircuitPython. `sources` are the start file and the user's apps, by their paths."""
    return {f"lib/{path}": imports.source_at(path).encode() for path in _needed(config, sources, has_viper=False)}


def compiled(config: Mapping[str, Any], sources: Mapping[str, str], board: Board) -> dict[str, bytes]:
    """For MicroPython."""
    return {
        f"lib/{path.removesuffix('.py')}.mpy": mpy.compile_module(imports.source_at(path), path, board.arch)
        for path in _needed(config, sources, has_viper=board.arch is not None)
    }


def _needed(config: Mapping[str, Any], sources: Mapping[str, str], has_viper: bool) -> list[str]:
    imported = [name for path, source in sources.items() for name in imports.imported_by(source, path)]
    unused = {*(_PYTHON_STATION if config["bus"].get("engine") else _ENGINE), *(() if has_viper else (_VIPER,))}
    return imports.stack_files([*config["modules"], *imported], without=unused - {*imported})
