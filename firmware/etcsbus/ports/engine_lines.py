"""The buses of an RP2040 with the bus engine: hands their UARTs to core 1, and serves core 0's end."""

import machine

from etcsbus.engine.core import Core

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.engine.face import EngineStation

_UARTS = (0x40034000, 0x40038000)
_IDLE_US = 1000
_LONGEST_FRAME = 256
_STOP_SLACK_US = 5000


class EngineLines:
    """One `interface.Line` for all buses. Before `core` starts, `machine.UART` must have set each UART up."""

    def __init__(
        self, wires: "list[dict[str, Any]]", stations: "list[EngineStation]", now_us: "Callable[[], int]"
    ) -> None:
        self._stations = stations
        self._now_us = now_us
        for wire, station in zip(wires, stations):
            de_bit = 0 if wire["de"] is None else 1 << _gpio_number(wire["de"])
            station.prepare(_UARTS[wire["uart"]], de_bit, now_us())
        self.core = Core(stations, now_us)

    def serve(self) -> int:
        now = self._now_us()
        self.core.beat(now)
        for station in self._stations:
            station.serve(now)
        return _IDLE_US

    def close(self) -> None:
        self.core.stop(_LONGEST_FRAME * self._stations[0].timing.character_us + _STOP_SLACK_US)


def _gpio_number(pin: "int | str") -> int:
    """A pin may be given by name, such as "GP2". It prints as "Pin(GPIO2, mode=OUT)"."""
    return pin if isinstance(pin, int) else int(repr(machine.Pin(pin)).split(",")[0].split("GPIO")[1])
