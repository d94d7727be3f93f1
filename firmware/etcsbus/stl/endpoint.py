"""What an app is attached to: one end of a connection or of a multicast (SUBSET-056 10)."""

from etcsbus.stl import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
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
        self.last_disconnect: tuple[int, bool, str] | None = None  # reason, final, text
        self.sent_at: int | None = None  # the time stamp of the last data sent
        self.received_at: int | None = None  # the reference time at which the last data was accepted
        self.report = channel.report

    def connect(self) -> bool:
        """False unless this is a master without a connection, and its clock is synchronised."""
        return False

    def send(self, data: bytes) -> bool:
        """False if the endpoint is not running, or the bus has not yet taken the earlier data."""
        if len(data) > self.max_size:
            raise ValueError("SAP %d takes %d bytes at most, not %d" % (self.channel.sap, self.max_size, len(data)))
        return self.running and self._send(data)

    def _send(self, data: bytes) -> bool:
        raise ValueError("a multicast receiver cannot send")

    def disconnect(self, final: bool, text: str = "", reason: int = messages.BY_APPLICATION) -> bool:
        """False if there was nothing to disconnect."""
        raise NotImplementedError

    def _started(self, event: str, fields: "dict[str, int]") -> None:
        self.running = True
        self.report(event, fields)
        self.channel.network.call_up(self.user.connected)

    def _stamp(self, data: bytes, now: int) -> bytes:
        self.sent_at = now
        self.report("sent", {"stamp": now, "data": data})
        return messages.stamped(data, now)

    def _deliver(self, message: bytes, now: int, age_ms: int) -> None:
        self.received_at = now
        data = message[: -messages.STAMP]
        self.report("delivered", {"stamp": messages.stamp_of(message), "age_ms": age_ms, "data": data})
        self.channel.network.call_up(self.user.received, data, age_ms)

    def _ended(self, reason: int, final: bool, text: str, local: bool) -> None:
        self.running = False
        self.last_disconnect = (reason, final, text)
        self.report("disconnected", {"reason": reason, "final": final, "text": text, "local": local})
        self.channel.network.call_up(self.user.disconnected, reason, final)
