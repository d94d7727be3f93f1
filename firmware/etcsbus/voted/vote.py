"""The vote among the master clocks, and the grace period when it fails."""

from etcsbus.voted.source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.channel import Network

CLAUSE = "Safe4RAIL D1.9 4.1.3"


def vote(readings: "list[int]", tolerance: int) -> "int | None":
    """The mean of two, the middle of three, or the mean of four with the extremes dropped.

    None unless more than half of the readings, and at least two, are within `tolerance` of it.
    """
    count = len(readings)
    if count < 2:
        return None
    ordered = sorted(readings)
    low, high = ordered[(count - 1) // 2], ordered[count // 2]
    result = (low + high) // 2
    agreeing = sum([abs(reading - result) <= tolerance for reading in ordered])
    return result if high - low <= tolerance and 2 * agreeing > count else None


class Voter:
    """A node's view of the masters. `changed(source)` is called with news of one; `expired()` ends the grace."""

    def __init__(
        self,
        network: "Network",
        config: "dict[str, Any]",
        changed: "Callable[[Source], None]",
        expired: "Callable[[], None]",
    ) -> None:
        others = [address for address in config["masters"] if address != network.address]
        self.sources = [Source(network, address, config, changed) for address in others]  # by priority
        self.tolerance_us: int = config["vote_tolerance_ms"] * 1000
        self._network = network
        self._config = config
        self._grace = network.scheduler.timer(expired)

    def voting(self) -> "list[Source]":
        return [source for source in self.sources if source.votes]

    def lead_us(self, adjustment_ms: int, with_own: bool = False) -> "int | None":
        """How far the voted time is ahead of a clock with that adjustment, which may have a vote itself."""
        readings = [source.lead_us(adjustment_ms) for source in self.sources if source.votes]
        return vote(readings + [0] if with_own else readings, self.tolerance_us)

    def may_start(self, with_own: bool = False) -> bool:
        """Two that agree for a moment prove nothing, so a clock waits for a third, or until none is coming."""
        voting = self.voting()
        enough = min(3, len(self._config["masters"]))
        return len(voting) + with_own >= enough or all(source.is_proven for source in voting)

    def follow(self, news: Source, adjustment_ms: int, with_own: bool = False) -> "int | None":
        """`lead_us` for a clock that is in use: it keeps the grace period, and reports."""
        lead = self.lead_us(adjustment_ms, with_own)
        running_free = self._grace.due_ms >= 0
        if lead is None:
            if not running_free:
                # A timer is looked at once a cycle, and the limit must hold even so.
                self._grace.start(self._config["grace_ms"] - self._config["cycle_ms"])
                self._network.emit("free_running", {"grace_ms": self._config["grace_ms"]})
            return None
        if running_free:
            self._grace.stop()
            self._network.emit("majority_regained", {})
        if news.votes:
            deviation = news.lead_us(adjustment_ms) - lead
            news.note_vote(abs(deviation) <= self.tolerance_us, deviation)
        return lead

    def stop(self) -> None:
        self._grace.stop()
        for source in self.sources:
            source.stop()
