"""Runs a MicroPython script on one emulated RP2040."""

from collections.abc import Mapping

from etcsrig.build.images import Image
from etcsrig.emulator.flash import flash_contents
from etcsrig.emulator.machine import Chip, Machine
from etcsrig.errors import Failed

_STEP_NS = 50_000_000
_AWAIT_USB = "import time; time.sleep_ms(200)\n"  # what is printed before the host has opened the port is lost


def run_script(
    image: Image, source: str, files: Mapping[str, bytes], most_seconds: float = 30, flash_cache: bool = False
) -> str:
    """What `source` prints, with `files` beside it. Failed if it raises."""
    flash = flash_contents(image, {**files, "main.py": (_AWAIT_USB + source).encode()})
    printed = b""
    with Machine([Chip("chip", flash)], flash_cache=flash_cache) as machine:
        machine.power("chip", True)
        while not printed.endswith(b"\n>>> "):
            if machine.now_ns > most_seconds * 1e9:
                raise Failed(f"the script did not end within {most_seconds:g} s on the emulated RP2040.")
            for kind, report in machine.run_until(machine.now_ns + _STEP_NS):
                if kind == "console":
                    printed += bytes.fromhex(report["data"])
    text = printed.decode("utf-8", "replace").replace("\r\n", "\n").rpartition("MicroPython v")[0]
    if "Traceback (most recent call last)" in text:
        raise Failed(f"the script failed on the emulated RP2040:\n{text}")
    return text
