"""Frame replication and elimination (Safe4RAIL D1.9 4.4): the R-TAG of IEEE 802.1CB, and its vector recovery."""

import struct

TAG = 8  # with the EtherType that it pushes back
_R_TAG = 0xF1C1
_EXPERIMENTAL = 0x88B5  # the EtherType for local use: no IP header follows

PASS = "P"
COPY = "D"
ROGUE = "R"  # too far from the others to be judged
HISTORY = 64
RESET_MS = 2000


def tag(number: int, inner_type: int = _EXPERIMENTAL) -> bytes:
    return struct.pack(">HHHH", _R_TAG, 0, number & 0xFFFF, inner_type)


def number_in(tagged: bytes) -> int:
    if len(tagged) < TAG or tagged[0] << 8 | tagged[1] != _R_TAG:
        raise ValueError("it has no R-TAG")
    return tagged[4] << 8 | tagged[5]


class Recovery:
    """Passes the first copy of each frame of one stream. It does not restore their order."""

    def __init__(self, reset_ms: int = RESET_MS) -> None:
        self._reset_ms = reset_ms
        self._passed_ms: int | None = None
        self._highest = 0
        self._seen = 0  # bit n stands for the number that is n below the highest

    def judge(self, number: int, now_ms: int) -> str:
        if self._passed_ms is None or now_ms - self._passed_ms >= self._reset_ms:
            self._highest, self._seen = number, 0
        ahead = ((number - self._highest + 0x8000) & 0xFFFF) - 0x8000
        if not -HISTORY < ahead < HISTORY:
            return ROGUE
        if ahead > 0:
            self._highest = number
            self._seen = (self._seen << ahead | 1) & ((1 << HISTORY) - 1)
        elif self._seen >> -ahead & 1:
            return COPY
        else:
            self._seen |= 1 << -ahead
        self._passed_ms = now_ms
        return PASS
