"""What a station does with a request addressed to it: deliver it once, and make the reply."""

from etcsbus.fdl import frames
from etcsbus.fdl.frames import (
    FCB,
    FCV,
    FUNCTION,
    MULTICAST,
    OK,
    SAP_NOT_ACTIVE,
    SDA_HIGH,
    SDA_LOW,
    SDN_HIGH,
    SDN_LOW,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from etcsbus.fdl.parser import Parser

    Accept = Callable[[int, Parser, bytes, int], int]

_SHORT_ACK = b"\xe5"


class Responder:
    """`saps` maps each active SAP to `accept(bus, parser, payload, end_us)`, which returns a reply code."""

    def __init__(self, address: int, bus: int) -> None:
        self._bus = bus
        self._reply = frames.blank_sd1(address)
        self.saps: dict[int, Accept] = {}
        self._last: dict[int, tuple[int, bytes, int]] = {}  # by source: FCB, payload, reply code

    def respond(self, request: "Parser", station_type: int, now: int) -> "bytes | bytearray | None":
        fc = request.fc
        function = fc & FUNCTION
        accept = self.saps.get(request.dsap)
        if function == SDN_HIGH or function == SDN_LOW:  # noqa: SIM109 (a tuple would allocate)
            if accept:
                accept(self._bus, request, request.payload(), now)
            return None
        if request.da == MULTICAST:
            return None
        if function == SDA_HIGH or function == SDA_LOW:  # noqa: SIM109
            payload = request.payload()
            last = self._last.get(request.sa)
            # A first frame has no valid count bit, so its retry is known by its content.
            if last and last[0] == fc & FCB and (fc & FCV or (last[1] == payload and last[2] == OK)):
                code = last[2]
            else:
                code = accept(self._bus, request, payload, now) if accept else SAP_NOT_ACTIVE
                self._last[request.sa] = (fc & FCB, payload, code)
            if code == OK:
                return _SHORT_ACK
        else:
            code = OK if function == frames.STATUS else SAP_NOT_ACTIVE
        return frames.fill_sd1(self._reply, request.sa, station_type | code)
