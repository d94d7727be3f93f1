"""How much a station may send while it holds the token."""

from etcsbus.fdl.timing import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.fdl.outbox import Outbox, Request


class Visit:
    def __init__(self, outbox: "Outbox", target_rotation_us: int) -> None:
        self.began_us = 0
        self.frames = 0  # sent in this visit
        self.gap_polled = False
        self._outbox = outbox
        self._target_rotation_us = target_rotation_us
        self._previous_us = 0
        self._allowed = 0

    def begin(self, now: int) -> None:
        self._previous_us = self.began_us
        self.began_us = now
        self.frames = 0
        self.gap_polled = False
        self._allowed = 1  # until the first is taken

    def may_send(self, now: int) -> bool:
        """One request of high priority may always go. Others must keep to the target rotation time."""
        outbox = self._outbox
        if not (self._allowed and (outbox.high or outbox.low)):
            return False
        if outbox.high and not self.frames:
            return True
        return (now - self._previous_us) & TICKS < self._target_rotation_us

    def take(self) -> "Request":
        outbox = self._outbox
        if not self.frames:
            # Only what waits now goes in this visit, so that a quick producer cannot keep the token.
            self._allowed = len(outbox.high) + len(outbox.low)
        self._allowed -= 1
        self.frames += 1
        return outbox.take()
