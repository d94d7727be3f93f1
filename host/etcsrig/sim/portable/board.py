"""A simulated board from power-on to power-off: a real Node, a drifting crystal, and time to react."""

from etcsbus.node import Node

from .agenda import NEVER
from .apps import AppLoader
from .chance import Chance
from .stand_ins import os_module, random_module, time_module
from .wire import Uart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_BILLION = 1000000000
_ENGINE_ALONE_US = 500000  # a bus engine goes on for so long without the node, and then falls silent


class Board:
    def __init__(self, world: "World", plan: "dict[str, Any]", chance: Chance) -> None:
        config = plan["config"].copy()
        config["on_at_ms"] = world.agenda.now_us // 1000  # scheduled faults go by rig time
        self.name: str = config["name"]
        self.drift_ppb: int = plan["drift_ppb"]
        self.ticks_offset = chance.next32() >> 2
        self._world = world
        self._agenda = world.agenda
        self._chance = chance
        self._random_numbers: list[int] = plan["random_numbers"]  # used up across restarts
        self._reaction_us: int = plan["reaction_us"]
        self._cycle_ms: int = config["cycle_ms"]
        self._slot_us: int = config["bus"]["slot_us"]
        self._on_us = world.agenda.now_us
        self.deaf = False  # to the bus, while an app keeps the node waiting
        self._has_engine: bool = config["bus"]["engine"]  # which serves the bus even then
        self._stalled = False
        self._powered = True
        self._work_planned = False
        self._tick_us = NEVER

        loader = AppLoader(plan["apps"], self._emit)
        self._stopwatch = loader.stopwatch
        loader.stand_ins["time"] = loader.stand_ins["utime"] = lambda: time_module(self._uptime_us, loader.stopwatch)
        loader.stand_ins["random"] = loader.stand_ins["urandom"] = lambda: random_module(self.ticks_offset)
        loader.stand_ins["os"] = lambda: os_module(self.ticks_offset)
        self.node = Node(config, self._emit, self._random32, loader.load)
        self.node.app_watcher = loader
        self.node.now_us = lambda: self.ticks(self._agenda.now_us + loader.stopwatch.waited_us)
        self.scheduler = self.node.scheduler
        self.uarts = [Uart(self, station, wire) for station, wire in zip(self.node.stations, world.wires_of(self.name))]
        self._work()

    def power_off(self) -> None:
        self._powered = False
        self.node.outputs.drop_release("power_off")
        for uart in self.uarts:
            uart.disconnect()

    def ticks(self, now_us: int) -> int:
        return (now_us + now_us * self.drift_ppb // _BILLION + self.ticks_offset) & 0x3FFFFFFF

    def time(self) -> "int | None":
        """What the node takes the reference time to be at this very moment."""
        self.scheduler.advance(self.ticks(self._agenda.now_us))
        return self.node.time()

    def reaction_us(self) -> int:
        return self._reaction_us // 2 + self._chance.next32() % self._reaction_us

    def work_soon(self) -> None:
        if not (self._work_planned or self._stalled):
            self._work_planned = True
            self._agenda.at(self._agenda.now_us + self._reaction_us, self._work)

    def _emit(self, event: str, fields: "dict[str, Any]") -> None:
        self._stopwatch.event()
        self._world.emit(self.name, event, fields)

    def _uptime_us(self) -> int:
        """By the node's own crystal, as an app sees it."""
        elapsed = self._agenda.now_us - self._on_us
        return elapsed + elapsed * self.drift_ppb // _BILLION + self._stopwatch.waited_us

    def _random32(self) -> int:
        return self._random_numbers.pop(0) if self._random_numbers else self._chance.next32()

    def _work(self) -> None:
        self._work_planned = False
        if self._stalled or not self._powered:
            return
        now, scheduler = self._agenda.now_us, self.scheduler
        ticks = self.ticks(now)
        for _ in range(64):  # a node that never runs out of work must not stop time
            if not scheduler.busy:
                break
            self.node.work(ticks)
            if self._stopwatch.waited_us:
                self._stall()
                break
        for uart in self.uarts:
            uart.rearm(now)
        # Only those cycles are simulated in which a timer is due.
        cycles = (max(scheduler.earliest_ms, scheduler.now_ms + 1) + self._cycle_ms - 1) // self._cycle_ms
        due = self._on_us + cycles * self._cycle_ms * 1000 * _BILLION // (_BILLION + self.drift_ppb) + 3
        if due < self._tick_us:
            self._tick_us = due = max(due, now + 1)
            self._agenda.at(due, self._tick)

    def _stall(self) -> None:
        """An app has slept. Its call was carried out at once, and now the node stands still for that long."""
        waited_us, self._stopwatch.waited_us = self._stopwatch.waited_us, 0
        self._stalled = True
        self.deaf = not self._has_engine and waited_us > self._slot_us  # after less, its reply is still in time
        if self._has_engine and waited_us > _ENGINE_ALONE_US:
            self._agenda.at(self._agenda.now_us + _ENGINE_ALONE_US, self._fall_silent)
        self._agenda.at(self._agenda.now_us + waited_us, self._go_on)

    def _fall_silent(self) -> None:
        self.deaf = True

    def _go_on(self) -> None:
        self._stalled = self.deaf = False
        self._work()

    def _tick(self) -> None:
        if self._agenda.now_us == self._tick_us:
            self._tick_us = NEVER
            self.node.tick()
            self._work()
