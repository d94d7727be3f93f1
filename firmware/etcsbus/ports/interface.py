"""What `boot` and `loop` need from a runtime. For the type checker and the reader; boards never load it."""

from collections.abc import Sequence
from typing import Any, Protocol

from etcsbus.fdl.station import Station


class Line(Protocol):
    """What serves a station: a UART with its transceiver, or the bus engine."""

    def serve(self) -> int:
        """Moves bytes in and out. Returns the microseconds until it has something of its own to do."""


class Board(Protocol):
    """Made from `etcsrig.rig.boards.Board.wiring`. Every DE pin is low from then on, except during a frame."""

    unique_id: bytes
    watchdog_fired: bool  # the last reset was the watchdog's
    hung_app: int  # then, the last number that `note_app` got; -1 if none
    console_gap_ms: int  # how long the console needs to pass on 64 bytes

    @property
    def cycle_due(self) -> object:
        """True, or not empty, until `begin_cycle`."""

    def begin_cycle(self) -> None: ...
    def now_us(self) -> int: ...
    def now_ms(self) -> int: ...
    def idle(self) -> None:
        """Sleeps until a byte arrives, for a millisecond at most."""

    def open_lines(self, stations: list[Station], bus: dict[str, Any]) -> Sequence[Line]: ...
    def start(self, cycle_ms: int) -> None:
        """Starts the cycle and the watchdog."""

    def feed_watchdog(self) -> None: ...
    def note_app(self, number: int) -> None:
        """Which app runs now, or -1. Where the chip allows, this outlasts a reset by the watchdog."""

    def stop(self) -> None:
        """Lets `brake_release` fall, leaves the bus, and stops the cycle and the watchdog. May be called again."""

    def reset(self) -> None: ...
    def show(self, status: str, lit: bool) -> None: ...
    def output(self, name: str, on: bool) -> None: ...
    def read_console(self) -> int:
        """The next byte from the host, or -1."""

    def write_console(self, chunk: memoryview) -> bool:
        """Writes up to 64 bytes, or nothing if that would block."""

    def traceback(self, error: BaseException) -> str: ...
