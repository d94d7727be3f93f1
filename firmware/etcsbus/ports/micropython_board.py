"""An RP2040, RP2350 or ESP32 under MicroPython: its clocks, pins, timer, watchdog and USB console."""

import io
import select
import sys
import time
from collections import deque

import machine

from etcsbus.ports.indicator import SIGNALS
from etcsbus.ports.micropython_line import Line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.fdl.station import Station

_WATCHDOG_MS = 5000
_WATCHDOG_ASLEEP_MS = 86400000
_RP2_WATCHDOGS = {"rp2040": 0x40058000, "rp2350": 0x400D8000}  # the address of the control register
_RP2_CLEAR_BITS = 0x3000
_RP2_ENABLE = 0x40000000
_RP2_SCRATCH4 = 0x1C  # not zero while the watchdog runs as one; `machine.reset` uses it too, and zeroes this


class Board:
    """See `interface.Board`."""

    def __init__(self, wiring: "dict[str, Any]") -> None:
        self._wires = wiring["buses"]
        self._enables = [_output(wire["de"]) for wire in self._wires]
        self._outputs = {name: _output(pin) for name, pin in wiring["outputs"].items()}
        self._led = _output(wiring["led"])
        self._pixel = None
        if wiring["rgb_led"] is not None:
            from neopixel import NeoPixel

            self._pixel = NeoPixel(machine.Pin(wiring["rgb_led"]), 1)
        self._rp2_watchdog = _RP2_WATCHDOGS.get(wiring["chip"])
        self._watchdog: Any = None
        self._timer = machine.Timer(wiring["timer"])
        self._lines: list[Line] = []
        self._byte = bytearray(1)
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self.now_us = time.ticks_us  # type: ignore[attr-defined]
        self.now_ms = time.ticks_ms  # type: ignore[attr-defined]
        self.reset = machine.reset
        self.unique_id = machine.unique_id()
        self.cycle_due: deque[object] = deque((), 1)  # noqa: RUF037 (MicroPython takes no keywords here)
        self.watchdog_fired = machine.reset_cause() == machine.WDT_RESET
        if self._rp2_watchdog and not machine.mem32[self._rp2_watchdog + _RP2_SCRATCH4]:
            self.watchdog_fired = False
        # An ESP32 always claims to be writable, and copies its console to a UART at 115200 baud.
        self.console_gap_ms = 0 if self._rp2_watchdog else 7

    def open_line(self, index: int, station: "Station", bus: "dict[str, Any]") -> Line:
        # An ESP32's `Timer.init` sets the hardware up afresh, which is not a thing to do for every frame.
        alarm = machine.Timer(-1) if self._rp2_watchdog else None
        line = Line(self._wires[index], self._enables[index], station, bus["baud"], alarm)
        if self._lines:
            line.other, self._lines[0].other = self._lines[0], line
        self._lines.append(line)
        return line

    def releases_within(self, span_us: int) -> bool:
        for line in self._lines:  # noqa: SIM110 (a generator would allocate)
            if line.releases_within(span_us):
                return True
        return False

    def start(self, cycle_ms: int) -> None:
        # A callback in Python that finds the stack full, as under an app's endless recursion, stops all callbacks.
        self._timer.init(mode=machine.Timer.PERIODIC, period=cycle_ms, callback=self.cycle_due.append)
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def idle(self) -> None:
        machine.idle()  # on an RP2 this one only takes the wake-up that every look at a UART leaves behind
        machine.idle()

    def begin_cycle(self) -> None:
        self.cycle_due.popleft()

    def feed_watchdog(self) -> None:
        self._watchdog.feed()

    def stop(self) -> None:
        """`machine.WDT` has no way to stop, and would reset the board in the middle of an upload."""
        try:
            if self._rp2_watchdog:
                machine.mem32[self._rp2_watchdog + _RP2_CLEAR_BITS] = _RP2_ENABLE
                machine.mem32[self._rp2_watchdog + _RP2_SCRATCH4] = 0
            elif self._watchdog:
                machine.WDT(timeout=_WATCHDOG_ASLEEP_MS).feed()
            self._timer.deinit()
            for line in self._lines:
                line.close()
        finally:
            for enable in self._enables:
                if enable:
                    enable.off()
        self.show("waiting", False)

    def show(self, status: str, lit: bool) -> None:
        if self._led:
            self._led.value(lit)
        if self._pixel:
            self._pixel[0] = SIGNALS[status][1] if lit else (0, 0, 0)
            self._pixel.write()

    def output(self, name: str, on: bool) -> None:
        pin = self._outputs.get(name)
        if pin:
            pin.value(on)

    def read_console(self) -> int:
        for _ in self._readable.ipoll(0):  # type: ignore[attr-defined]
            if sys.stdin.buffer.readinto(self._byte):  # type: ignore[union-attr]
                return self._byte[0]
        return -1

    def write_console(self, chunk: memoryview) -> bool:
        for _ in self._writable.ipoll(0):  # type: ignore[attr-defined]
            sys.stdout.buffer.write(chunk)
            return True
        return False

    def traceback(self, error: BaseException) -> str:
        text = io.StringIO()
        sys.print_exception(error, text)  # type: ignore[attr-defined]
        return text.getvalue()


def _output(pin: "int | str | None") -> "machine.Pin | None":
    return None if pin is None else machine.Pin(pin, machine.Pin.OUT, value=0)
