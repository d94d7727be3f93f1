"""The receiving end of safe data, with the rules of TCNOpen's SDTv2 library for one source.

It looks at the newest packet once every `rx_ms`, whether or not another has come. Its watch on the latency sees a
delay that grows, but not one that is constant.
"""

from etcsbus.wrap import MAX_U32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.train.sdt import V2, V4

FRESH = "F"
HOLD = "I"  # nothing fresh: keep the last value
ERROR = "E"  # go to the safe state


class Sink:
    """`safe` looks with nothing fresh unlock it. A second wrong code within `channel` good packets blocks it.

    The watch on the latency starts anew after `latency` looks.
    """

    def __init__(
        self, source: "V2 | V4", tx_ms: int, rx_ms: int, safe: int, channel: int, latency: int, version: int = 1
    ) -> None:
        self.data = b""  # of the last packet that passed
        self.why = ""  # the last look failed: "code", "version", "repeat", "sequence" or "latency"
        self._source = source
        self._tx_ms = tx_ms
        self._rx_ms = rx_ms
        self._safe = safe
        self._channel = channel
        self._latency = latency
        self._version = version
        self._window = (2 * safe * rx_ms + tx_ms) // (2 * tx_ms)
        self._verdict = ERROR
        self._locked = self._blocked = False
        self._age = self._watch = self._ssc = self._steps = 0
        self._stale: int | None = None
        self._base: int | None = None
        self._last_bad: bytes | None = None

    def look(self, packet: "bytes | None") -> str:
        """The verdict on the newest packet, or on there being none yet."""
        self._age += 1
        self.why = "repeat" if packet is None else self._examine(packet)
        if self.why:
            if self._age >= self._safe:
                self._locked = False
                self._base = None
            if self._blocked or not self._locked:
                self._verdict = ERROR
            elif self._verdict != ERROR:
                self._verdict = HOLD
        elif self._locked:
            self._age = 0
            self._verdict = ERROR if self._blocked else FRESH
        else:
            self._locked = True
            self._age = 1
            self._verdict = ERROR if self._verdict == ERROR else HOLD
        return self._verdict

    def _examine(self, packet: bytes) -> str:
        try:
            vdp = self._source.read(packet)
        except ValueError:
            return self._wrong_code(packet)
        if not vdp.code_ok:
            return self._wrong_code(packet)
        if vdp.version != self._version:
            return "version"
        if vdp.ssc == (self._ssc if self._locked else self._stale):
            self._stale = vdp.ssc
            self._is_late()
            return "repeat"
        if self._locked and (vdp.ssc - self._ssc) & MAX_U32 > self._window:
            return "sequence"
        self._ssc = vdp.ssc
        if self._watch:
            self._watch -= 1
        else:
            self._blocked = False
        if self._is_late() and not self._blocked:
            self._stale = vdp.ssc
            return "latency"
        self.data = vdp.data
        return ""

    def _wrong_code(self, packet: bytes) -> str:
        if self._watch and packet != self._last_bad:
            self._blocked = True
            if self._locked:
                self._watch = self._channel
        elif self._locked and not self._watch:
            self._watch = self._channel
            self._blocked = False
        self._last_bad = packet
        return "code"

    def _is_late(self) -> bool:
        """One step of the watch on the latency."""
        if self._base is None or self._steps >= self._latency:
            self._base = self._ssc
            self._steps = 0
            return False
        self._steps += 1
        ahead = (self._ssc - self._base - self._steps * self._rx_ms // self._tx_ms) & MAX_U32
        return min(ahead, MAX_U32 + 1 - ahead) >= self._window
