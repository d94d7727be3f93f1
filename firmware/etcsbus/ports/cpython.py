"""A laptop or a Raspberry Pi as a station: the loop that serves a node's buses through pyserial."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import serial

from etcsbus.node import Node
from etcsbus.ports import TICKS_MASK
from etcsbus.ports.cpython_line import Line
from etcsbus.ports.cpython_pins import RTS_LEVELS, Gpio, rts_switch
from etcsbus.ports.cpython_serial import wait_for_bytes
from etcsbus.ports.indicator import Indicator

Switch = Callable[[bool], None]


class Port:
    """`ports` come from `open_serial`, one for each bus, and `wiring` from `etcsrig.boards.Board.wiring`."""

    def __init__(self, ports: Sequence[serial.Serial], wiring: dict[str, Any]) -> None:
        self.on_bytes: Callable[[int, int, bytes], None] = lambda now_us, bus, data: None  # ours and the others'
        self._ports = ports
        self.name = " or ".join(str(port.port) for port in ports)
        self._began_ns = time.perf_counter_ns()  # on Windows, `monotonic` goes in steps of 16 ms
        self._pins: list[Gpio] = []
        self._drives = [self._drive(port, wire["de"]) for port, wire in zip(ports, wiring["buses"])]
        self._outputs = {name: self._gpio(pin) for name, pin in wiring["outputs"].items()}
        self._led = None if wiring["led"] is None else self._gpio(wiring["led"])

    def _drive(self, port: serial.Serial, pin: int | str | None) -> Switch | None:
        if pin is None:
            return None
        return rts_switch(port, str(pin)) if pin in RTS_LEVELS else self._gpio(pin)

    def _gpio(self, name: int | str) -> Switch:
        self._pins.append(Gpio(name))
        return self._pins[-1].switch

    def now_us(self) -> int:
        """Since the port was made."""
        return (time.perf_counter_ns() - self._began_ns) // 1000

    def now_ms(self) -> int:
        return self.now_us() // 1000

    def ticks(self) -> int:
        return self.now_us() & TICKS_MASK

    def show(self, status: str, lit: bool) -> None:
        if self._led:
            self._led(lit)

    def output(self, name: str, on: bool) -> None:
        if name in self._outputs:
            self._outputs[name](on)

    def run(self, node: Node, stop: Callable[[], bool]) -> None:
        """Serves `node` until `stop`, which is asked once a cycle. Every pin is low afterwards."""
        node.on_output = self.output
        node.now_us = self.ticks
        lines = [
            Line(port, station, self.now_us, drive, partial(self._saw, bus))
            for bus, (port, station, drive) in enumerate(zip(self._ports, node.stations, self._drives))
        ]
        try:
            self._loop(node, lines, stop)
        finally:
            node.outputs.drop_release("stopped")
            for pin in self._pins:
                pin.close()

    def _saw(self, bus: int, now_us: int, data: bytes) -> None:
        self.on_bytes(now_us, bus, data)

    def _loop(self, node: Node, lines: list[Line], stop: Callable[[], bool]) -> None:
        led = Indicator(self)  # type: ignore[arg-type]  # it needs `now_ms` and `show` only
        cycle_us, cycle_due = node.config["cycle_ms"] * 1000, 0
        while True:
            wait = min([line.serve() for line in lines])
            now = self.now_us()
            if now >= cycle_due:
                if stop():
                    return
                cycle_due = now + cycle_us - now % cycle_us
                node.tick()
                led.update(node.status)
            if node.busy:
                node.work(now & TICKS_MASK)
            elif wait:
                wait_for_bytes(self._ports, min(wait, cycle_due - now) / 1e6)
