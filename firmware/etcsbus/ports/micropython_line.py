"""One bus on MicroPython without the engine: a UART, and the DE pin that neither rp2 nor ESP32 will drive for us.

The functions here are small on purpose. A call that needs more than 11 words of locals and stack takes them from the
heap, and finding room there can take half a millisecond.
"""

from etcsbus.ports import CHARACTER_BITS, READ_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART, Pin

    from etcsbus.fdl.station import Station

    def ticks_us() -> int: ...
    def ticks_add(ticks: int, delta: int) -> int: ...
    def ticks_diff(later: int, earlier: int) -> int: ...
else:
    from time import ticks_add, ticks_diff, ticks_us

_NEAR_END_US = 1000  # this close to the end of our frame, we only wait for it
_SERVING_US = 3000  # and this close, the other bus must wait too
_SLICE_US = 1500  # no work is begun this close to the end of a frame for us, which is to be answered at once
_LAST_US = 450  # this close to that end, we only watch the UART
_STUCK_US = 20000  # DE is released so long after the frame should have ended, whatever the UART says


class Line:
    """While a frame goes out, the node does nothing but serve its buses."""

    def __init__(self, uart: "UART", enable: "Pin | None", station: "Station", baud: int) -> None:
        self._uart = uart
        self._enable = enable
        self._station = station
        self._buffer = bytearray(READ_BYTES)
        self._character_ns = CHARACTER_BITS * 1000000000 // baud
        self._character_us = self._character_ns // 1000
        self._awaited_us = 0
        self._sending = False  # the station has not yet been told that its frame is out
        self._driving = False
        self._end_us = 0
        self.other: Line | None = None  # on the second bus

    def serve(self) -> int:
        """Every call in here is 20 us that a partner waits."""
        station = self._station
        if self._driving:
            self._release_if_near()
            if self._driving:
                return 0
        if self.other and self.other._ends_within(_SERVING_US):
            return 0
        if self._sending:
            self._sending = False
            station.sent(self._end_us)
        count = self._uart.any()
        # The last bytes are taken in one piece, the moment that they are here.
        while count < station.bytes_awaited and -_LAST_US < ticks_diff(self._awaited_us, ticks_us()) < _LAST_US:
            count = self._uart.any()
        if count:
            self._receive(count, ticks_us())
            if count > READ_BYTES:
                return 0
        else:
            left = station.wait_us(ticks_us())
            if left:
                return left if not station.bytes_awaited else self._time_before_arrival(left)
        # Only a reply goes at once. Anything else needs silence, and a repeated token may have come meanwhile.
        frame = station.poll(ticks_us()) if station.reply or not count else None
        if frame is not None:
            self._send(frame)
        elif station.bytes_awaited:
            return self._time_before_arrival(station.wait_us(ticks_us()))
        elif count:
            return station.wait_us(ticks_us())
        return 0

    def _receive(self, count: int, now: int) -> None:
        station = self._station
        # Asking for more than is there would wait for the time-out between characters.
        count = self._uart.readinto(self._buffer, count if count < READ_BYTES else READ_BYTES) or 0
        station.receive(self._buffer, count, now)
        if station.bytes_awaited:
            self._awaited_us = ticks_add(now, station.bytes_awaited * self._character_us)

    def _time_before_arrival(self, wait_us: int) -> int:
        return 0 if -_NEAR_END_US < ticks_diff(self._awaited_us, ticks_us()) < _SLICE_US else wait_us

    def _send(self, frame: "bytes | bytearray") -> None:
        self._sending = self._driving = True
        if self._enable:
            self._enable.on()
        self._end_us = ticks_add(ticks_us(), len(frame) * (self._character_ns >> 3) // 125)  # a small integer
        self._uart.write(frame)
        self._release_if_near()

    def _ends_within(self, span_us: int) -> bool:
        return self._driving and ticks_diff(self._end_us, ticks_us()) < span_us

    def _release_if_near(self) -> None:
        if ticks_diff(self._end_us, ticks_us()) < _NEAR_END_US:
            other = self.other
            if other and other._driving and ticks_diff(other._end_us, self._end_us) < 0:
                other.close()
            self.close()

    def close(self) -> None:
        """Waits for the last stop bit and releases DE. Not by `flush`, which runs others' callbacks."""
        if self._driving:
            end = self._end_us
            try:
                # The clock comes first: an ESP32's `txdone` does not see bytes that have yet to reach its FIFO.
                while ticks_diff(ticks_us(), end) < 0:
                    pass
                while not self._uart.txdone() and ticks_diff(ticks_us(), end) < _STUCK_US:
                    pass
            finally:
                if self._enable:
                    self._enable.off()
                self._driving = False
            self._end_us = ticks_us()
