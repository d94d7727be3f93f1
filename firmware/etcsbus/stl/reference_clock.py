"""The reference clock (SUBSET-056 7.3): synchronise, running, failure mode."""

from etcsbus import wrap
from etcsbus.sll.multicast import MulticastSender
from etcsbus.stl import messages
from etcsbus.stl.clock import ISOLATED, REFERENCE, Clock, FirstCopy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.sll.channel import Network


class ReferenceClock(Clock):
    def __init__(self, network: "Network", config: "dict[str, Any]", state: str = REFERENCE) -> None:
        super().__init__(network, state)
        self._config = config
        self.sender = MulticastSender(network, config["sap"], config["sil"])
        # A node that hears one bus only stamps that bus's copy, so the copies must leave close together.
        self.sender.channel.lag_ms = min(network.lag_ms, config["max_inaccuracy_ms"] // 2)
        network.watch(config["sap"])  # so that a second reference clock is reported
        self._on_wire = FirstCopy(network)
        self._last_time: int | None = None
        self._wait_until_ms = 0
        self._timer = self._scheduler.timer(self._send_sync)
        self._timer.start(0)  # 7.3.1.1

    def fail(self) -> None:
        """Failure mode: silent until the node restarts."""
        self._timer.stop()
        self._enter(ISOLATED)

    def _last_is_under_way(self) -> bool:
        """Its time is not known before the copy that the receivers will stamp has left."""
        if self.sender.channel.under_way:
            return True
        best_may_come = self._scheduler.now_ms < self._wait_until_ms and self._network.first_populated_bus() >= 0
        return best_may_come and not self._on_wire.is_best

    def _send_sync(self) -> None:
        config, sender = self._config, self.sender
        starting = self._scheduler.now_ms < config["startup_limit_ms"]
        self._timer.repeat(config["sync_interval_ms" if starting else "run_interval_ms"])
        if self._last_is_under_way():
            return
        sent_us = self._on_wire.time
        time = 0 if sent_us is None else self.time_at(self._scheduler.uptime_at(sent_us))
        if sender.exhausted:
            self._check_failed("sequence_exhausted", "056 6.3.1.5", {})
            self.fail()
        elif sent_us is not None and self._last_time is not None and wrap.diff(time, self._last_time) <= 0:
            self._check_failed("reference_monotonic", "056 7.4.3.3", {"step_ms": wrap.diff(time, self._last_time)})
            self.fail()
        else:
            self._last_time = None if sent_us is None else time
            self._on_wire = FirstCopy(self._network)
            self._wait_until_ms = self._scheduler.now_ms + self._network.lag_ms
            sender.send(messages.pack_sync(sender.sequence, time), messages.SYNC, self._on_wire.note)


def create(node: "Node", config: "dict[str, Any]") -> ReferenceClock:
    return ReferenceClock(node.network, config)
