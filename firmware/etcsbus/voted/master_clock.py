"""A master clock: starts in the order of priority, then steers by the vote, and falls silent when outvoted.

It is unsynchronised until it is part of a majority, even while it sends. From then on priority plays no part.
"""

from etcsbus import wrap
from etcsbus.stl.clock import REFERENCE, UNSYNCHRONISED, FirstCopy
from etcsbus.stl.reference_clock import ReferenceClock
from etcsbus.voted.vote import CLAUSE, Voter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.voted.source import Source

# Between steps of 1 ms. That is 500 ppm: more than any sound crystal needs, and half of what local clocks allow.
_STEP_MS = 2000


class MasterClock(ReferenceClock):
    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        super().__init__(node.network, config, UNSYNCHRONISED)
        self._timer.stop()
        self.adjustment_ms = 0
        self._rank: int = config["masters"].index(node.network.address)
        self._voter = Voter(node.network, config, self._vote, self._grace_over)
        self._is_sending = False
        self._quiet_since_ms = self._heard_since_ms = self._next_step_ms = 0
        self._start_timer = self._scheduler.timer(self._start_up)
        self._start_timer.start(config["sync_interval_ms"])

    def time_at(self, uptime_ms: int) -> int:
        return wrap.add(self._scheduler.local_at(uptime_ms), self.adjustment_ms)

    def fail(self) -> None:
        self._start_timer.stop()
        self._voter.stop()
        super().fail()

    # Start-up.

    def _start_up(self) -> None:
        self._start_timer.repeat(self._config["sync_interval_ms"])
        now, sources = self._scheduler.now_ms, self._voter.sources
        anybody = any(source.is_heard for source in sources)
        if anybody or self._network.first_populated_bus() < 0:
            self._quiet_since_ms = now
        if not anybody:
            self._heard_since_ms = now
        turn_ms = self._config["silence_ms"]
        if self._is_sending:
            self._integrate()
        elif now - self._quiet_since_ms >= (self._rank + 1) * turn_ms:
            self._start_sending(True)
        elif (
            all(source.votes for source in sources[: self._rank]) or now - self._heard_since_ms >= self._rank * turn_ms
        ):
            self._join()

    def _join(self) -> None:
        """Takes the time of the majority, or of the only master. Between two that differ it takes no side."""
        heard = [source for source in self._voter.sources if source.is_heard]
        if heard and heard[0].votes:
            base = heard[0].difference_ms
            lead_us = heard[0].lead_us(base) if len(heard) == 1 else self._voter.lead_us(base)
            if lead_us is not None:
                self.adjustment_ms = wrap.diff(base + (lead_us + 500) // 1000, 0)
                self._start_sending(False)

    def _start_sending(self, first: bool) -> None:
        self._is_sending = True
        self._last_time = None
        self._on_wire = FirstCopy(self._network)
        self._timer.start(0)
        self._network.emit("master_started", {"priority": self._rank + 1, "first": first})

    def _integrate(self) -> None:
        voter = self._voter
        lead_us = voter.lead_us(self.adjustment_ms, True)
        if lead_us is not None and abs(lead_us) <= voter.tolerance_us:
            self._start_timer.stop()
            self._enter(REFERENCE)
        elif lead_us is not None or any(source.votes for source in voter.sources[: self._rank]):
            # Two began at once with different times. This one gives way, and listens again.
            self._is_sending = False
            self._timer.stop()
            self.sender.sequence += 1  # so that nobody pairs its last message with its next

    # Synchronised operation.

    def _vote(self, news: "Source") -> None:
        if self.state != REFERENCE:
            return
        lead_us = self._voter.follow(news, self.adjustment_ms, True)
        if lead_us is None:
            return
        if abs(lead_us) > self._voter.tolerance_us:
            numbers = {"deviation_ms": (500 - lead_us) // 1000, "limit_ms": self._config["vote_tolerance_ms"]}
            self._check_failed("outvoted", CLAUSE, numbers)
            self.fail()
        # Without the dead band, a small bias in stamping would make all masters chase each other for ever.
        elif abs(lead_us) > self._config["dead_band_us"] and self._scheduler.now_ms >= self._next_step_ms:
            self._next_step_ms = self._scheduler.now_ms + _STEP_MS
            self.adjustment_ms = wrap.diff(self.adjustment_ms + (1 if lead_us > 0 else -1), 0)
            fields = {"adjustment_ms": self.adjustment_ms, "deviation_ms": (lead_us + 500) // 1000}
            self._network.emit("resynchronised", fields)

    def _grace_over(self) -> None:
        self._check_failed("no_majority", CLAUSE, {"limit_ms": self._config["grace_ms"]})
        self.fail()


create = MasterClock
