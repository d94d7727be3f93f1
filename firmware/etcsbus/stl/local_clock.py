"""A local clock (SUBSET-056 7.4): unsynchronised, synchronised, and after any failed check isolated for good."""

from etcsbus import wrap
from etcsbus.stl.clock import ISOLATED, PAIRS, SYNCHRONISED, UNSYNCHRONISED, Clock
from etcsbus.stl.sync_pairs import SyncPairs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.sll.channel import Network


class LocalClock(Clock):
    def __init__(self, network: "Network", config: "dict[str, Any]") -> None:
        super().__init__(network, UNSYNCHRONISED)
        self._config = config
        self.pairs = SyncPairs(network, config["sender"], config, self._on_pair)
        self.adjustment_ms = 0
        # Differences are kept as small offsets from the first, so that their mean survives a wrap.
        self._first_difference = 0
        self._offsets: list[int] = []
        self._last_reference = self._last_local = 0
        self._adjustment_at_window_start = 0
        self._synchronised_timer = self._scheduler.timer(self._resynchronisation_missed)
        self._window_timer = self._scheduler.timer(self._end_window)

    def time_at(self, uptime_ms: int) -> int:
        return wrap.add(self._scheduler.local_at(uptime_ms), self.adjustment_ms)  # 7.4.5.1

    def _on_pair(self, reference: int, local: int, received_ms: int) -> None:
        if self.state == ISOLATED:
            return
        difference = wrap.diff(reference, local)
        deviation = wrap.diff(difference, self.adjustment_ms)
        if self._is_spoilt_by_a_bus(deviation):
            return
        if self._offsets and not self._passes_checks(reference, local, deviation):
            self._offsets = []
            if self.state == SYNCHRONISED:
                self._isolate()
            return
        self._last_reference, self._last_local = reference, local
        if not self._offsets:
            self._first_difference = difference
        self._offsets.append(wrap.diff(difference, self._first_difference))
        if len(self._offsets) > PAIRS:
            self._offsets.pop(0)
        if len(self._offsets) == PAIRS:
            self._adjust(deviation, received_ms)

    def _is_spoilt_by_a_bus(self, deviation: int) -> bool:
        """On two buses such a pair counts as lost (7.4.4.2.1), so that one bad bus isolates nobody."""
        pairs = self.pairs
        if self.state == SYNCHRONISED:
            # The reference may have stamped the bad bus's copy, while the good one's still waited for the token.
            return pairs.doubt > 0 and self._config["max_inaccuracy_ms"] <= -deviation <= self._network.lag_ms
        overtaken, pairs.overtaken = pairs.overtaken, False
        if overtaken:  # the pairs so far are from the other bus alone, which may be late
            self._offsets = []
        return overtaken

    def _passes_checks(self, reference: int, local: int, deviation: int) -> bool:
        reference_step = wrap.diff(reference, self._last_reference)
        local_step = wrap.diff(local, self._last_local)
        limit = self._config["max_inaccuracy_ms"]
        if reference_step <= 0:
            self._check_failed("reference_monotonic", "056 7.4.3.3", {"step_ms": reference_step})
        elif local_step <= 0:
            self._check_failed("local_monotonic", "056 7.4.3.4", {"step_ms": local_step})
        elif self.state == SYNCHRONISED and abs(deviation) >= limit:
            self._check_failed("short_term_drift", "056 7.4.3.5", {"deviation_ms": deviation, "limit_ms": limit})
        else:
            return True
        return False

    def _adjust(self, deviation: int, received_ms: int) -> None:
        mean = (sum(self._offsets) + PAIRS // 2) // PAIRS
        self.adjustment_ms = wrap.diff(self._first_difference + mean, 0)
        # A timer is looked at once a cycle, and the limit must hold even so.
        limit = self._config["resync_limit_ms"] - self._config["cycle_ms"]
        self._synchronised_timer.start(received_ms + limit - self._scheduler.now_ms)
        first = self.state == UNSYNCHRONISED
        self._network.emit(
            "resynchronised", {"adjustment_ms": self.adjustment_ms, "deviation_ms": 0 if first else deviation}
        )
        if first:
            self._start_window()
            self._window_timer.start(self._config["drift_window_ms"])
            self._enter(SYNCHRONISED)

    def _start_window(self) -> None:
        self.pairs.messages = 0
        self._adjustment_at_window_start = self.adjustment_ms

    def _end_window(self) -> None:
        window, least = self._config["drift_window_ms"], self._config["min_syncs"]
        drift = wrap.diff(self.adjustment_ms, self._adjustment_at_window_start)
        if self.pairs.messages < least:
            numbers = {"received": self.pairs.messages, "least": least, "window_ms": window}
            self._check_failed("sync_count", "056 7.4.3.6", numbers)
        elif abs(drift) * 1000 > window:
            numbers = {"drift_ms": drift, "limit_ms": window // 1000, "window_ms": window}
            self._check_failed("long_term_drift", "056 7.4.3.7", numbers)
        else:
            self._start_window()
            self._window_timer.repeat(window)  # the frames do not float (7.4.3.7.2)
            return
        self._isolate()

    def _resynchronisation_missed(self) -> None:
        self._check_failed("resync_timeout", "056 7.4.1.6", {"limit_ms": self._config["resync_limit_ms"]})
        self._isolate()

    def _isolate(self) -> None:
        self._synchronised_timer.stop()
        self._window_timer.stop()
        self._enter(ISOLATED)


def create(node: "Node", config: "dict[str, Any]") -> LocalClock:
    return LocalClock(node.network, config)
