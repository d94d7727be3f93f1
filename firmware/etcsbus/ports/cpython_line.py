"""One bus on a computer: a pyserial port, and whatever switches the transceiver's driver."""

import time
from collections import deque
from collections.abc import Callable

import serial

from etcsbus.fdl.frames import CHARACTER_BITS
from etcsbus.fdl.station import Station
from etcsbus.ports import READ_BYTES, TICKS_MASK

_MOST_UNECHOED = 256  # frames
_FLOATING = (0x00, 0xFF)  # what a receiver gives while nobody drives the line
_START_DELAY_US = 1000  # a USB adapter may begin to send so long after `write` has returned
_OVERSLEEP_US = 2000


class Echo:
    """Takes our own frames out of what is read, if the adapter gives them back.

    The station forgives a few itself, but behind a USB adapter many can be under way at once.
    """

    def __init__(self) -> None:
        self._expected: deque[bytes] = deque(maxlen=_MOST_UNECHOED)
        self._matched = 0  # bytes of the first expected frame, which are held back

    def expect(self, frame: bytes) -> None:
        if len(self._expected) == _MOST_UNECHOED:
            self._matched = 0
        self._expected.append(frame)

    def remove(self, data: bytes) -> bytes:
        expected, at = self._expected, 0
        while expected and at < len(data):
            frame = expected[0]
            if data[at] == frame[self._matched]:
                self._matched += 1
                if self._matched == len(frame):
                    self._matched = 0
                    expected.popleft()
            elif self._matched or data[at] not in _FLOATING:
                held, self._matched = frame[: self._matched], 0
                expected.clear()  # somebody else has spoken since
                return held + data[at:]
            at += 1
        return data[at:]


class Line:
    """`drive(on)` switches DE; without it the adapter does. `on_bytes(now_us, data)` sees all that is on the bus."""

    def __init__(
        self,
        port: serial.Serial,
        station: Station,
        now_us: Callable[[], int],
        drive: Callable[[bool], None] | None,
        on_bytes: Callable[[int, bytes], None],
    ) -> None:
        self._port = port
        self._station = station
        self._now_us = now_us
        self._drive = drive
        self._on_bytes = on_bytes
        self._echo = Echo()
        self._character_us = CHARACTER_BITS * 1e6 / port.baudrate
        self._leaving = b""  # the frame that is on its way out
        self._end_us = 0

    def serve(self) -> int:
        """Moves bytes in and out. Returns the microseconds until it has something of its own to do."""
        station = self._station
        # Read before the port is: if the system then holds us up, that does not pass for silence on the bus.
        now = self._now_us()
        data = self._port.read(READ_BYTES)
        heard = self._echo.remove(data)
        if self._leaving:
            if now < self._end_us and not heard:
                return self._end_us - now
            self._end_frame(min(now, self._end_us))
        if heard:
            now = self._now_us()
            self._on_bytes(now, heard)
            for at in range(0, len(heard), READ_BYTES):
                chunk = heard[at : at + READ_BYTES]
                station.receive(chunk, len(chunk), now & TICKS_MASK)
        if data:
            return 0
        frame = station.poll(now & TICKS_MASK)
        if frame is None:
            return station.wait_us(now & TICKS_MASK)
        self._send(bytes(frame))
        return 0

    def _send(self, frame: bytes) -> None:
        self._echo.expect(frame)
        self._leaving = frame
        try:
            if self._drive:
                self._drive(True)
            self._port.write(frame)
            self._end_us = self._now_us() + round(len(frame) * self._character_us)
            if self._drive:
                # By the clock, because `flush` returns too early on USB and a scheduler tick too late on a UART.
                self._wait_until(self._end_us + _START_DELAY_US)
        finally:
            if self._drive:
                self._drive(False)

    def _wait_until(self, due_us: int) -> None:
        while (left := due_us - self._now_us()) > 0:
            if left > _OVERSLEEP_US:
                time.sleep((left - _OVERSLEEP_US) / 1e6)

    def _end_frame(self, end_us: int) -> None:
        frame, self._leaving = self._leaving, b""
        self._on_bytes(end_us, frame)
        self._station.sent(end_us & TICKS_MASK)
