"""A multicast receiver (SUBSET-056 6.6, 7.8). A message with a time error is dropped, and the next one tried."""

from etcsbus import wrap
from etcsbus.sll import multicast, telegrams
from etcsbus.stl import messages
from etcsbus.stl.age import AgeWindow
from etcsbus.stl.clock import ISOLATED
from etcsbus.stl.endpoint import Endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node


class Receiver(Endpoint):
    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        self.receiver = multicast.MulticastReceiver(
            node.network,
            config["peer"],
            config["sap"],
            config["safety_level"],
            self._receive,
            config.get("baseline", 2),
        )
        super().__init__(self.receiver.channel, "receiver", telegrams.MAX_MULTICAST_NET - messages.STAMP)
        self._config = config
        self._clock = node.clock
        self._closed = False
        self.window: AgeWindow | None = None
        node.clock.listeners.append(self._clock_changed)

    def disconnect(self, final: bool, text: str = "", reason: int = messages.BY_APPLICATION) -> bool:
        """After a non-final one, the next Startup message opens the multicast again."""
        if self._closed:
            return False
        self.window = None
        self._closed = final
        self._ended(reason, final, text, True)
        return True

    def _clock_changed(self) -> None:
        if self._clock.state == ISOLATED:
            self.disconnect(True, "lost synchronisation", messages.LOST_SYNCHRONISATION)
        else:
            self._run_if_ready()

    def _run_if_ready(self) -> None:
        if self.window and self._clock.is_valid and not self.running:
            self._started("multicast_ready", self.window.limits())

    def _receive(self, code: int, message: bytes, bus: int, received_ms: int) -> None:
        if code == telegrams.MULTICAST_DATA:
            self._receive_data(message)
        elif code != messages.STARTUP or self._closed:
            return
        elif messages.is_compatible(message, messages.CONFIGURATION_LENGTH, self.receiver.baseline):
            self.window = AgeWindow(self._config, message)
            self._run_if_ready()
        else:
            self.receiver.check_failed(*messages.incompatibility(message))
            reason, text = messages.refusal(self.receiver.baseline)
            self.disconnect(True, text, reason)

    def _receive_data(self, message: bytes) -> None:
        window, now = self.window, self._clock.time()
        if window is None or now is None:
            return
        if len(message) < messages.STAMP:
            numbers = {"command": telegrams.MULTICAST_DATA, "length": len(message)}
            self.receiver.check_failed("unexpected", "056 6.2.1.1", numbers)
            return
        age = wrap.diff(now, messages.stamp_of(message))
        if window.holds(age):
            self._deliver(message, now, age)
        else:
            self.receiver.check_failed(*window.failure(age))


create = Receiver
