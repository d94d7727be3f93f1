"""The reference clock (SUBSET-056 7.3): synchronise, running, failure mode."""

from etcsbus import wrap
from etcsbus.sll.multicast import MulticastSender
from etcsbus.stl import messages
from etcsbus.stl.clock import ISOLATED, PAIRS, REFERENCE, Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.sll.channel import Network


class FirstCopy:
    """When a Sync message was on the wire: the earliest copy on a bus that has other stations, or else on any."""

    def __init__(self, network: "Network") -> None:
        self._network = network
        self._was_heard = False
        self.uptime_ms: int | None = None

    def note(self, bus: int, end_us: int) -> None:
        uptime_ms = self._network.scheduler.uptime_at(end_us)
        heard = self._network.is_populated(bus)
        if self.uptime_ms is None or heard > self._was_heard or (heard and uptime_ms < self.uptime_ms):
            self.uptime_ms, self._was_heard = uptime_ms, heard


class ReferenceClock(Clock):
    def __init__(self, network: "Network", config: "dict[str, Any]", state: str = REFERENCE) -> None:
        super().__init__(network, state)
        self._config = config
        self.sender = MulticastSender(network, config["sap"], config["sil"])
        network.watch(config["sap"])  # so that a second reference clock is reported
        self._on_wire = FirstCopy(network)
        self._last_time: int | None = None
        self._timer = self._scheduler.timer(self._send_sync)
        self._timer.start(0)  # 7.3.1.1

    def is_known_to_others(self) -> bool:
        return self.is_valid and self.sender.sequence > PAIRS + 1

    def fail(self) -> None:
        """Failure mode: silent until the node restarts."""
        self._timer.stop()
        self._enter(ISOLATED)

    def _send_sync(self) -> None:
        config, sender = self._config, self.sender
        starting = self._scheduler.now_ms < config["startup_limit_ms"]
        self._timer.repeat(config["sync_interval_ms" if starting else "run_interval_ms"])
        if sender.channel.under_way:  # the time of the last message is not yet known
            return
        sent_ms = self._on_wire.uptime_ms
        time = 0 if sent_ms is None else self.time_at(sent_ms)
        if sender.exhausted:
            self._check_failed("sequence_exhausted", "056 6.3.1.5", {})
            self.fail()
        elif sent_ms is not None and self._last_time is not None and wrap.diff(time, self._last_time) <= 0:
            self._check_failed("reference_monotonic", "056 7.4.3.3", {"step_ms": wrap.diff(time, self._last_time)})
            self.fail()
        else:
            self._last_time = None if sent_ms is None else time
            self._on_wire = FirstCopy(self._network)
            sender.send(messages.pack_sync(sender.sequence, time), messages.SYNC, self._on_wire.note)


def create(node: "Node", config: "dict[str, Any]") -> ReferenceClock:
    return ReferenceClock(node.network, config)
