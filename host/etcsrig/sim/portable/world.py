"""A whole rig in virtual time, built from a plan of plain JSON values."""

from etcsbus import wrap

from .agenda import Agenda
from .board import Board
from .chance import Chance
from .wire import Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Fields = dict[str, Any]

_SAMPLE_US = 99700  # no whole number of milliseconds, so that samples fall on every part of one
_SAMPLES_A_REPORT = 10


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
        for name in self._names:
            self._plan_power_on(name)
        self.agenda.at(_SAMPLE_US, self._sample_clocks)

    def _plan_power_on(self, name: str) -> None:
        self.agenda.at(self._plans[name]["start_us"], lambda: self.power(name, True))

    def emit(self, node: str, event: str, fields: "Fields") -> None:
        self._on_event(self.agenda.now_us, node, event, fields)

    def power(self, name: str, on: bool) -> None:
        if on and name not in self.boards:
            self._power_ons += 1
            self.emit(name, "power_on", {})
            self.boards[name] = Board(self, self._plans[name], Chance(self._seed, self._power_ons))
        elif not on and name in self.boards:
            self.boards.pop(name).power_off()
            self.emit(name, "power_off", {})

    def command(self, name: str, command: "Fields") -> None:
        self.boards[name].node.command(command)
        self.boards[name].work_soon()

    def _reference_time(self, boards: "list[Board]") -> "int | None":
        for board in boards:
            if board.node.clock.state == "reference":
                return board.time()
        return None

    def _sample_clocks(self) -> None:
        """Reads all clocks at one instant, which no node can do, and reports the worst of each second."""
        self.agenda.at(self.agenda.now_us + _SAMPLE_US, self._sample_clocks)
        boards = [self.boards[name] for name in self._names if name in self.boards]
        reference, worst = self._reference_time(boards), self._worst_errors
        for board in boards:
            time = board.time() if board.node.clock.state == "synchronised" else None
            if reference is not None and time is not None:
                error = wrap.diff(time, reference)
                if abs(error) >= abs(worst.get(board.name, 0)):
                    worst[board.name] = error
        self._samples += 1
        if self._samples % _SAMPLES_A_REPORT == 0:
            for name in self._names:
                if name in worst:
                    self.emit(name, "clock_error", {"error_ms": worst.pop(name)})
