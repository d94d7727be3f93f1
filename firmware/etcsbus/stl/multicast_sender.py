"""A multicast sender (SUBSET-056 6.6): Startup messages for ever, and stamped data once the clock is valid."""

from etcsbus.sll import multicast, telegrams
from etcsbus.stl import messages
from etcsbus.stl.clock import ISOLATED
from etcsbus.stl.endpoint import Endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node

_LOOK_MS = 50


class Sender(Endpoint):
    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        self.sender = multicast.MulticastSender(node.network, config["sap"], config["sil"])
        super().__init__(self.sender.channel, "sender", telegrams.MAX_MULTICAST_NET - messages.STAMP)
        self._config = config
        self._clock = node.clock
        self._scheduler = node.scheduler
        self._closed = False
        self._timer = node.scheduler.timer(self._send_startup)
        self._timer.start(_LOOK_MS)
        node.clock.listeners.append(self._clock_changed)

    def _send(self, data: bytes) -> bool:
        if self.sender.exhausted or not self.channel.has_room():
            return False
        return self.sender.send(self._stamp(data, self._clock.time_at(self._scheduler.now_ms)))

    def disconnect(self, final: bool, text: str = "", reason: int = messages.BY_APPLICATION) -> bool:
        """Nobody is told. After a non-final one, the next Startup message opens the multicast again."""
        if self._closed:
            return False
        self._closed = final
        if final:
            self._timer.stop()
        self._ended(reason, final, text, True)
        return True

    def _clock_changed(self) -> None:
        if self._clock.state == ISOLATED:
            self.disconnect(True, "lost synchronisation", messages.LOST_SYNCHRONISATION)
        elif not self._closed:
            self._timer.start(0)  # data may follow the next Startup message

    def _send_startup(self) -> None:
        config = self._config
        if self.sender.exhausted:
            self.channel.check_failed("sequence_exhausted", "057 6.2.1.4", {})
            self.disconnect(True, "out of sequence numbers", telegrams.OTHER)
            return
        # Data queued before there is a ring would be stale when it left.
        if not self.channel.network.has_ring():
            self._timer.start(_LOOK_MS)
            return
        starting = self._scheduler.now_ms < config["startup_limit_ms"]
        self._timer.repeat(config["startup_interval_ms" if starting else "restart_interval_ms"])
        startup = messages.pack_configuration(config["sender_dynamic_ms"], config["sender_static_ms"])
        self.sender.send(startup, messages.STARTUP)
        if self._clock.is_valid and not self.running:
            self._started("multicast_ready", {})


create = Sender
