"""What `boot` and `loop` need from a runtime. For the type checker and the reader; boards never load it."""

from typing import Any, Protocol

from etcsbus.fdl.station import Station


class Line(Protocol):
    """One UART with its transceiver, serving one station."""

    def serve(self) -> int:
        """Moves bytes in and out. Returns the microseconds until it has something of its own to do."""


class Board(Protocol):
    """Made from `etcsrig.boards.Board.wiring`. Every DE pin is low from then on, except during a frame."""

    unique_id: bytes
    watchdog_fired: bool  # the last reset was the watchdog's
    console_gap_ms: int  # how long the console needs to pass on 64 bytes

    @property
    def cycle_due(self) -> object:
        """True, or not empty, until `begin_cycle`."""

    def begin_cycle(self) -> None: ...
    def now_us(self) -> int: ...
    def now_ms(self) -> int: ...
    def idle(self) -> None:
        """Sleeps until a byte arrives, for a millisecond at most."""

    def open_line(self, index: int, station: Station, bus: dict[str, Any]) -> Line: ...
    def releases_within(self, span_us: int) -> bool:
        """Whether a frame ends so soon. A call into C that lasts past its end would keep DE high."""

    def start(self, cycle_ms: int) -> None:
        """Starts the cycle and the watchdog."""

    def feed_watchdog(self) -> None: ...
    def stop(self) -> None:
        """Leaves the bus, and stops the cycle and the watchdog. May be called again."""

    def reset(self) -> None: ...
    def show(self, status: str, lit: bool) -> None: ...
    def output(self, name: str, on: bool) -> None: ...
    def read_console(self) -> int:
        """The next byte from the host, or -1."""

    def write_console(self, chunk: memoryview) -> bool:
        """Writes up to 64 bytes, or nothing if that would block."""

    def traceback(self, error: BaseException) -> str: ...
