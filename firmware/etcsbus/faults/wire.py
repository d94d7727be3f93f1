"""The faults of one bus of a node, whichever kind of station it has. `line` and `engine_line` carry them out."""

from etcsbus.fdl import frames
from etcsbus.fdl.frames import CHARACTER_BITS, MULTICAST
from etcsbus.fdl.timing import FUTURE, TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.faults.fault import Fault


def until(moment_us: int, now: int) -> int:
    left = (moment_us - now) & TICKS
    return 0 if left > FUTURE else left


class WireFaults:
    def __init__(self, station: "Any", baud: int, saps_in_use: "list[int]") -> None:
        self._station = station
        self._character_us = CHARACTER_BITS * 1000000 // baud
        self._idle_saps = [sap for sap in range(64) if sap not in saps_in_use]
        self._faults: dict[str, Fault] = {}  # the newest of each kind
        self._all: list[Fault] = []
        self._stuck_frame = b""
        self._rogue_us = -1  # when the next frame that is not the station's is due

    def add(self, fault: "Fault") -> None:
        self._all.append(fault)
        self._faults[fault.kind] = fault
        if fault.kind in ("crash", "link_failure", "babbling"):
            fault.strike()

    def remove(self, fault: "Fault") -> None:
        self._all.remove(fault)
        self._faults = {other.kind: other for other in self._all}
        if "stuck_at" not in self._faults:
            self._stuck_frame = b""
        if not self._rogue():
            self._rogue_us = -1

    def _is_cut(self) -> bool:
        return "link_failure" in self._faults or "crash" in self._faults

    def _rogue(self) -> "Fault | None":
        """The fault that sends frames without the token."""
        if self._is_cut():
            return None
        return self._faults["stuck_at"] if self._stuck_frame else self._faults.get("babbling")

    def _plan_rogue(self, fault: "Fault", now: int) -> None:
        pause_us = fault.amount_ms * (1000 if self._stuck_frame else 20 * (1 + fault.below(100)))
        self._rogue_us = (now + pause_us) & TICKS

    def _babble(self, fault: "Fault") -> "bytes | bytearray":
        """Random bytes, or a well-formed frame of random bytes for some station or for all."""
        noise = bytes([fault.below(256) for _ in range(1 + fault.below(40))])
        if fault.below(2):
            return noise
        station = self._station
        targets = [address for address in station.ring.members if address != station.address] + [MULTICAST]
        target = targets[fault.below(len(targets))]
        sap = self._idle_saps[fault.below(len(self._idle_saps))] if fault.sap is None else fault.sap
        function = frames.SDN_HIGH if target == MULTICAST else frames.SDA_HIGH
        return frames.data_frame(target, station.address, frames.REQUEST | function, sap, sap, noise)
