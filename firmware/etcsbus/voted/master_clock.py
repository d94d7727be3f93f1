"""A master clock: starts in the order of priority, then steers by the vote, and falls silent when outvoted.

It is unsynchronised until it is part of a majority, even while it sends. From then on priority plays no part.
"""

from etcsbus import wrap
from etcsbus.stl.clock import REFERENCE, UNSYNCHRONISED
from etcsbus.stl.reference_clock import FirstCopy, ReferenceClock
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
        self._is_sending = self._is_first = False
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
        if anybody or not self._network.has_ring():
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
        """Takes the time of the majority, or failing that, of one master."""
        voting = self._voter.voting()
        if not voting:
            return
        base = voting[0].difference_ms
        lead_us = self._voter.lead_us(base)
        if lead_us is None:
            model = self._choose(voting)
            if model is None:
                return
            lead_us = model.lead_us(base)
        self.adjustment_ms = wrap.diff(base + (lead_us + 500) // 1000, 0)
        self._start_sending(False)

    def _choose(self, voting: "list[Source]") -> "Source | None":
        """The only master. Of several that differ, the one that has kept pace with this node's own crystal."""
        if len([source for source in self._voter.sources if source.is_heard]) == 1:
            return voting[0]
        least_ms = min([source.wander_ms for source in voting])
        steady = [source for source in voting if (source.wander_ms - least_ms) * 2000 <= self._voter.tolerance_us]
        if len(steady) == 1 < len(voting):
            return steady[0]
        # Nothing tells which is right. That stops mattering when every clock that used their time has given up.
        waited_ms = self._scheduler.now_ms - self._heard_since_ms
        return steady[0] if waited_ms >= self._config["grace_ms"] + 2 * self._config["silence_ms"] else None

    def _start_sending(self, first: bool) -> None:
        self._is_sending = True
        self._is_first = first
        self._last_time = None
        self._on_wire = FirstCopy(self._network)
        self._timer.start(0)
        self._network.emit("master_started", {"priority": self._rank + 1, "first": first})

    def _integrate(self) -> None:
        voter = self._voter
        lead_us = voter.lead_us(self.adjustment_ms, True)
        if lead_us is not None and abs(lead_us) <= voter.tolerance_us:
            if voter.may_start(True):
                self._start_timer.stop()
                self._enter(REFERENCE)
            return
        others_agree = voter.lead_us(self.adjustment_ms) is not None
        began_at_once = self._is_first and any(source.votes for source in voter.sources[: self._rank])
        if others_agree or began_at_once:  # this one gives way, and listens again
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
