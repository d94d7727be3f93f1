"""Tells the echo of a station's own frames from a twin: a second station with the same address.

Some transceivers give back all that they send, and some do not. A token has no checksum, so it may be noise too.
"""

from etcsbus.fdl.timing import TICKS

SUSPICION = 2  # so many tokens with our address take us off the bus
PROOF = 3  # and so many are reported. A frame with a checksum weighs as much.
_MOST_UNECHOED = 8


class TwinWatch:
    def __init__(self, slot_us: int) -> None:
        self.evidence = 0  # of a twin, up to PROOF
        self.unechoed = 0
        self._slot_us = slot_us
        self._timed_out_at = -1

    def sending(self) -> None:
        if self.unechoed < _MOST_UNECHOED:
            self.unechoed += 1

    def timed_out(self, now: int) -> None:
        self._timed_out_at = now

    def is_echo(self, now: int) -> bool:
        """Whether the frame with our address that has just been heard may be our own."""
        if self.unechoed:
            self.unechoed -= 1
            return True
        # Sent on a time-out, it may have crossed a frame in a slow adapter, and echo behind that.
        return self._timed_out_at >= 0 and (now - self._timed_out_at) & TICKS < 2 * self._slot_us

    def weigh(self, weight: int) -> bool:
        """Adds to the evidence. True if that completes the proof."""
        before = self.evidence
        self.evidence = min(before + weight, PROOF)
        return before < self.evidence == PROOF
