"""The end devices of a train of real or emulated boards. They run here, and reach the boards through their consoles."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from etcsbus.train.device import EndDevice
from etcsrig.errors import BadInput
from etcsrig.rig import Rig

Fields = dict[str, Any]


class ConsoleDevices:
    """A rig that is no train has none.

    `command(board, order)` may raise BadInput for a board that is away. `emit(t_ms, car, event, fields)` reports.
    """

    def __init__(
        self, rig: Rig, command: Callable[[str, Fields], None], emit: Callable[[int, str, str, Fields], None]
    ) -> None:
        self._rig = rig
        self._command = command
        self._emit = emit
        self._now_ms = 0
        self._devices = {
            car.name: EndDevice(rig.need_train().device(car), self._try, partial(self._report, car.name))
            for car in rig.spec.cars
        }
        self._device_of = {board: device for device in self._devices.values() for board in device.boards}

    def _try(self, board: str, order: Fields) -> None:
        with suppress(BadInput):  # the other line may still be there
            self._command(board, order)

    def _report(self, car: str, event: str, fields: Fields) -> None:
        self._emit(self._now_ms, car, event, fields)

    def work(self, now_ms: int) -> None:
        """Call it often: a stream can keep its period no better."""
        self._now_ms = now_ms
        for device in self._devices.values():
            device.work(now_ms)

    def hear(self, t_ms: int, node: str, event: str, fields: Fields) -> None:
        """Takes every event of the boards, in the order of time."""
        if node in self._device_of:
            self._now_ms = t_ms
            self._device_of[node].hear(node, event, fields, t_ms)

    def publish(self, now_ms: int, stream: str, data: bytes) -> None:
        car, _, _ = self._rig.publication(stream, data)["publish"]
        self._now_ms = now_ms
        self._devices[car].publish(stream, data)
