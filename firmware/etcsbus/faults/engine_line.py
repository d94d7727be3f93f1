"""Faults of the wire on the bus engine. Core 1 shows `tamper` each frame before it goes out, while one lasts."""

import micropython
from micropython import const

from etcsbus.engine import line
from etcsbus.engine.memory import address_of, words
from etcsbus.faults.wire import WireFaults, until

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.engine import ptr8, ptr32
    from etcsbus.faults.fault import Fault

# The words that core 0 gives `tamper`.
_IS_CUT = const(0)
_ROGUE_FRAME = const(1)  # its address
_STUCK_SAP = const(2)  # a SAP, _ANY_FRAME or _NO_FRAME
_STUCK_FRAME = const(3)  # the address of room for it
_STUCK_LENGTH = const(4)  # 0 until a frame has stuck
_NOISE_SAP = const(5)
_NOISE_CHANCE = const(6)  # of each byte, in 65536
_NOISE_HITS = const(7)
_RANDOM = const(8)

_ANY_FRAME = const(-2)
_NO_FRAME = const(-3)
_SWALLOW = const(-1)
_SD2 = const(0x68)
_SD3 = const(0xA2)


@micropython.viper
def tamper(faults: ptr32, frame: ptr8, length: int) -> int:
    """Noise flips one bit of a frame at most. So that the fault shows, the first frame is always hit."""
    if int(frame) == faults[_ROGUE_FRAME]:
        return 0
    if faults[_IS_CUT] or faults[_STUCK_LENGTH]:
        return _SWALLOW
    sap = frame[7] if frame[0] == _SD2 else frame[4] if frame[0] == _SD3 else -1
    if faults[_STUCK_SAP] == _ANY_FRAME or faults[_STUCK_SAP] == sap:
        for at in range(length):
            ptr8(faults[_STUCK_FRAME])[at] = frame[at]
        faults[_STUCK_LENGTH] = length
    if faults[_NOISE_SAP] != _ANY_FRAME and faults[_NOISE_SAP] != sap:
        return 0
    random = faults[_RANDOM] = (faults[_RANDOM] * 1664525 + 1013904223) & 0x3FFFFFFF
    if faults[_NOISE_HITS] and random >> 14 >= length * faults[_NOISE_CHANCE]:
        return 0
    faults[_NOISE_HITS] += 1
    return ((random >> 6 & 0xFF) * length & 0xFF00) | 1 << (random >> 3 & 7)


def _sap_struck(fault: "Fault | None") -> int:
    if fault is None:
        return _NO_FRAME
    return _ANY_FRAME if fault.sap is None else fault.sap


class FaultyEngineLine(WireFaults):
    def __init__(self, station: "Any", baud: int, saps_in_use: "list[int]") -> None:
        super().__init__(station, baud, saps_in_use)
        self._true_serve = station.serve
        self._rogue_frame = bytearray(256)
        self._stuck_room = bytearray(256)
        self._words = words(_RANDOM + 1)
        self._words[_ROGUE_FRAME] = address_of(self._rogue_frame)
        self._words[_STUCK_FRAME] = address_of(self._stuck_room)
        station.tamper = tamper

    def add(self, fault: "Fault") -> None:
        super().add(fault)
        if fault.kind == "noise":
            self._words[_NOISE_HITS] = 0
            self._words[_RANDOM] = fault.below(65536)
        self._tell_core1()

    def remove(self, fault: "Fault") -> None:
        self._report_strikes()
        super().remove(fault)
        self._tell_core1()

    def _tell_core1(self) -> None:
        faults, station, noise = self._words, self._station, self._faults.get("noise")
        faults[_IS_CUT] = station.words[line.DEAF] = 1 if self._is_cut() else 0
        faults[_STUCK_SAP] = _sap_struck(self._faults.get("stuck_at"))
        if "stuck_at" not in self._faults:
            faults[_STUCK_LENGTH] = 0
        faults[_NOISE_SAP] = _sap_struck(noise)
        faults[_NOISE_CHANCE] = 1 + noise.ppm * 524 // 1000 if noise else 0  # eight bits, in 65536
        station.words[line.TAMPER] = address_of(faults) if self._all else 0
        station.serve = self._serve if self._all else self._true_serve

    def _serve(self, now: int) -> None:
        if "crash" not in self._faults:
            self._true_serve(now)
        self._report_strikes()
        rogue, bus = self._rogue(), self._station.words
        if rogue and self._rogue_us < 0:
            self._plan_rogue(rogue, now)
        elif rogue and not until(self._rogue_us, now) and not bus[line.RAW_LENGTH]:
            rogue.strike()
            frame = self._stuck_frame or self._babble(rogue)
            self._rogue_frame[: len(frame)] = frame
            bus[line.RAW] = self._words[_ROGUE_FRAME]
            bus[line.RAW_LENGTH] = len(frame)
            self._plan_rogue(rogue, now + len(frame) * self._character_us)

    def _report_strikes(self) -> None:
        stuck, noise = self._faults.get("stuck_at"), self._faults.get("noise")
        if stuck and self._words[_STUCK_LENGTH] and not self._stuck_frame:
            self._stuck_frame = bytes(self._stuck_room[: self._words[_STUCK_LENGTH]])
            stuck.strike({"frame": self._stuck_frame})
        if noise and self._words[_NOISE_HITS] and not noise.strikes:
            noise.strike()
