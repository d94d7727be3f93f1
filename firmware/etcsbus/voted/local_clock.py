"""A local clock that follows the vote of the master clocks. Its limits are those of SUBSET-056 7.4.3."""

from etcsbus import wrap
from etcsbus.stl.clock import ISOLATED, SYNCHRONISED, UNSYNCHRONISED, Clock
from etcsbus.voted.vote import CLAUSE, Voter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.voted.source import Source


class LocalClock(Clock):
    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        super().__init__(node.network, UNSYNCHRONISED)
        self._config = config
        self.adjustment_ms = self._adjustment_at_window_start = 0
        self._voter = Voter(node.network, config, self._vote, self._grace_over)
        self._window_timer = self._scheduler.timer(self._end_window)

    def time_at(self, uptime_ms: int) -> int:
        return wrap.add(self._scheduler.local_at(uptime_ms), self.adjustment_ms)

    def _vote(self, news: "Source") -> None:
        if self.state == UNSYNCHRONISED:
            lead_us = self._voter.lead_us(news.difference_ms)
            if lead_us is not None and self._voter.may_start():
                self.adjustment_ms = wrap.diff(news.difference_ms + (lead_us + 500) // 1000, 0)
                self._report(0)
                self._start_window()
                self._enter(SYNCHRONISED)
        else:
            lead_us = self._voter.follow(news, self.adjustment_ms)
            if lead_us is not None:
                self._adjust((lead_us + 500) // 1000, news)

    def _adjust(self, deviation: int, news: "Source") -> None:
        limit = self._config["max_inaccuracy_ms"]
        if abs(deviation) >= limit:
            self._isolate("short_term_drift", "056 7.4.3.5", {"deviation_ms": deviation, "limit_ms": limit})
            return
        self.adjustment_ms = wrap.diff(self.adjustment_ms + deviation, 0)
        if deviation or news is self._voter.voting()[0]:  # otherwise once a round
            self._report(deviation)

    def _report(self, deviation: int) -> None:
        self._network.emit("resynchronised", {"adjustment_ms": self.adjustment_ms, "deviation_ms": deviation})

    def _start_window(self) -> None:
        self._adjustment_at_window_start = self.adjustment_ms
        self._window_timer.start(self._config["drift_window_ms"])

    def _end_window(self) -> None:
        window = self._config["drift_window_ms"]
        drift = wrap.diff(self.adjustment_ms, self._adjustment_at_window_start)
        if abs(drift) * 1000 > window:
            numbers = {"drift_ms": drift, "limit_ms": window // 1000, "window_ms": window}
            self._isolate("long_term_drift", "056 7.4.3.7", numbers)
        else:
            self._start_window()

    def _grace_over(self) -> None:
        self._isolate("no_majority", CLAUSE, {"limit_ms": self._config["grace_ms"]})

    def _isolate(self, check: str, clause: str, numbers: "dict[str, Any]") -> None:
        self._check_failed(check, clause, numbers)
        self._voter.stop()
        self._window_timer.stop()
        self._enter(ISOLATED)


create = LocalClock
