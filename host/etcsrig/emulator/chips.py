"""From the nodes of a rig to emulated chips: the image, the files and the wiring of each."""

import re
from collections.abc import Mapping
from pathlib import Path

from etcsrig.build import images, node_files
from etcsrig.emulator.flash import flash_contents
from etcsrig.emulator.machine import Chip, Transceiver
from etcsrig.errors import BadInput
from etcsrig.rig import Rig
from etcsrig.rig.boards import Board, Pin

_CHIP = "rp2040"


def chips_for(rig: Rig, image: Path | None, transceivers: Mapping[str, Transceiver]) -> list[Chip]:
    """`image` is for the nodes of its runtime. Others get theirs from ETCSRIG_IMAGES, the cache, or a download."""
    boards = {node.name: rig.board(node.name) for node in rig.spec.nodes}
    for name, board in boards.items():
        if board.chip != _CHIP:
            raise BadInput(f'node "{name}" is on the board "{board.name}", which has no RP2040. Set board = "pico".')
    by_runtime = _images({board.runtime: board for board in boards.values()}, image)
    return [
        Chip(
            node.name,
            flash_contents(by_runtime[board.runtime], node_files(rig, node.name)),
            [_wire(node.name, wire) for wire in board.wiring(rig.spec.buses)["buses"]],
            node.drift_ppm,
            transceivers.get(node.name, "deaf"),
            [pin for pin in (board.pins.get("led"), *board.outputs.values()) if isinstance(pin, int)],
        )
        for node, board in zip(rig.spec.nodes, boards.values(), strict=True)
    ]


def _images(boards: Mapping[str, Board], given: Path | None) -> dict[str, images.Image]:
    found = {}
    if given is not None:
        runtime = images.inspect(given).runtime or ""
        runtime = runtime if runtime in boards else next(iter(boards))
        found[runtime] = images.check(given, _CHIP, runtime)
    return {runtime: found.get(runtime) or stock_image(board) for runtime, board in boards.items()}


def stock_image(board: Board) -> images.Image:
    found = images.find(_CHIP, board.runtime)
    if found is None and board.image is None:
        raise BadInput(f'the board "{board.name}" names no image to download. Name one with --image.')
    return found or images.download(board.image or "", _CHIP, board.runtime)


def _wire(node: str, wire: Mapping[str, Pin | None]) -> dict[str, int | None]:
    numbers: dict[str, int | None] = {}
    for role in ("tx", "rx", "de"):
        number = re.fullmatch(r"(?:GP|GPIO)?(\d+)", str(wire[role]))
        if wire[role] is not None and number is None:
            raise BadInput(f'node "{node}": the emulator needs pin {role} as a GPIO number, not "{wire[role]}".')
        numbers[role] = int(number[1]) if number else None
    return {**numbers, "uart": ((numbers["tx"] or 0) + 4) >> 3 & 1}
