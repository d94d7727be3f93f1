"""Runs a plan on MicroPython and prints what happens, a line each, for `etcsrig.sim.micropython` to read."""

import json
from binascii import hexlify

from etcsbus import kernels

from .world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STEP_US = 250000


def _print_event(t_us: int, node: str, event: str, fields: "dict[str, Any]") -> None:
    for key, value in list(fields.items()):
        if isinstance(value, (bytes, bytearray)):
            fields[key] = hexlify(value).decode()
    print("E", json.dumps([t_us, node, event, fields]))


def _print_frame(t_us: int, bus: int, data: bytes) -> None:
    print("F", t_us, bus, hexlify(data).decode())


def main(plan_file: str, end_us: int) -> None:
    with open(plan_file) as file:
        world = World(json.load(file), _print_event, _print_frame)
    print("K", kernels.NAME)
    while world.agenda.now_us < end_us:
        world.agenda.run_until(min(end_us, world.agenda.now_us + _STEP_US))
        print("T", world.agenda.now_us)
