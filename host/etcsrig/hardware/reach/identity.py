"""What a board says about itself."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from etcsrig.build.images import RUNTIME_NAMES
from etcsrig.rig import Rig

# Before MicroPython 1.24, rp2's UART.flush() returned early and the transceiver cut the last byte.
# Before 9.0, CircuitPython could not stop its watchdog, which then reset the board during the next flash.
OLDEST = {"micropython": (1, 24), "circuitpython": (9, 0)}


@dataclass(frozen=True)
class Identity:
    uid: str
    chip: str
    runtime: str
    version: tuple[int, ...]
    node: str | None = None  # the node it holds
    rig: str | None = None  # the digest of that node's rig file
    running: bool = False
    crash: str | None = None  # the traceback, if the node has ended with one
    model: str = ""  # such as "Raspberry Pi Pico W", as far as its runtime knows
    boot_file: str | None = None  # the name of a boot.py that has code in it; only the REPL tells
    hung: bool = False  # the watchdog began this run of the node

    @classmethod
    def from_hello(cls, hello: dict[str, Any]) -> "Identity":
        uid, machine, runtime, node, rig = (str(hello.get(key)) for key in ("id", "machine", "runtime", "node", "rig"))
        version = version_in(str(hello.get("version")))
        hung = bool(hello.get("watchdog")) and runtime == "micropython"  # CircuitPython says so until it is unplugged
        crash, model = hello.get("error"), model_in(machine)
        return cls(uid, chip_in(machine), runtime, version, node, rig, True, crash, model, hung=hung)

    @property
    def too_old(self) -> bool:
        return self.version < OLDEST.get(self.runtime, ())

    @property
    def runtime_text(self) -> str:
        return runtime_text(self.runtime, self.version)


def origin(hello: dict[str, Any], rig: Rig) -> Literal["this rig", "earlier etcsrig", "other rig"]:
    """What a running node was built from.

    The digest covers the timing that etcsrig derives, so the first release worked out another one for the same
    file. Its nodes name no `build`, and are known by name and address alone.
    """
    if hello.get("rig") == rig.digest:
        return "this rig"
    fits = any((node.name, node.address) == (hello.get("node"), hello.get("address")) for node in rig.spec.nodes)
    return "earlier etcsrig" if fits and "build" not in hello else "other rig"


def runtime_text(runtime: str, version: tuple[int, ...]) -> str:
    return f"{RUNTIME_NAMES.get(runtime, runtime)} {'.'.join(map(str, version))}".strip()


def chip_in(machine: str) -> str:
    """The chip, as esptool spells it, in a text such as "Raspberry Pi Pico with RP2040"."""
    name = machine.rpartition(" with ")[2].strip().lower().replace("-", "")
    known = re.match(r"rp2040|rp2350|esp32(?:[schp]\d+)?", name)
    return known[0] if known else name


def model_in(machine: str) -> str:
    return machine.rpartition(" with ")[0].rpartition("; ")[2].strip()


def version_in(text: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", text)[:3])


def last_line(traceback: object) -> str:
    return str(traceback).strip().rpartition("\n")[2]
