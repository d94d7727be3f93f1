"""The main loop of a board: the UARTs first, then one slice of other work, then the UARTs again.

Without the bus engine, a reply is late by the slice that was running when the request ended.
"""

from etcsbus.ports import TICKS_MASK
from etcsbus.ports.collector import Collector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.ports.console import Console
    from etcsbus.ports.indicator import Indicator
    from etcsbus.ports.interface import Board
    from etcsbus.ports.room import Room

_URGENT_US = 400  # with less than this until a station acts, no slice is begun
_IDLE_US = 1000  # the longest that `board.idle` sleeps
_HOUSEKEEPING_MS = 32


class Loop:
    def __init__(
        self, board: "Board", node: "Node", config: "dict[str, Any]", console: "Console", led: "Indicator", room: "Room"
    ) -> None:
        self._board = board
        self._node = node
        self._console = console
        self._led = led
        self._cycle_ms: int = config["cycle_ms"]
        board.start(self._cycle_ms)  # with the watchdog, since an app may hang as it starts
        # Whatever takes long comes before the UARTs open: bytes that wait would be stamped late and answered late.
        bus = config["bus"]
        python_stations = [] if bus.get("engine") else node.stations
        room.open(collections_wait=bool(python_stations))
        node.work(board.now_us())  # loads the apps, which may need the room
        board.feed_watchdog()
        self._collector = Collector(board, python_stations, room, bus["pause_us"])
        self._lines = board.open_lines(node.stations, bus)
        self._cycle_began_ms = self._housekept_ms = board.now_ms()
        self._overruns = 0

    def run(self) -> None:
        """Never returns. With no work to do, it allocates nothing."""
        board, node, console, collector = self._board, self._node, self._console, self._collector
        lines, now_us = self._lines, board.now_us
        consoles_turn = False
        while True:
            wait = _IDLE_US
            for line in lines:
                line_wait = line.serve()
                if line_wait < wait:
                    wait = line_wait
            if collector.slices_left <= 0 and wait:
                collector.step()
                if collector.slices_left > 0:
                    continue
            if wait < _URGENT_US:
                continue
            if board.cycle_due:
                self._cycle()
            elif console.busy and (consoles_turn or not node.busy) and console.work():
                consoles_turn = False
                collector.slices_left -= 1
            elif node.busy:
                consoles_turn = True
                if node.work(now_us()):
                    collector.slices_left -= 1
            elif wait == _IDLE_US:
                board.idle()

    def _cycle(self) -> None:
        board = self._board
        board.begin_cycle()
        now = board.now_ms()
        cycles = ((now - self._cycle_began_ms) & TICKS_MASK) // self._cycle_ms
        if cycles > 1:
            self._overruns += cycles - 1
        self._cycle_began_ms = now
        self._node.tick()
        self._console.poll()
        if (now - self._housekept_ms) & TICKS_MASK >= _HOUSEKEEPING_MS:
            self._housekept_ms = now
            self._led.update(self._node.status)
            board.feed_watchdog()

    def status(self) -> "dict[str, Any]":
        node, collector = self._node, self._collector
        return {
            "status": node.status,
            "clock": node.clock.state,
            "local_ms": node.local_ms,
            "buses": [station.counters() for station in node.stations],
            "dropped": self._console.dropped,
            "overruns": self._overruns,
            "collections": collector.collections,
            "longest_collection_us": collector.longest_us,
            "heap_kept": collector.heap_kept,
            "heap_free": collector.heap_free,
        }
