"""One bus on MicroPython: a UART, and the DE pin that neither rp2 nor ESP32 will drive for us.

The functions here are small on purpose. A call that needs more than 11 words of locals and stack takes them from the
heap, and finding room there can take half a millisecond.
"""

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
_SLICE_US = 1500  # nor this close to the end of a frame for us, which is to be stamped and answered at once
_LAST_US = 450  # this close to that end, we only watch the UART
_ALARM_SLACK_US = 50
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
        self._on_alarm = self._release_if_near  # bound once, because binding allocates
        self._buffer = bytearray(READ_BYTES)
        self._character_ns = CHARACTER_BITS * 1000000000 // baud
        self._character_us = self._character_ns // 1000
        self._awaited_us = 0
        self._sending = False  # the station has not yet been told that its frame is out
        self._driving = False
        self._in_hand = False  # a frame is being begun or ended, and no alarm may break in
        self._end_us = 0
        self.other: Line | None = None  # on the second bus

    def serve(self) -> int:
        """Every call in here is 20 us that a partner waits."""
        station = self._station
        if self._sending:
            if self._driving:
                left = ticks_diff(self._end_us, ticks_us())
                if left > _NEAR_END_US:
                    return left if self._alarm else 0
                self._release()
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
        self._sending = self._driving = self._in_hand = True
        if self._enable:
            self._enable.on()
        self._end_us = ticks_us()
        self._uart.write(frame)
        self._plan_release(len(frame) * (self._character_ns >> 3) // 125)  # stays a small integer at 9600 baud

    def _plan_release(self, duration_us: int) -> None:
        self._end_us = ticks_add(self._end_us, duration_us)
        if ticks_diff(self._end_us, ticks_us()) <= _NEAR_END_US:
            self._release()
            return
        self._in_hand = False  # before the alarm is set, which may go off at once
        self._set_alarm()
        self._let_go()

    def _set_alarm(self) -> None:
        """Early, since a callback may wait for a long call into C. No callback runs within one plain statement."""
        if self._alarm:
            self._alarm.init(
                period=max(1, ticks_diff(self._end_us, ticks_us()) - _NEAR_END_US + 1),
                mode=Timer.ONE_SHOT,
                tick_hz=1000000,
                callback=self._on_alarm,
            )

    def releases_within(self, span_us: int) -> bool:
        return self._driving and ticks_diff(self._end_us, ticks_us()) < span_us

    def _release(self) -> None:
        """Waits for the last stop bit and releases DE. Not by `flush`, which runs others' callbacks."""
        self._in_hand = True
        if self._driving:  # or else the alarm has just broken in
            end = self._end_us
            try:
                if self.other and self.other._ends_before(end):
                    self.other._release()  # its alarm cannot break in here
            except RuntimeError:  # on top of an app's calls, the stack may have no room for more
                pass
            try:
                # The clock comes first: an ESP32's `txdone` does not see bytes that have yet to reach its FIFO.
                while ticks_diff(ticks_us(), end) < 0:
                    pass
                while not self._uart.txdone() and ticks_diff(ticks_us(), end) < _STUCK_US:
                    pass
            finally:
                if self._enable:
                    self._enable.off()
                self._driving = self._in_hand = False
            self._end_us = ticks_us()
        self._let_go()

    def _ends_before(self, moment_us: int) -> bool:
        return self._driving and not self._in_hand and ticks_diff(self._end_us, moment_us) < 0

    def _let_go(self) -> None:
        self._in_hand = False
        if self.other:
            self.other._release_if_near(None)

    def _release_if_near(self, _: object) -> None:
        """Never while the other line is in hand: waiting here would keep its DE high. It calls when it is done."""
        is_free = self._driving and not (self._in_hand or (self.other and self.other._in_hand))
        if is_free and ticks_diff(self._end_us, ticks_us()) <= _NEAR_END_US + _ALARM_SLACK_US:
            self._release()

    def close(self) -> None:
        if self._alarm:
            self._alarm.deinit()
        self._release()
