"""One bus on MicroPython: a UART, and the DE pin that neither rp2 nor ESP32 will drive for us."""

from machine import UART, Pin, Timer

from etcsbus.ports import CHARACTER_BITS, READ_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.fdl.station import Station

    def ticks_us() -> int: ...
    def ticks_add(ticks: int, delta: int) -> int: ...
    def ticks_diff(later: int, earlier: int) -> int: ...
else:
    from time import ticks_add, ticks_diff, ticks_us

_NEAR_END_US = 600  # this close to the end of our frame, nothing else is begun
_STUCK_US = 20000  # DE is released so long after the frame should have ended, whatever the UART says
_RECEIVE_BUFFER = 1024
_SEND_BUFFER = 320  # holds the longest frame, so that `write` neither waits nor returns short
_EVEN = 0


class Line:
    """With an `alarm`, other work goes on during a long frame and the alarm breaks in to release DE."""

    def __init__(
        self,
        wire: "dict[str, Any]",
        enable: "Pin | None",
        station: "Station",
        baud: int,
        alarm: "Timer | None",
    ) -> None:
        self._uart = UART(
            wire["uart"],
            baudrate=baud,
            bits=8,
            parity=_EVEN,
            stop=1,
            tx=Pin(wire["tx"]),
            rx=Pin(wire["rx"], Pin.IN, Pin.PULL_UP),  # a transceiver lets RO float while it sends
            rxbuf=_RECEIVE_BUFFER,
            txbuf=_SEND_BUFFER,
            timeout=0,
            timeout_char=0,
        )
        self._enable = enable
        self._station = station
        self._alarm = alarm
        self._on_alarm = self._release  # bound once, because binding allocates
        self._buffer = bytearray(READ_BYTES)
        self._character_ns = CHARACTER_BITS * 1000000000 // baud
        self._sending = False  # the station has not yet been told that its frame is out
        self._driving = False
        self._end_us = 0

    def serve(self) -> int:
        station = self._station
        if self._sending:
            if self._driving:
                left = ticks_diff(self._end_us, ticks_us())
                if left > _NEAR_END_US:
                    return left if self._alarm else 0
                self._release(None)
            self._sending = False
            station.sent(self._end_us)
        uart = self._uart
        count = uart.any()
        if count:
            # Asking for more than is there would wait for the time-out between characters.
            count = uart.readinto(self._buffer, count if count < READ_BYTES else READ_BYTES)
            station.receive(self._buffer, count or 0, ticks_us())
            if count == READ_BYTES:
                return 0
        now = ticks_us()
        frame = station.poll(now)
        if frame is None:
            return station.wait_us(now)
        self._send(frame)
        return 0

    def _send(self, frame: "bytes | bytearray | memoryview") -> None:
        length = len(frame)
        duration = length * (self._character_ns >> 3) // 125  # stays a small integer at 9600 baud
        self._sending = self._driving = True
        if self._enable:
            self._enable.on()
        self._end_us = ticks_add(ticks_us(), duration)
        written = self._uart.write(frame) or 0
        while written < length:
            written += self._uart.write(memoryview(frame)[written:]) or 0
        left = ticks_diff(self._end_us, ticks_us())
        if left <= _NEAR_END_US:
            self._release(None)
        elif self._alarm:
            early = left - _NEAR_END_US // 2
            self._alarm.init(mode=Timer.ONE_SHOT, period=early, tick_hz=1000000, callback=self._on_alarm)

    def _release(self, alarm: "Timer | None") -> None:
        """Waits for the last stop bit and releases DE. Not by `flush`, which runs others' callbacks."""
        end = self._end_us
        if not self._driving or (alarm and ticks_diff(end, ticks_us()) > _NEAR_END_US):
            return  # the alarm of a frame that is over
        self._driving = False  # the alarm may break into this very function
        uart = self._uart
        try:
            # The clock comes first: an ESP32's `txdone` does not see bytes that have yet to reach its FIFO.
            while ticks_diff(ticks_us(), end) < 0:
                pass
            while not uart.txdone() and ticks_diff(ticks_us(), end) < _STUCK_US:
                pass
        finally:
            if self._enable:
                self._enable.off()
        self._end_us = ticks_us()

    def close(self) -> None:
        if self._alarm:
            self._alarm.deinit()
        self._release(None)
