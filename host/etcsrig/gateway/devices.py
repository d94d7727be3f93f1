"""The end devices of a train of real boards. They run here, and reach the boards through their consoles."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from etcsbus.train.device import EndDevice
from etcsrig.errors import BadInput
from etcsrig.record import Event, Recorder
from etcsrig.rig.train import Train

Fields = dict[str, Any]


class ConsoleDevices:
    """`command(board, order)` may raise BadInput for a board that is away."""

    def __init__(self, train: Train, recorder: Recorder, command: Callable[[str, Fields], None]) -> None:
        self._train = train
        self._recorder = recorder
        self._command = command
        self._recorded_ms = 0  # the boards' events come late, and ours must stay in order with them
        self._heard: list[Event] = []
        self._devices = {
            car.name: EndDevice(train.device(car), self._try, self._emitter(car.name)) for car in train.spec.cars
        }
        self._device_of = {board: device for device in self._devices.values() for board in device.boards}
        recorder.listeners.append(self._heard.append)

    def _emitter(self, car: str) -> Callable[[str, Fields], None]:
        return lambda event, fields: self._recorder.event(self._recorded_ms, car, event, fields)

    def _try(self, board: str, order: Fields) -> None:
        with suppress(BadInput):  # the other line may still be there
            self._command(board, order)

    def work(self, now_ms: int) -> None:
        """Call it every few milliseconds."""
        heard, self._heard[:] = self._heard[:], []
        if heard:
            self._recorded_ms = heard[-1]["t_ms"]
        for event in heard:
            if event["node"] in self._device_of:
                self._device_of[event["node"]].hear(event["node"], event["event"], event, now_ms)
        for device in self._devices.values():
            device.work(now_ms)

    def publish(self, stream: str, data: bytes) -> None:
        car, _, _ = self._train.publication(stream, data)["publish"]
        self._devices[car].publish(stream, data)
