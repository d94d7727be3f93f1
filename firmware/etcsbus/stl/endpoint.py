"""What an app is attached to: one end of a connection or of a multicast (SUBSET-056 10)."""

from etcsbus.stl import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.sll.channel import Channel


class User:
    """What an endpoint tells the layer above."""

    def connected(self) -> None:
        pass

    def received(self, data: bytes, age_ms: int) -> None:
        pass

    def disconnected(self, reason: int, final: bool) -> None:
        pass


class Endpoint:
    def __init__(self, channel: "Channel", role: str, max_size: int) -> None:
        self.channel = channel
        self.role = role  # master, slave, sender or receiver
        self.max_size = max_size
        self.running = False
        self.user = User()

    def send(self, data: bytes) -> bool:
        """False if the endpoint is not running, or the bus has not yet taken the earlier data."""
        if len(data) > self.max_size:
            raise ValueError("SAP %d takes %d bytes at most, not %d" % (self.channel.sap, self.max_size, len(data)))
        return self.running and self._send(data)

    def _send(self, data: bytes) -> bool:
        raise ValueError("a multicast receiver cannot send")

    def disconnect(self, final: bool, text: str = "", reason: int = messages.BY_APPLICATION) -> None:
        raise NotImplementedError

    def report(self, event: str, fields: "dict[str, Any]") -> None:
        channel = self.channel
        fields["sap"] = channel.sap
        fields["peer"] = channel.peer
        channel.network.emit(event, fields)
