"""From power-on to the main loop, and what a board does when the loop ends.

Ctrl-C always reaches the prompt, with DE low and the watchdog stopped. After any other exception the board
stays off the bus but keeps its console, so that a host which comes later still gets the traceback.
"""

import builtins
import json
import os
import sys
import time
from binascii import crc32, hexlify

from etcsbus.ports import TICKS_MASK
from etcsbus.ports.console import Console
from etcsbus.ports.indicator import Indicator
from etcsbus.ports.room import Room

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.engine.face import EngineStation
    from etcsbus.node import Node
    from etcsbus.ports.interface import Board
    from etcsbus.ports.loop import Loop

    Fields = dict[str, Any]

SETTINGS_FILE = "etcsnode.json"
OLDEST_MICROPYTHON = (1, 24)  # before it, an RP2 took its last byte for sent while it was still leaving
_OLDEST_CIRCUITPYTHON = 9  # before it, the watchdog could not be stopped
_WAY_IN_S = 3
_ENDPOINT_BYTES = 3000
_LAST_WORDS = 1500  # of the heap, kept while the node is set up, so that one which does not fit can say so


class _Reset(BaseException):
    """Carries the host's reset command out of the loop, past every handler of errors."""


def run(make_board: "Callable[[Fields], Board]", room: "Room | None" = None) -> None:
    settings = _read_settings()
    board = make_board(settings.pop("board"))
    plain_print = print
    try:
        firmware = _Firmware(board, settings["node"], settings["about"], room or Room())
        try:
            firmware.load().run()  # called from here, because an RP2040's stack holds only some 25 calls
        except Exception as error:
            firmware.serve_console_only(error)
    except _Reset as reset:
        board.stop()
        began = board.now_ms()
        while (board.now_ms() - began) & TICKS_MASK < reset.args[0]:
            board.idle()
        board.reset()
    finally:
        board.stop()
        builtins.print = plain_print


def _read_settings() -> "Fields":
    with open(SETTINGS_FILE, "rb") as file:
        return json.loads(file.read())  # type: ignore[no-any-return]


def _modules(named: "list[str]", has_engine: bool) -> "list[str]":
    """All that setting up the node would import. A user's app is imported later, where its mistakes are caught."""
    modules = ["etcsbus.node", "etcsbus.ports.loop"] + [name for name in named if name.startswith("etcsbus.")]
    if not has_engine:
        modules.append("etcsbus.fdl.station")
    if "etcsbus.faults" in named:
        modules.append("etcsbus.faults.engine_line" if has_engine else "etcsbus.faults.line")
    return modules


class _Firmware:
    def __init__(self, board: "Board", config: "Fields", about: "Fields", room: Room) -> None:
        self._board = board
        self._config = config
        self._about = about
        self._room = room
        self._boot = self._random32() & TICKS_MASK
        self._error: str | None = None
        self._node: Node | None = None
        self._last_words: list[None] = []
        self._led = Indicator(board)
        self._console = console = Console(board, self._hello)
        console.commands["blink"] = lambda command: self._led.blink(int(command.get("ms", 5000)))
        console.commands["reset"] = self._reset
        builtins.print = console.print

    def load(self) -> "Loop":
        board, console = self._board, self._console
        console.emit("power_on", self._why_started())
        if board.watchdog_fired:
            time.sleep(_WAY_IN_S)  # what hung may hang again, and deaf to Ctrl-C
        if sys.implementation.name == "micropython" and sys.implementation.version[:2] < OLDEST_MICROPYTHON:
            raise RuntimeError("this needs MicroPython %d.%d or later" % OLDEST_MICROPYTHON)
        if sys.implementation.name == "circuitpython" and sys.implementation.version[0] < _OLDEST_CIRCUITPYTHON:
            raise RuntimeError("this needs CircuitPython %d or later" % _OLDEST_CIRCUITPYTHON)

        # Imported here so that a missing file is reported as well.
        engines = self._make_engines() if self._config["bus"].get("engine") else []
        for module in _modules(self._config["modules"], bool(engines)):
            self._room.load(module)
        if self._config["bus"]["buses"] > 1 and "etcsbus.sll.link" in sys.modules:
            self._room.load("etcsbus.sll.redundancy")
        self._room.make_way()
        from etcsbus import crc, kernels
        from etcsbus.node import Node
        from etcsbus.ports.loop import Loop

        self._about["kernels"] = kernels.NAME
        extension_bytes = sum([part.get("heap_bytes", 0) for part in self._config["extensions"]])
        self._room.make_way(_ENDPOINT_BYTES * len(self._config["endpoints"]) + extension_bytes)
        make_station: Any = (lambda address, bus, *_: engines[bus]) if engines else None
        node = self._node = Node(self._config, console.emit, self._random32, make_station=make_station)
        if not crc.self_test():
            raise RuntimeError("the CRC self-test failed")
        node.on_output = board.output
        node.now_us = board.now_us
        node.app_watcher = self
        loop = Loop(board, node, self._config, console, self._led, self._room)
        self._last_words.clear()
        console.reference_time = node.time
        console.advance = node.scheduler.advance
        console.on_command = node.command
        console.commands["status"] = lambda _: console.answer(".status", loop.status())
        return loop

    def _make_engines(self) -> "list[EngineStation]":
        """First of all, because what they need in one piece is not to be had once modules have cut the heap up."""
        self._room.load("etcsbus.engine.face")
        self._room.load("etcsbus.ports.engine_lines")
        from etcsbus.engine.core import reserve_stack
        from etcsbus.engine.face import EngineStation, inbox_bytes
        from etcsbus.ports.listener import Listener

        address, bus = self._config["address"], self._config["bus"]
        self._room.make_way(bus["buses"] * inbox_bytes(bus))
        reserve_stack()
        self._last_words = [None] * _LAST_WORDS
        engines = [EngineStation(address, index, bus, self._console.emit) for index in range(bus["buses"])]
        Listener(engines, self._console)
        self._about["engine"] = True
        return engines

    def enter(self, number: int) -> None:
        """This and `leave` make it a `node.AppWatcher`."""
        self._board.note_app(number)

    def leave(self) -> None:
        self._board.note_app(-1)

    def _why_started(self) -> "Fields":
        board = self._board
        if not board.watchdog_fired:
            return {}
        return {"watchdog": True} if board.hung_app < 0 else {"watchdog": True, "endpoint": board.hung_app}

    def serve_console_only(self, error: Exception) -> None:
        self._last_words.clear()
        self._board.stop()
        if self._node:
            self._node.outputs.drop_release("crash")
        self._error = self._board.traceback(error)
        if isinstance(error, MemoryError) and self._config["bus"].get("engine"):
            self._error = "With engine = false, this node has more memory.\n" + self._error
        console = self._console
        console.reference_time = lambda: None
        console.on_command = None
        console.commands["status"] = lambda _: console.answer(
            ".status", {"status": "crashed", "buses": [], "dropped": console.dropped}
        )
        console.emit("traceback", {"text": self._error})
        try:
            while True:
                self._led.update("crashed")
                console.poll()
                if not (console.busy and console.work()):
                    self._board.idle()
        except KeyboardInterrupt:
            raise error  # somebody at a terminal wants to know

    def _hello(self) -> "Fields":
        fields = dict(self._about)
        fields["id"] = hexlify(self._board.unique_id).decode()
        fields["boot"] = self._boot
        fields["runtime"] = sys.implementation.name
        fields["version"] = sys.implementation.version[:3]
        fields["machine"] = getattr(sys.implementation, "_machine", "")
        fields["error"] = self._error
        return fields

    def _reset(self, command: "Fields") -> None:
        raise _Reset(int(command.get("after_ms", 0)))

    def _random32(self) -> int:
        """An ESP32's generator is weak while its radios are off, so the id and the clock are mixed in."""
        return crc32(os.urandom(8) + self._board.unique_id, self._board.now_us()) & 0xFFFFFFFF
