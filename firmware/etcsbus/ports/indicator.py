"""The status LED: a rhythm for each status, and a colour too where the LED has colours."""

from etcsbus.ports import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.ports.interface import Board

# Status: sixteen steps of 128 ms, lowest bit first; then red, green and blue.
SIGNALS = {
    "waiting": (0x0001, (16, 8, 0)),
    "synchronised": (0x00FF, (0, 0, 16)),
    "running": (0xFFFF, (0, 16, 0)),
    "isolated": (0x0005, (16, 0, 0)),
    "crashed": (0x0015, (16, 0, 16)),
    "blink": (0x5555, (16, 16, 16)),
}


class Indicator:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self._status = ""
        self._lit = False
        self._blink_ms = 0
        self._blink_began_ms = 0

    def blink(self, duration_ms: int) -> None:
        """Flickers for a while, so that a person can find this board."""
        self._blink_ms = duration_ms
        self._blink_began_ms = self._board.now_ms()

    def update(self, status: str) -> None:
        now = self._board.now_ms()
        if self._blink_ms:
            if (now - self._blink_began_ms) & TICKS_MASK < self._blink_ms:
                status = "blink"
            else:
                self._blink_ms = 0
        lit = SIGNALS[status][0] >> (now >> 7 & 15) & 1 == 1
        if lit != self._lit or status != self._status:
            self._lit = lit
            self._status = status
            self._board.show(status, lit)
