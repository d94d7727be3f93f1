"""An RP2040, RP2350 or ESP32 under MicroPython: its clocks, pins, timer, watchdog and USB console."""

import io
import select
import sys
import time
from collections import deque

import machine

from etcsbus.ports.indicator import SIGNALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.ports import interface

_RECEIVE_BUFFER = 1024
_SEND_BUFFER = 320  # holds the longest frame, so that `write` neither waits nor returns short
_EVEN = 0
_WATCHDOG_MS = 5000
_WATCHDOG_ASLEEP_MS = 86400000
_RP2_WATCHDOGS = {"rp2040": 0x40058000, "rp2350": 0x400D8000}  # the address of the control register
_RP2_CLEAR_BITS = 0x3000
_RP2_ENABLE = 0x40000000
_RP2_SCRATCH0 = 0x0C  # keeps its value through a reset by the watchdog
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
        self._lines: list[Any] = []
        self._uarts: list[Any] = []
        self._core: Any = None  # of the bus engine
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
        self.hung_app = -1
        if self._rp2_watchdog:
            self._note_at = self._rp2_watchdog + _RP2_SCRATCH0
            self.hung_app = machine.mem32[self._note_at] - 1
            self.note_app(-1)
        # An ESP32 always claims to be writable, and copies its console to a UART at 115200 baud.
        self.console_gap_ms = 0 if self._rp2_watchdog else 7

    def open_lines(self, stations: "list[Any]", bus: "dict[str, Any]") -> "list[interface.Line]":
        if bus.get("engine"):
            from etcsbus.ports.engine_lines import EngineLines

            self._lines.append(EngineLines(self._wires, stations, self.now_us))
            self._core = self._lines[0].core
            self._uarts = [_open_uart(wire, bus["baud"]) for wire in self._wires]
            self._core.start()
        else:
            from etcsbus.ports.micropython_line import Line

            self._uarts = [_open_uart(wire, bus["baud"]) for wire in self._wires]
            self._lines += [Line(*parts, bus["baud"]) for parts in zip(self._uarts, self._enables, stations)]
            if len(stations) > 1:
                self._lines[0].other, self._lines[1].other = self._lines[1], self._lines[0]
        return self._lines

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
        if self._core:
            self._core.check(self.now_us())

    def note_app(self, number: int) -> None:
        if self._rp2_watchdog:
            machine.mem32[self._note_at] = number + 1

    def stop(self) -> None:
        """`machine.WDT` has no way to stop, and would reset the board in the middle of an upload."""
        try:
            self.output("brake_release", False)
            if self._rp2_watchdog:
                machine.mem32[self._rp2_watchdog + _RP2_CLEAR_BITS] = _RP2_ENABLE
                machine.mem32[self._rp2_watchdog + _RP2_SCRATCH4] = 0
            elif self._watchdog:
                machine.WDT(timeout=_WATCHDOG_ASLEEP_MS).feed()
            self._timer.deinit()
            for line in self._lines:
                line.close()
            while self._uarts:
                self._uarts.pop().deinit()
        except KeyboardInterrupt:  # tools send Ctrl-C twice, and the second must not leave the engine running
            self.stop()
            raise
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


def _open_uart(wire: "dict[str, Any]", baud: int) -> "machine.UART":
    return machine.UART(
        wire["uart"],
        baudrate=baud,
        bits=8,
        parity=_EVEN,
        stop=1,
        tx=machine.Pin(wire["tx"]),
        rx=machine.Pin(wire["rx"], machine.Pin.IN, machine.Pin.PULL_UP),  # a transceiver lets RO float while it sends
        rxbuf=_RECEIVE_BUFFER,
        txbuf=_SEND_BUFFER,
        timeout=0,
        timeout_char=0,
    )


def _output(pin: "int | str | None") -> "machine.Pin | None":
    return None if pin is None else machine.Pin(pin, machine.Pin.OUT, value=0)
