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
    TIME,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from etcsbus.fdl.parser import Parser

    Accept = Callable[[int, Parser, bytes, int], int]

_SHORT_ACK = b"\xe5"
_NO_COUNT = 0xFF
_SDA = (SDA_HIGH, SDA_LOW)
_SDN = (SDN_HIGH, SDN_LOW)


class Responder:
    """`saps` maps each active SAP to `accept(bus, frame, payload, end_us)`, which returns a reply code.

    `partners` may list, for a SAP, the only stations whose SDA `accept` takes, and then only from that same SAP.
    The bus engine needs this, since it replies before `accept` is called.
    """

    def __init__(self, address: int, bus: int) -> None:
        self._bus = bus
        self._reply = frames.blank_sd1(address)
        self.saps: dict[int, Accept] = {}
        self.partners: dict[int, list[int]] = {}
        # By initiator, of its last request: the frame count bit, and the code of our reply.
        self._last = bytearray(bytes((_NO_COUNT,)) * 128)

    def respond(self, request: "Parser", station_type: int, now: int) -> "bytes | bytearray | None":
        """A request is a repeat if its count bit is valid, and the same as in that initiator's request before."""
        fc = request.fc
        function = fc & FUNCTION
        accept = self.saps.get(request.dsap)
        is_sdn = function in _SDN
        if is_sdn and accept:
            accept(self._bus, request, request.payload(), now)
        if request.da == MULTICAST:
            return None
        last, self._last[request.sa] = self._last[request.sa], _NO_COUNT
        if is_sdn or function == TIME:
            return None
        is_sda = function in _SDA
        if fc & FCV and last & ~FUNCTION == fc & FCB:
            code = last & FUNCTION
        elif is_sda and accept:
            code = accept(self._bus, request, request.payload(), now)
        else:
            code = OK if function == frames.STATUS else SAP_NOT_ACTIVE
        if fc & (FCB | FCV):  # with neither, the request takes no part in the counting
            self._last[request.sa] = fc & FCB | code
        if is_sda and code == OK:
            return _SHORT_ACK
        return frames.fill_sd1(self._reply, request.sa, station_type | code)
