"""Tells the echo of a station's own frames from a twin: a second station with the same address.

Some transceivers give back all that they send, and some do not. So a frame with our address is an echo only
if we have just sent one like it. A token has no checksum, so one with our address may be noise too.
"""

from etcsbus.fdl.frames import SD2, TOKEN
from etcsbus.fdl.timing import TICKS

SUSPICION = 2  # so many tokens with our address take us off the bus
PROOF = 3  # and so many are reported. A frame with a checksum weighs as much.
_MOST_AWAITED = 8  # a slow adapter may be so many frames behind with its echoes


def _mark(frame: "bytes | bytearray", at: int) -> int:
    """Enough to tell frames apart: the destination, and whether it is a token."""
    if frame[at] == TOKEN:
        return frame[at + 1] | 0x80
    return frame[at + (4 if frame[at] == SD2 else 1)] & 0x7F


class TwinWatch:
    def __init__(self, slot_us: int) -> None:
        self.evidence = 0  # of a twin, up to PROOF
        self.awaited = 0  # how many of the latest frames may yet echo
        self._most_awaited = _MOST_AWAITED
        self._marks = bytearray(_MOST_AWAITED)  # of the latest frames, in a ring
        self._newest = 0
        self._slot_us = slot_us
        self._timed_out_at = -1

    def sending(self, frame: "bytes | bytearray") -> None:
        """Of a frame that has an address."""
        self._newest = (self._newest + 1) % _MOST_AWAITED
        self._marks[self._newest] = _mark(frame, 0)
        if self.awaited < self._most_awaited:
            self.awaited += 1

    def timed_out(self, now: int) -> None:
        """A slot time of silence. If an echo has not come by now, the transceiver seems to give none."""
        if self.awaited:
            self._most_awaited = 1
        self.awaited = 0
        self._timed_out_at = now

    def heard_another(self, now: int) -> None:
        """Echoes come first, except that a frame sent on a time-out may have crossed this one in a slow adapter."""
        if self._timed_out_at < 0 or (now - self._timed_out_at) & TICKS >= 2 * self._slot_us:
            self.awaited = 0
            self._timed_out_at = -1

    def is_echo(self, buffer: bytearray, at: int) -> bool:
        """Whether the frame at `at`, which has our address, is one that we have sent."""
        mark, age = _mark(buffer, at), self.awaited
        while age:
            age -= 1
            if self._marks[(self._newest - age) % _MOST_AWAITED] == mark:
                self.awaited = age
                self._most_awaited = _MOST_AWAITED
                return True
        return False

    def weigh(self, weight: int) -> bool:
        """Adds to the evidence. True if that completes the proof."""
        before = self.evidence
        self.evidence = min(before + weight, PROOF)
        return before < self.evidence == PROOF
