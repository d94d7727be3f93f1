"""A transceiver on a simulated wire with no station behind it."""

from collections.abc import Callable
from typing import cast

from etcsrig.sim.portable.wire import Uart, Wire


class Probe:
    """`on_bytes` gets what the others send."""

    name = "test"  # in a collision event

    def __init__(self, wire: Wire, on_bytes: Callable[[bytes], None]) -> None:
        self.board = self
        self._wire = wire
        self._on_bytes = on_bytes
        self._free_us = 0
        wire.uarts.append(cast(Uart, self))

    def send(self, data: bytes) -> None:
        """At once, or right behind what it is still sending."""
        start_us = max(self._wire.world.agenda.now_us, self._free_us)
        self._free_us = start_us + len(data) * self._wire.character_ns // 1000
        self._wire.transmit(cast(Uart, self), data, start_us)

    def hear(self, data: bytes, now_us: int) -> None:
        self._on_bytes(data)

    def sent(self, now_us: int) -> None:
        pass
