"""Runs each node's build on its own emulated RP2040, under the stock runtime (docs/emulator.md)."""

from collections.abc import Callable
from pathlib import Path

from etcsrig.emulator import toolchain
from etcsrig.emulator.chips import chips_for
from etcsrig.emulator.emulation import Emulation
from etcsrig.record import Recorder
from etcsrig.rig import Rig

__all__ = ["Emulation", "chips_for", "runtime_for"]

Progress = Callable[[float], None]


def runtime_for(
    rig: Rig, image: Path | None, flash_cache: bool = False
) -> Callable[[Rig, Recorder, float, int, Progress], None]:
    """Sets everything up, so that what is missing shows before a run begins."""
    toolchain.find_node()
    chips = chips_for(rig, image, {})
    toolchain.boot_rom()
    toolchain.rp2040js_folder()

    def run(rig: Rig, recorder: Recorder, seconds: float, seed: int, progress: Progress) -> None:
        with Emulation(rig, chips, recorder, seed, flash_cache) as emulation:
            emulation.run(seconds, progress).finish()

    return run
