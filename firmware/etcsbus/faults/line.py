"""Stands between a Python station and its port while a fault of the wire lasts, and is out of the way otherwise."""

from etcsbus.faults.fault import CHANCES
from etcsbus.faults.wire import WireFaults, until
from etcsbus.fdl.frames import SD2, SD3
from etcsbus.fdl.timing import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.faults.fault import Fault

_LONG_US = 10000000


def _sap_of(frame: "bytes | bytearray") -> int:
    return frame[7] if frame[0] == SD2 else frame[4] if frame[0] == SD3 else -1


class FaultyLine(WireFaults):
    def __init__(self, station: "Any", baud: int, saps_in_use: "list[int]") -> None:
        super().__init__(station, baud, saps_in_use)
        self._true = (station.receive, station.wait_us, station.poll, station.sent)
        self._true_receive, self._true_wait_us, self._true_poll, self._true_sent = self._true
        self._sending_rogue = self._sending_own = False
        self._swallowed_until_us = -1  # the station takes its frame to be on the wire

    def add(self, fault: "Fault") -> None:
        if not (self._all or self._sending_rogue or self._swallowed_until_us >= 0):
            self._sending_own = self._station._sending  # a frame from before the fault
        self._install((self._receive, self._wait_us, self._poll, self._sent))
        super().add(fault)

    def remove(self, fault: "Fault") -> None:
        super().remove(fault)
        self._step_aside()

    def _step_aside(self) -> None:
        if not (self._all or self._sending_rogue or self._swallowed_until_us >= 0):
            self._install(self._true)

    def _install(self, methods: "tuple[Any, ...]") -> None:
        station = self._station
        station.receive, station.wait_us, station.poll, station.sent = methods

    # In place of the station's methods.

    def _receive(self, data: "bytes | bytearray", count: int, now: int) -> None:
        if not self._is_cut():
            self._true_receive(data, count, now)

    def _wait_us(self, now: int) -> int:
        if self._sending_rogue or self._sending_own or "crash" in self._faults:
            return _LONG_US
        wait: int = self._true_wait_us(now)
        if self._swallowed_until_us >= 0:
            wait = until(self._swallowed_until_us, now)
        if self._rogue():
            wait = 0 if self._rogue_us < 0 else min(wait, until(self._rogue_us, now))
        return wait

    def _poll(self, now: int) -> "bytes | bytearray | None":
        if self._wait_us(now):
            return None
        if self._swallowed_until_us >= 0 and not until(self._swallowed_until_us, now):
            self._swallowed_until_us = -1
            self._true_sent(now)
            self._step_aside()
            return None
        rogue = self._rogue()
        if rogue and self._rogue_us < 0:
            self._plan_rogue(rogue, now)
        elif rogue and not until(self._rogue_us, now):
            self._sending_rogue = True
            rogue.strike()
            return self._stuck_frame or self._babble(rogue)
        return None if self._true_wait_us(now) else self._own_frame(now)

    def _sent(self, end_us: int) -> None:
        if not self._sending_rogue:
            self._true_sent(end_us)
        self._sending_own = False
        rogue = self._rogue()
        if rogue and self._sending_rogue:
            self._plan_rogue(rogue, end_us)
        self._sending_rogue = False
        self._step_aside()

    def _own_frame(self, now: int) -> "bytes | bytearray | None":
        frame: bytes | bytearray | None = self._true_poll(now)
        if frame is None:
            return None
        if self._is_cut() or self._stuck_frame:
            self._swallowed_until_us = (now + len(frame) * self._character_us) & TICKS
            return None
        self._sending_own = True
        stuck = self._faults.get("stuck_at")
        if stuck and stuck.sap in (None, _sap_of(frame)):
            self._stuck_frame = bytes(frame)
            stuck.strike({"frame": self._stuck_frame})
        noise = self._faults.get("noise")
        return self._with_noise(frame, noise) if noise and noise.sap in (None, _sap_of(frame)) else frame

    def _with_noise(self, frame: "bytes | bytearray", fault: "Fault") -> bytearray:
        """Each byte is hit with the chance of its eight bits. So that the fault shows, the first frame always is."""
        noisy, hits = bytearray(frame), 1 + fault.ppm * (8 * CHANCES // 1000) // 1000
        for at in range(len(noisy)):
            if not fault.strikes or fault.below(CHANCES) < hits:
                noisy[at if fault.strikes else fault.below(len(noisy))] ^= 1 << fault.below(8)
                fault.strike()
        return noisy
