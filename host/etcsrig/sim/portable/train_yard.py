"""What a simulated train has beside its boards: the plugs of its couplers, and each car's end device."""

from etcsbus.train.device import EndDevice

from .train_layout import Layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

    Fields = dict[str, Any]


class Yard:
    def __init__(self, world: "World", plan: "Fields") -> None:
        self._world = world
        self._agenda = world.agenda
        self._layout = Layout(plan)
        self.wires = self._layout.wires()
        self._devices = {name: self._start_device(name, config) for name, config in plan["cars"]}
        self._device_of = {board: device for device in self._devices.values() for board in device.boards}
        self._agenda.at(0, self._plug)
        for at_ms, change in plan["changes"]:
            self._plan_change(at_ms, change)

    def _plan_change(self, at_ms: int, change: "Fields") -> None:
        self._agenda.at(at_ms * 1000, lambda: self.act({"wiring": change}))

    def _start_device(self, car: str, config: "Fields") -> EndDevice:
        device = EndDevice(config, self._command, lambda event, fields: self._world.emit(car, event, fields))

        def work() -> None:
            self._agenda.at(1000 * device.work(self._agenda.now_us // 1000), work)

        self._agenda.at(1000, work)
        return device

    def act(self, order: "Fields") -> None:
        """Carries out an order from `etcsrig.rig.train`."""
        if "wiring" in order:
            self._layout.change(order["wiring"])
            self._plug()
        elif "publish" in order:
            car, stream, data = order["publish"]
            self._devices[car].publish(stream, data)
        else:
            for board, command in order["commands"]:
                self._command(board, command)

    def hear(self, node: str, event: str, fields: "Fields") -> None:
        if node in self._device_of:
            self._device_of[node].hear(node, event, fields, self._agenda.now_us // 1000)

    def _command(self, board: str, command: "Fields") -> None:
        if board in self._world.boards:
            self._world.command(board, command)

    def _plug(self) -> None:
        world = self._world
        self.wires = self._layout.wires()
        for name, board in world.boards.items():
            for uart, wire in zip(board.uarts, world.wires_of(name)):
                uart.plug_into(wire)
        world.emit("", "train", self._layout.fields())
