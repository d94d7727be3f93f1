"""Listens to serial ports, one for each bus, and never writes to them."""

import time
from collections.abc import Callable, Sequence

import serial

from etcsbus.fdl.frames import CHARACTER_BITS
from etcsbus.ports.cpython_serial import wait_for_bytes
from etcsrig.analyser.splitter import Splitter
from etcsrig.errors import Failed

_CHUNK = 65536
_WAIT_S = 0.05
_SILENCE_US = 300_000  # well above the pauses that a USB adapter or a network makes inside a frame

OnPacket = Callable[[int, int, bytes], None]


class Sniffer:
    """Calls `on_packet(t_us, bus, data)`; the time is that of the last bit, in microseconds since 1970."""

    def __init__(self, ports: Sequence[serial.Serial], baud: int, on_packet: OnPacket) -> None:
        self._ports = ports
        self._taps = [Tap(bus, baud, on_packet) for bus in range(len(ports))]
        self._epoch_ns = time.time_ns() - time.perf_counter_ns()  # the wall clock itself may jump

    def listen(self) -> None:
        """Takes what has come, after waiting a moment for it."""
        wait_for_bytes(self._ports, _WAIT_S)
        for port, tap in zip(self._ports, self._taps, strict=True):
            try:
                data = port.read(_CHUNK)
            except OSError as error:
                raise Failed(f"{port.port} has gone away ({error}). All before that was decoded.") from None
            tap.hear(data, (self._epoch_ns + time.perf_counter_ns()) // 1000)

    def finish(self) -> None:
        for tap in self._taps:
            tap.finish()


class Tap:
    """Dates the frames of one bus. An adapter hands bytes over in chunks, so it counts back from a chunk's end."""

    def __init__(self, bus: int, baud: int, on_packet: OnPacket) -> None:
        self._bus = bus
        self._character_us = CHARACTER_BITS * 1e6 / baud
        self._on_packet = on_packet
        self._splitter = Splitter()
        self._held = 0  # bytes that are in no packet yet
        self._heard_us = self._stamp_us = 0

    def hear(self, data: bytes, now_us: int) -> None:
        if data:
            self._held += len(data)
            self._heard_us = now_us
            self._pass_on(self._splitter.feed(data))
        elif self._held and now_us - self._heard_us > _SILENCE_US:
            self.finish()

    def finish(self) -> None:
        self._pass_on(self._splitter.silence())

    def _pass_on(self, packets: list[bytes]) -> None:
        for packet in packets:
            self._held -= len(packet)
            self._stamp_us = max(self._stamp_us, self._heard_us - round(self._held * self._character_us))
            self._on_packet(self._stamp_us, self._bus, packet)
