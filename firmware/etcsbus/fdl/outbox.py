"""What a station has to send: two bounded queues, and the frame count bit for each peer."""

from etcsbus.fdl import frames
from etcsbus.fdl.frames import FCB, FCV, MULTICAST, NO_REPLY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Request:
    """One SDA, or one SDN if `da` is MULTICAST. `done(request, code, end_us)` gets its outcome."""

    def __init__(
        self,
        da: int,
        sa: int,
        sap: int,
        payload: bytes,
        done: "Callable[[Request, int, int], None]",
        high: bool = True,
    ) -> None:
        self.da = da
        self.bus = 0  # for the caller, who may send copies on two buses
        self.high = high
        self.done = done
        function = (frames.SDA_HIGH if high else frames.SDA_LOW) + (da == MULTICAST)
        self.frame = frames.data_frame(da, sa, frames.REQUEST | function, sap, sap, payload)


class Outbox:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self.high: list[Request] = []
        self.low: list[Request] = []
        self._count_bits = bytearray(bytes((FCB,)) * 128)

    def put(self, request: Request) -> bool:
        """False if the queue is full: the request is then still the caller's."""
        queue = self.high if request.high else self.low
        if len(queue) >= self._capacity:
            return False
        queue.append(request)
        return True

    def withdraw(self, request: Request) -> bool:
        """False if it is on its way already."""
        queue = self.high if request.high else self.low
        if request not in queue:
            return False
        queue.remove(request)
        return True

    def take(self) -> Request:
        request = (self.high or self.low).pop(0)
        if request.da != MULTICAST:
            frames.set_count_bits(request.frame, self._count_bits[request.da])
        return request

    def finish(self, request: Request, code: int, end_us: int) -> None:
        """A peer that never answered may or may not have counted the frame, so the count starts afresh."""
        bits = self._count_bits
        bits[request.da] = FCB if code == NO_REPLY else (bits[request.da] ^ FCB) | FCV
        request.done(request, code, end_us)
