"""A rig on emulated chips, followed through each chip's console as real boards are."""

import heapq
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from etcsbus.ports import TICKS_MASK
from etcsrig.emulator.clocks import ClockErrors
from etcsrig.emulator.machine import Chip, Machine, Report
from etcsrig.errors import Failed
from etcsrig.record import Recorder, logchannel
from etcsrig.record.train.devices import ConsoleDevices
from etcsrig.rig import Rig
from etcsrig.sim.portable.train_layout import plugging

Fields = dict[str, Any]

_STEP_NS = 4_999_000  # no whole number of milliseconds, so that clocks are read in every part of one
_POLL_S = 0.04
_PATIENCE_US = 3_000_000  # the others' events wait so long for a board that says nothing
_WATCHDOG_US = 6_000_000  # a board that hangs is reset within this time
_BOOT_US = 8_000_000  # and after a reset it has reported within this, on either runtime
_ANSWER_NS = 2 * 10**9
_READING = ".reading"  # goes along the time line with the events, but is none


@dataclass
class _Board:
    rate: float  # of its crystal
    boot_us: float
    complete_us: float  # all its events up to here have come
    channel: logchannel.LogChannel = field(default_factory=lambda: logchannel.LogChannel(_POLL_S))
    status: Fields | None = None
    hung: bool = False  # it hung during the run, its watchdog has reset it, and it has not yet said so

    def true_us(self, own_us: float) -> float:
        return self.boot_us + own_us / self.rate


class Emulation:
    """Events reach `recorder` in the order of true time, and so a little late. `finish` fetches the last."""

    def __init__(
        self, rig: Rig, chips: Sequence[Chip], recorder: Recorder, seed: int = 1, flash_cache: bool = False
    ) -> None:
        self.listeners: list[Callable[[Report], None]] = []  # for all that `Machine.run_until` reports
        self.unread: set[str] = set()  # nodes whose console nobody reads
        self.machine = Machine(chips, rig.spec.bus.baud, seed, flash_cache)
        self._rig = rig
        self._recorder = recorder
        self._starts = {node.name: node.start_ms * 10**6 for node in rig.spec.nodes}
        self._layouts = plugging(rig.train.plan()) if rig.train else []  # those that are still to come
        self._boards: dict[str, _Board] = {}
        self._waiting: list[tuple[float, int, str, str, Fields]] = []
        self._order = itertools.count()
        self._recorded_us = 0.0
        self._end_ns: int | None = None
        self._clocks = ClockErrors(rig.spec)
        self._devices = ConsoleDevices(rig, self._offer, lambda t_ms, *event: self._note(t_ms * 1000, *event))

    def run(self, seconds: float, progress: Callable[[float], None] = lambda _: None) -> Self:
        end_ns = self.machine.now_ns + round(seconds * 1e9)
        while self.machine.now_ns < end_ns:
            self._step(end_ns)
            self._recorder.reached(self.machine.now_ns // 10**6)
            progress(self.machine.now_ns / 1e9)
        return self

    def power(self, node: str, on: bool) -> None:
        self._rig.check_node(node)
        self._starts.pop(node, None)
        self.machine.power(node, on)
        self._advance(self.machine.now_ns)
        if not on and node in self._boards:
            del self._boards[node]
            self._note(self.machine.now_ns / 1000, node, "power_off", {})

    def command(self, node: str, command: Mapping[str, Any]) -> None:
        self._board(node).channel.command(command)

    def status(self, node: str) -> Fields:
        """Asks the node, and lets time pass until it has answered."""
        board, end_ns = self._board(node), self.machine.now_ns + _ANSWER_NS
        board.status = None
        board.channel.command({"do": "status"})
        while board.status is None:
            if self.machine.now_ns >= end_ns:
                raise Failed(f'"{node}" does not answer on its console.')
            self._step(end_ns)
        return board.status

    def finish(self) -> None:
        """Ends the run here. The chips go on for as long as it takes them to report up to this moment.

        A board that has hung shortly before the end reports only after its watchdog has reset it.
        """
        self._end_ns = now_ns = self.machine.now_ns
        self._starts.clear()
        self._layouts.clear()
        while any(self._awaits(board, now_ns / 1000) for board in self._read_boards()):
            self._step(self.machine.now_ns + _STEP_NS)
        self._record_until(now_ns / 1000)

    def close(self) -> None:
        self.machine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._record_until(self.machine.now_ns / 1000)
        finally:
            self.close()

    def _board(self, node: str) -> _Board:
        self._rig.check_node(node)
        if node not in self._boards:
            raise Failed(f'"{node}" has no power at {self.machine.now_ns // 10**6} ms.')
        return self._boards[node]

    def _offer(self, node: str, command: Fields) -> None:
        """A command that is lost on a board which is off, still starting, or not read."""
        if node in self._boards and self._boards[node].channel.hello and node not in self.unread:
            self.command(node, command)

    def _read_boards(self) -> list[_Board]:
        return [board for node, board in self._boards.items() if node not in self.unread]

    def _awaits(self, board: _Board, end_us: float) -> bool:
        now_us = self.machine.now_ns / 1000
        if board.hung:
            return now_us < board.boot_us + _BOOT_US
        return board.complete_us < end_us and now_us < max(end_us + _PATIENCE_US, board.complete_us + _WATCHDOG_US)

    def _step(self, end_ns: int) -> None:
        now_ns = self.machine.now_ns
        self._couple_cars()
        self._devices.work(now_ns // 10**6)
        for node in [node for node, start_ns in self._starts.items() if start_ns <= now_ns]:
            self.power(node, True)
        for node, board in self._boards.items():
            if node not in self.unread:
                self.machine.type(node, board.channel.outgoing(now_ns / 1e9))
        changes_ns = [at_ms * 10**6 for at_ms, _, _ in self._layouts[:1]]
        self._advance(min(now_ns + _STEP_NS, end_ns, *self._starts.values(), *changes_ns))
        self._record_until(self._complete_us())

    def _couple_cars(self) -> None:
        """Plugs a train's boards into the segments that its layout gives them now."""
        while self._layouts and self._layouts[0][0] * 10**6 <= self.machine.now_ns:
            _, wires, fields = self._layouts.pop(0)
            for node, ends in wires.items():
                for bus, wire in enumerate(ends):
                    self.machine.plug(node, bus, wire)
            self._note(self.machine.now_ns / 1000, "", "train", fields)

    def _advance(self, until_ns: int) -> None:
        for kind, report in sorted(self.machine.run_until(until_ns), key=lambda each: each[1]["ns"]):
            node, true_us = report["node"], report["ns"] / 1000
            if kind == "boot":
                hung = report["cause"] == "watchdog" and self._in_run(self._boards[node].complete_us)
                self._boards[node] = _Board(1 + self._rig.spec.node(node).drift_ppm / 1e6, true_us, true_us, hung=hung)
            elif kind == "console":
                for message in self._boards[node].channel.feed(bytes.fromhex(report["data"])):
                    self._hear(node, message, true_us)
            elif kind == "frame":
                if self._end_ns is None:
                    self._recorder.frame(int(true_us), report["wire"], bytes.fromhex(report["data"]))
            elif kind != "pin":
                self._note(true_us, node, kind, {"bus": "ab"[report["bus"]]})
            for listener in self.listeners:
                listener((kind, report))

    def _hear(self, node: str, message: logchannel.Message, now_us: float) -> None:
        board = self._boards[node]
        match message:
            case logchannel.Event():
                true_us = board.true_us(message.board_ms * 1000 + 500)
                if board.hung and message.name == "power_on":
                    board.hung = False
                    true_us = true_us if self._end_ns is None else min(true_us, self._end_ns / 1000)
                self._note(true_us, node, message.name, message.fields)
            case logchannel.Mark():
                board.complete_us = board.true_us(message.board_ms * 1000)
                if message.reference_ms is not None:
                    earlier_us = message.board_ms * 1000 - _PATIENCE_US
                    own_us = earlier_us + ((message.fields["us"] - earlier_us) & TICKS_MASK)
                    self._note(board.true_us(own_us), node, _READING, {"ms": message.reference_ms})
            case logchannel.Status():
                board.status = message.fields
            case logchannel.Done() if message.fields.get("error"):
                self._note(now_us, node, "command_refused", {"text": message.fields["error"]})
            case logchannel.Gap(lost):
                self._note(board.complete_us, node, "gap", {"lost": lost})
            case logchannel.Text(text):
                self._note(now_us, node, "console", {"text": text})

    def _in_run(self, true_us: float) -> bool:
        return self._end_ns is None or true_us <= self._end_ns / 1000

    def _note(self, true_us: float, node: str, event: str, fields: Fields) -> None:
        if self._in_run(true_us):
            heapq.heappush(self._waiting, (true_us, next(self._order), node, event, fields))

    def _complete_us(self) -> float:
        now_us = self.machine.now_ns / 1000
        heard = [board.complete_us for board in self._read_boards()]
        return max(min(heard, default=now_us), now_us - _PATIENCE_US)

    def _record_until(self, until_us: float) -> None:
        while self._waiting and self._waiting[0][0] <= until_us:
            true_us, _, node, event, fields = heapq.heappop(self._waiting)
            self._recorded_us = max(self._recorded_us, true_us)
            t_ms = int(self._recorded_us // 1000)
            if event == _READING:
                self._clocks.read(node, true_us, fields["ms"])
            else:
                self._clocks.observe(node, event, fields)
                self._recorder.event(t_ms, node, event, fields)
                self._devices.hear(t_ms, node, event, fields)
            for name, error_ms in self._clocks.worst_of_the_second(true_us).items():
                self._recorder.event(t_ms, name, "clock_error", {"error_ms": error_ms})
