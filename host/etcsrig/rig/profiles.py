"""How quick each kind of node is. The slowest in a rig sets the timing of its bus."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    reaction_us: int  # usual time from a decision to send until the first bit
    slot_us: int  # safely above the worst time to answer
    min_tsdr_us: int  # above the worst time to release DE
    token_pause_us: int
    telegram_ms: int  # to check and deliver a full telegram
    pause_us: int  # the longest garbage collection
    lci_ms: int  # local clock inaccuracy


# The first two are from the emulated RP2040, with a margin for the flash cache that it lacks.
MICROPYTHON = Profile(700, 10_000, 400, 1500, 3, 40_000, 7)
CIRCUITPYTHON = Profile(2000, 60_000, 600, 4000, 25, 100_000, 15)
USB = Profile(3000, 100_000, 3000, 5000, 25, 100_000, 50)


def profile_for(timing: str, runtimes: Iterable[str]) -> Profile:
    if timing == "usb":
        return USB
    return CIRCUITPYTHON if "circuitpython" in runtimes else MICROPYTHON
