"""Pairs each Sync message's local time of reception with the reference time that the next one brings (7.2)."""

from etcsbus.sll.multicast import MulticastReceiver
from etcsbus.stl import messages
from etcsbus.stl.clock import FirstCopy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.channel import Network

_NONE = -2  # a message number that none follows, not even the first, whose time means nothing (6.3.1.8)


class SyncPairs:
    """Calls `on_pair(reference_time, local_time, received_ms)`; the last is the uptime of the newer message."""

    def __init__(
        self,
        network: "Network",
        sender: int,
        config: "dict[str, Any]",
        on_pair: "Callable[[int, int, int], None]",
    ) -> None:
        self._network = network
        self._on_pair = on_pair
        self._number = _NONE
        self._received = FirstCopy(network)
        self.messages = 0  # valid ones; the user may reset it
        self.receiver = MulticastReceiver(
            network, sender, config["sap"], config["safety_level"], self._receive, config.get("baseline", 2)
        )
        self.receiver.on_copy = self._note

    def _note(self, bus: int, received_ms: int) -> None:
        self._received.note(bus, self._network.scheduler.local_at(received_ms))

    def _receive(self, code: int, message: bytes, bus: int, received_ms: int) -> None:
        # Whatever came now, the copies that follow are its own and say nothing about the message before.
        last_number, last_time = self._number, self._received.time
        self._number, self._received = _NONE, FirstCopy(self._network)
        if code != messages.SYNC:
            return
        if not messages.is_compatible(message, messages.SYNC_LENGTH, self.receiver.baseline):
            self.receiver.check_failed(*messages.incompatibility(message))
            return
        self._number, reference_time = messages.unpack_sync(message)
        self._note(bus, received_ms)
        self.messages += 1
        if self._number == last_number + 1 and last_time is not None:
            self._on_pair(reference_time, last_time, received_ms)
