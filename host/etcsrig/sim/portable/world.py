"""A whole rig in virtual time, built from a plan of plain JSON values."""

from etcsbus import wrap

from .agenda import Agenda
from .board import Board
from .chance import Chance
from .train_yard import Yard
from .wire import Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Fields = dict[str, Any]

_SAMPLE_US = 99700  # no whole number of milliseconds, so that samples fall on every part of one
_SAMPLES_A_REPORT = 10


def clock_errors(times: "dict[str, int]", yardsticks: "list[str]") -> "dict[str, int]":
    """How far each clock is from the furthest of the `yardsticks`.

    That is the reference clock. A voted clock has no true time to be right about, so there it is every clock
    in use that no fault has struck: the worst that two partners could disagree by.
    """
    errors = {}
    for name, time in times.items():
        distances = [wrap.diff(time, times[other]) for other in yardsticks if other != name]
        if distances:
            errors[name] = max(distances, key=abs)
    return errors


class World:
    """`on_event(t_us, node, event, fields)` and `on_frame(t_us, bus, data)` see all that happens."""

    def __init__(
        self,
        plan: "Fields",
        on_event: "Callable[[int, str, str, Fields], None]",
        on_frame: "Callable[[int, int, bytes], None]",
    ) -> None:
        self.agenda = Agenda()
        self.chance = Chance(plan["seed"], 0)
        self.on_frame = on_frame
        self.wires = [Wire(self, index, plan["baud"]) for index in range(plan["buses"])]
        self.boards: dict[str, Board] = {}  # those that have power
        self._on_event = on_event
        self._seed: int = plan["seed"]
        self._names: list[str] = [node["config"]["name"] for node in plan["nodes"]]
        self._plans: dict[str, Fields] = dict(zip(self._names, plan["nodes"]))
        self._power_ons = self._samples = 0
        self._worst_errors: dict[str, int] = {}
        self._is_voted = any("masters" in node["config"]["clock"] for node in plan["nodes"])
        self._struck: set[str] = set()  # in their clocks, since they were last switched on
        self._hung: set[str] = set()  # their clocks run on, but nobody reads them
        self._yard = Yard(self, plan["train"]) if plan.get("train") else None
        for name in self._names:
            self._plan_power_on(name)
        self.agenda.at(_SAMPLE_US, self._sample_clocks)

    def _plan_power_on(self, name: str) -> None:
        self.agenda.at(self._plans[name]["start_us"], lambda: self.power(name, True))

    def wires_of(self, name: str) -> "list[Wire]":
        """What that node's UARTs are plugged into."""
        return [self.wires[index] for index in self._yard.wires[name]] if self._yard else self.wires

    def emit(self, node: str, event: str, fields: "Fields") -> None:
        if self._is_voted and event in ("fault", "fault_over"):
            if fields["kind"].startswith("clock_"):
                self._struck.add(node)
            elif fields["kind"] == "crash":
                (self._hung.add if event == "fault" else self._hung.discard)(node)
        if event in ("sent", "delivered") and node in self.boards:  # for the judge, who believes no node's own figures
            fields["clock_ms"] = self.boards[node].time()
        self._on_event(self.agenda.now_us, node, event, fields)
        if self._yard:
            self._yard.hear(node, event, fields)

    def act(self, order: "Fields") -> None:
        """Does something to a train."""
        assert self._yard
        self._yard.act(order)

    def power(self, name: str, on: bool) -> None:
        if on and name not in self.boards:
            self._power_ons += 1
            self._struck.discard(name)
            self._hung.discard(name)
            self.emit(name, "power_on", {})
            self.boards[name] = Board(self, self._plans[name], Chance(self._seed, self._power_ons))
        elif not on and name in self.boards:
            self.boards.pop(name).power_off()
            self.emit(name, "power_off", {})

    def replace_apps(self, plan: "Fields") -> None:
        """Takes the apps of a newer plan of the same rig, for each node's next power-on."""
        for node in plan["nodes"]:
            self._plans[node["config"]["name"]].update({"config": node["config"], "apps": node["apps"]})

    def command(self, name: str, command: "Fields") -> None:
        self.boards[name].node.command(command)
        self.boards[name].work_soon()

    def _sample_clocks(self) -> None:
        """Reads all clocks at one instant, which no node can do, and reports the worst of each second."""
        self.agenda.at(self.agenda.now_us + _SAMPLE_US, self._sample_clocks)
        times: dict[str, int] = {}
        yardsticks: list[str] = []
        for name in self._names:
            time = self.boards[name].time() if name in self.boards and name not in self._hung else None
            if time is not None:
                times[name] = time
                if name not in self._struck if self._is_voted else self.boards[name].node.clock.state == "reference":
                    yardsticks.append(name)
        worst = self._worst_errors
        for name, error in clock_errors(times, yardsticks).items():
            if abs(error) >= abs(worst.get(name, 0)):
                worst[name] = error
        self._samples += 1
        if self._samples % _SAMPLES_A_REPORT == 0:
            for name in self._names:
                if name in worst:
                    self.emit(name, "clock_error", {"error_ms": worst.pop(name)})
