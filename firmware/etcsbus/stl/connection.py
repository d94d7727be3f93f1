"""What a logical connection's master and slave have in common (SUBSET-056 7.5 to 7.8)."""

from etcsbus import wrap
from etcsbus.sll import telegrams
from etcsbus.sll.link import Link
from etcsbus.sll.tables import IDLE
from etcsbus.stl import messages
from etcsbus.stl.age import AgeWindow
from etcsbus.stl.clock import ISOLATED
from etcsbus.stl.endpoint import Endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node


class Connection(Endpoint):
    """Closed while the link is; waiting for the partner while `window` is set; then running."""

    AWAITED: int  # the message that ends the set-up
    TIMEOUT_REASON: int
    TIMEOUT_CLAUSE: str
    CLAUSE: str  # of the state machine

    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        channel = node.network.open(config["peer"], config["sap"])
        super().__init__(channel, config["role"], telegrams.max_net(config["safety_level"]) - messages.STAMP)
        self._config = config
        self._clock = node.clock
        self._scheduler = node.scheduler
        self.link = Link(channel, config, node.random32, self)
        self.link.own_data = messages.pack_configuration(config["sender_dynamic_ms"], config["sender_static_ms"])
        self.window: AgeWindow | None = None
        self._setup_timer = node.scheduler.timer(self._setup_timed_out)
        node.clock.listeners.append(self._clock_changed)

    def _send(self, data: bytes) -> bool:
        return self.channel.has_room() and self.link.send(self._stamp(data, self._now()))

    def disconnect(self, final: bool, text: str = "", reason: int = messages.BY_APPLICATION) -> bool:
        if final and self.link.state == IDLE:  # there is nobody to tell
            self.link.shut(reason, text)
            return True
        return self.link.disconnect(reason, final, text)

    def _now(self) -> int:
        return self._clock.time_at(self._scheduler.now_ms)

    def _send_stamp(self, code: int) -> None:
        """It answers a telegram, and so finds the stack nearly full. It still goes before the app's first data."""
        self.channel.network.call_up(self.link.send, messages.stamped(b"", self._now()), code)

    def _clock_changed(self) -> None:
        if self._clock.state == ISOLATED:
            self.disconnect(True, "lost synchronisation", messages.LOST_SYNCHRONISATION)

    def _setup_timed_out(self) -> None:
        self.link.check_failed("setup_timeout", self.TIMEOUT_CLAUSE, {"limit_ms": self._config["setup_limit_ms"]})
        self.link.disconnect(self.TIMEOUT_REASON, False, "set-up timed out")

    # What the link reports.

    def link_established(self, peer_data: bytes) -> None:
        if not messages.is_compatible(peer_data, messages.CONFIGURATION_LENGTH, self.link.baseline):
            self.link.check_failed(*messages.incompatibility(peer_data))
            reason, text = messages.refusal(self.link.baseline)
            self.link.disconnect(reason, True, text)
        elif not self._clock.is_valid:
            self.link.disconnect(messages.NOT_SYNCHRONISED, False, "not yet synchronised")
        else:
            self.window = AgeWindow(self._config, peer_data)
            self._setup_timer.start(self._config["setup_limit_ms"])

    def link_data(self, code: int, net: bytes, received_ms: int) -> None:
        window = self.window
        if window is None or code not in (telegrams.DATA, messages.READY_TO_RUN, messages.RUN):
            return  # reserved for future extension
        if code != (telegrams.DATA if self.running else self.AWAITED) or len(net) < messages.STAMP:
            self.link.check_failed("unexpected", self.CLAUSE, {"command": code, "length": len(net)})
            self.link.disconnect(messages.OTHER, False, "unexpected message")
            return
        # Taken now and not at `received_ms`, so that the time spent waiting in this node counts too.
        now = self._now()
        age = wrap.diff(now, messages.stamp_of(net))
        if not window.holds(age):
            self.link.check_failed(*window.failure(age))
            reason = messages.TOO_YOUNG if age <= window.stt_min_ms else messages.TOO_OLD
            self.link.disconnect(reason, False, "age %d ms" % age)
        elif self.running:
            self._deliver(net, now, age)
        else:
            self._run(window)

    def _run(self, window: AgeWindow) -> None:
        self._setup_timer.stop()
        self._started("connected", window.limits())

    def link_closed(self, reason: int, final: bool, text: str, local: bool) -> None:
        self._setup_timer.stop()
        self.window = None
        self._ended(reason, final, text, local)
