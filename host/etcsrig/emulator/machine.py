"""Emulated RP2040 chips on their wires, in lock step. js/main.mjs does the work, in a process of its own."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from etcsrig.emulator import toolchain
from etcsrig.errors import Failed

SCRIPTS = Path(__file__).with_name("js")
Transceiver = Literal["deaf", "echo", "floating"]  # what a board hears while it sends: nothing, itself, a zero
Report = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Chip:
    name: str
    flash: bytes
    buses: Sequence[dict[str, Any]] = ()  # the GPIO numbers tx, rx and de, and the uart, for each
    drift_ppm: float = 0
    transceiver: Transceiver = "deaf"
    watched_pins: Sequence[int] = ()


class Machine:
    """The chips are off until they get `power`."""

    def __init__(self, chips: Sequence[Chip], baud: int = 187_500, seed: int = 1) -> None:
        self.now_ns = 0
        self._power: dict[str, bool] = {}
        self._input: dict[str, str] = {}
        settings = {"rom": toolchain.boot_rom(), "baud": baud, "seed": seed}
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
                self._ask({**settings, "buses": max(len(chip.buses) for chip in chips), "boards": boards})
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

    def run_until(self, ns: int) -> list[Report]:
        """What happened meanwhile. Each report has the fields `node` and `ns`.

        The kinds are "boot", "console" (data), "pin" (pin, high), "frame" (bus, data, start_ns, released_ns), and,
        each with its bus, "collision", "cut_byte", "wrong_format" and "uart_overrun". `data` is in hex.
        """
        request = {"until_ns": ns, "power": self._power, "input": self._input}
        self._power, self._input, self.now_ns = {}, {}, ns
        return self._ask(request)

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
