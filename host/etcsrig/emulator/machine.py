"""Emulated RP2040 chips on their wires, in lock step. js/main.mjs does the work, in a process of its own."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self, get_args

from etcsrig.emulator import toolchain
from etcsrig.errors import Failed

SCRIPTS = Path(__file__).with_name("js")
Transceiver = Literal["deaf", "echo", "floating"]  # what a board hears while it sends: nothing, itself, a zero
ByteError = Literal["parity", "framing", "break"]
Report = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Chip:
    name: str
    flash: bytes
    buses: Sequence[dict[str, Any]] = ()  # for each: the GPIO numbers tx, rx and de, the uart, perhaps the wire
    drift_ppm: float = 0
    transceiver: Transceiver = "deaf"
    watched_pins: Sequence[int] = ()


class Machine:
    """The chips are off until they get `power`. Wires have numbers; a chip's bus N is on wire N unless it says."""

    def __init__(self, chips: Sequence[Chip], baud: int = 187_500, seed: int = 1, flash_cache: bool = False) -> None:
        self.now_ns = 0
        self._chips = {chip.name: chip for chip in chips}
        self._high_pins: set[tuple[str, int]] = set()
        self._plugs: list[tuple[str, int, int | None]] = []
        self._frames: list[dict[str, Any]] = []
        self._power: dict[str, bool] = {}
        self._input: dict[str, str] = {}
        settings = {"rom": toolchain.boot_rom(), "baud": baud, "seed": seed, "flash_cache": flash_cache}
        self._process = subprocess.Popen(
            [toolchain.find_node(), str(SCRIPTS / "main.mjs")],
            env={**os.environ, "ETCSRIG_RP2040JS": str(toolchain.rp2040js_folder())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        try:
            with tempfile.TemporaryDirectory() as folder:
                boards = [{**vars(chip), "flash": str(Path(folder, str(n)))} for n, chip in enumerate(chips)]
                for board, chip in zip(boards, chips, strict=True):
                    Path(board["flash"]).write_bytes(chip.flash)
                self._ask({**settings, "boards": boards})
        except BaseException:
            self.close()
            raise

    def power(self, name: str, on: bool) -> None:
        if self._power.get(name, on) != on:
            raise ValueError("let time pass between switching a chip off and on")
        self._power[name] = on

    def type(self, name: str, data: bytes) -> None:
        """Sends `data` to the chip's USB console."""
        if data:
            self._input[name] = self._input.get(name, "") + data.hex()

    def plug(self, name: str, bus: int, wire: int | None) -> None:
        """Moves one of a chip's buses to `wire`, or with None unplugs it. That lasts through resets."""
        if not 0 <= bus < len(self._chips[name].buses):
            raise ValueError(f'the chip "{name}" has no bus {bus}')
        self._plugs.append((name, bus, wire))

    def send(
        self, wire: int, data: bytes, at_ns: int | None = None, errors: Mapping[int, ByteError] | None = None
    ) -> None:
        """Has the node "foreign" send `data` from `at_ns` on, or now. `errors` spoils bytes, by their index."""
        at_ns = self.now_ns if at_ns is None else at_ns
        if at_ns < self.now_ns:
            raise ValueError(f"cannot send at {at_ns} ns: it is {self.now_ns} ns already")
        for index, error in (errors or {}).items():
            if not 0 <= index < len(data) or error not in get_args(ByteError):
                raise ValueError(f"cannot give byte {index} of {len(data)} the error {error!r}")
        self._frames.append({"wire": wire, "data": data.hex(), "errors": dict(errors or {}), "at_ns": at_ns})

    def is_high(self, name: str, pin: int) -> bool:
        """Whether the chip drives one of its `watched_pins` high just now."""
        if pin not in self._chips[name].watched_pins:
            raise ValueError(f'pin {pin} of the chip "{name}" is not watched')
        return (name, pin) in self._high_pins

    def run_until(self, ns: int) -> list[Report]:
        """What happened meanwhile. Each report has the fields `node` and `ns`.

        The kinds are "boot" (cause: "power", "watchdog" or "reset"), "console" (data), "pin" (pin, high) and, each
        with the node's `bus` and its `wire`, "frame" (data, start_ns, released_ns), "collision", "cut_byte",
        "wrong_format" and "uart_overrun". `data` is in hex.
        """
        request = {"power": self._power, "input": self._input, "plugs": self._plugs, "frames": self._frames}
        self._power, self._input, self._plugs, self._frames, self.now_ns = {}, {}, [], [], ns
        reports = self._ask({"until_ns": ns, **request})
        for kind, report in reports:
            if kind == "pin":
                (self._high_pins.add if report["high"] else self._high_pins.discard)((report["node"], report["pin"]))
        return reports

    def _ask(self, request: dict[str, Any]) -> list[Report]:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        with contextlib.suppress(OSError):  # its last words say more than the broken pipe
            requests.write(json.dumps(request).encode() + b"\n")
            requests.flush()
        said = b""
        for line in answers:
            if line.startswith(b'{"reports":'):
                return [(kind, fields) for kind, fields in json.loads(line)["reports"]]
            if line.startswith(b'{"error":'):
                raise Failed(f"{json.loads(line)['error']}.")
            said += line
        raise Failed(f"the emulator has stopped. {said.decode('utf-8', 'replace')[-1000:]}".strip())

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
