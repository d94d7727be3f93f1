"""A board under CircuitPython, which has no timer callbacks, no microsecond ticks and a `write` that blocks."""

import time
import traceback

import board
import busio
import digitalio
import microcontroller
import supervisor
import usb_cdc
from watchdog import WatchDogMode

from etcsbus.ports import CHARACTER_BITS, READ_BYTES, TICKS_MASK
from etcsbus.ports.indicator import SIGNALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.fdl.station import Station

_SUPERVISOR_TICKS_MASK = 0x1FFFFFFF
_CLOCK_STEP_US = 2000  # the most by which a difference of two readings can be too long
_IDLE_BITS = 33
_RECEIVE_BUFFER = 2048
_WATCHDOG_S = 5


class Line:
    """One bus. The runtime drives DE itself."""

    def __init__(
        self, wire: "dict[str, Any]", station: "Station", bus: "dict[str, Any]", now_us: "Callable[[], int]"
    ) -> None:
        self._uart = busio.UART(
            _pin(wire["tx"]),
            _pin(wire["rx"]),
            rs485_dir=_pin(wire["de"]),
            baudrate=bus["baud"],
            bits=8,
            parity=busio.UART.Parity.EVEN,
            stop=1,
            timeout=0,
            receiver_buffer_size=_RECEIVE_BUFFER,
        )
        self._station = station
        self._now_us = now_us
        self._buffer = bytearray(READ_BYTES)
        self._character_us = CHARACTER_BITS * 1000000 // bus["baud"] + 1
        self._waits_for_last_bit = wire["de"] is not None
        # The station's pause before a frame is measured on a coarse clock, so we add what it may lack.
        self._pause_us = min(_CLOCK_STEP_US, max(bus["min_tsdr_us"], _IDLE_BITS * 1000000 // bus["baud"]))

    def serve(self) -> int:
        station, uart = self._station, self._uart
        if uart.in_waiting:
            count = uart.readinto(self._buffer) or 0
            station.receive(self._buffer, count, self._now_us())
            if count == READ_BYTES:
                return 0
            if not station.reply:  # anything else needs silence, and a repeated token may have come meanwhile
                return station.wait_us(self._now_us())
        now = self._now_us()
        frame = station.poll(now)
        if frame is None:
            return station.wait_us(now)
        microcontroller.delay_us(self._pause_us)
        began = self._now_us()
        uart.write(frame)
        if not self._waits_for_last_bit:
            while (self._now_us() - began) & TICKS_MASK < len(frame) * self._character_us:
                pass
        station.sent(self._now_us())
        return 0


class Board:
    """See `interface.Board`."""

    def __init__(self, wiring: "dict[str, Any]") -> None:
        supervisor.status_bar.console = False  # its escape sequences would land inside our records
        self._wires = wiring["buses"]
        self._enables = [_output(wire["de"]) for wire in self._wires]  # held low until a UART takes over
        self._outputs = {name: _output(pin) for name, pin in wiring["outputs"].items()}
        self._led = _output(wiring["led"])
        self._pixel = _output(wiring["rgb_led"])
        self._console = usb_cdc.console
        self._console.timeout = self._console.write_timeout = 0
        self._byte = bytearray(1)
        self._ticks = supervisor.ticks_ms()
        self._ms = time.monotonic_ns() // 1000000 & TICKS_MASK  # both count from power-on, as MicroPython's do
        self._us = self._ms * 1000 & TICKS_MASK
        self._cycle_ms = self._cycle_began_ms = 0
        self.reset = microcontroller.reset
        self.unique_id = bytes(microcontroller.cpu.uid)
        self.watchdog_fired = microcontroller.cpu.reset_reason == microcontroller.ResetReason.WATCHDOG
        self.hung_app = -1
        self.console_gap_ms = 0

    def now_us(self) -> int:
        """In steps of a millisecond, because the finer `time.monotonic_ns` allocates."""
        ticks = supervisor.ticks_ms()
        if ticks != self._ticks:
            step = (ticks - self._ticks) & _SUPERVISOR_TICKS_MASK
            self._ticks = ticks
            self._ms = (self._ms + step) & TICKS_MASK
            self._us = (self._us + step * 1000) & TICKS_MASK
        return self._us

    def now_ms(self) -> int:
        self.now_us()
        return self._ms

    def idle(self) -> None:
        """Does not sleep: `time.sleep` would sleep on when a byte arrives."""

    def open_lines(self, stations: "list[Station]", bus: "dict[str, Any]") -> "list[Line]":
        for enable in self._enables:
            if enable:
                enable.deinit()
        return [Line(wire, station, bus, self.now_us) for wire, station in zip(self._wires, stations)]

    def start(self, cycle_ms: int) -> None:
        self._cycle_ms = cycle_ms
        self._cycle_began_ms = self.now_ms()
        microcontroller.watchdog.timeout = _WATCHDOG_S
        microcontroller.watchdog.mode = WatchDogMode.RESET

    @property
    def cycle_due(self) -> bool:
        return (self._ms - self._cycle_began_ms) & TICKS_MASK >= self._cycle_ms

    def begin_cycle(self) -> None:
        self._cycle_began_ms = self._ms

    def feed_watchdog(self) -> None:
        microcontroller.watchdog.feed()

    def note_app(self, number: int) -> None:
        """Nothing here outlasts a reset but the flash, which would wear out."""

    def stop(self) -> None:
        self.output("brake_release", False)
        microcontroller.watchdog.mode = None  # DE is low already: nothing interrupts a `write`
        self.show("waiting", False)

    def show(self, status: str, lit: bool) -> None:
        if self._led:
            self._led.value = lit
        if self._pixel:
            from neopixel_write import neopixel_write

            red, green, blue = SIGNALS[status][1] if lit else (0, 0, 0)
            neopixel_write(self._pixel, bytes((green, red, blue)))

    def output(self, name: str, on: bool) -> None:
        pin = self._outputs.get(name)
        if pin:
            pin.value = on

    def read_console(self) -> int:
        return self._byte[0] if self._console.in_waiting and self._console.readinto(self._byte) else -1

    def write_console(self, chunk: memoryview) -> bool:
        if self._console.out_waiting:
            return False
        self._console.write(chunk)
        return True

    def traceback(self, error: BaseException) -> str:
        return "".join(traceback.format_exception(error))


def _pin(name: "int | str | None") -> "Any":
    if name is None:
        return None
    return getattr(microcontroller.pin, "GPIO%d" % name) if isinstance(name, int) else getattr(board, name)


def _output(name: "int | str | None") -> "Any":
    if name is None:
        return None
    pin = digitalio.DigitalInOut(_pin(name))
    pin.switch_to_output(value=False)
    return pin
