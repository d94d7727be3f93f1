"""Several nodes of a rig in real time behind one port, with the face of the simulator's `World`."""

import secrets
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from etcsbus.fdl.station import Station
from etcsbus.node import Node
from etcsbus.ports.cpython import Port
from etcsrig.realtime.serving import BusThread, OnFrame
from etcsrig.sim.portable.apps import AppLoader

Fields = dict[str, Any]

_CYCLE_MS = 2  # how long a command may wait for the thread
_LONG_US = 1_000_000


class Junction:
    """The stations of one bus on one adapter. To the port they are one station, and each hears the others."""

    def __init__(self) -> None:
        self.stations: list[Station] = []
        self.raw: deque[bytes] = deque()  # to go out as it is, token or not
        self.on_bytes: Callable[[bytes], None] = lambda data: None  # all but the raw ones
        self._sender: Station | None = None
        self._frame = b""

    def receive(self, data: bytes, count: int, now: int) -> None:
        self.on_bytes(data[:count])
        for station in self.stations:
            station.receive(data, count, now)

    def wait_us(self, now: int) -> int:
        return 0 if self.raw else min((station.wait_us(now) for station in self.stations), default=_LONG_US)

    def poll(self, now: int) -> bytes | None:
        if self.raw:
            self._sender, self._frame = None, self.raw.popleft()
            return self._frame
        # After a stall several are due. Whoever owes a reply goes first, and the last sender's time-out last.
        for station in sorted(self.stations, key=lambda each: (not each.reply, each is self._sender)):
            if (frame := station.poll(now)) is not None:
                self._sender, self._frame = station, bytes(frame)
                return self._frame
        return None

    def sent(self, end_us: int) -> None:
        if self._sender:
            self.on_bytes(self._frame)
        for station in self.stations:
            if station is self._sender:
                station.sent(end_us)
            else:
                station.receive(self._frame, len(self._frame), end_us)


class _Crowd:
    """The nodes that have power, as one node to the port. Only the bus thread touches it, but for `jobs`."""

    status = "running"

    def __init__(self, buses: int, now_ms: Callable[[], int]) -> None:
        self.config = {"cycle_ms": _CYCLE_MS}
        self.stations = [Junction() for _ in range(buses)]
        self.outputs = self
        self.jobs: deque[Callable[[], None]] = deque()
        self._now_ms = now_ms
        self._cycle_due_ms: dict[Node, int] = {}

    def add(self, node: Node) -> None:
        self._cycle_due_ms[node] = 0
        for junction, station in zip(self.stations, node.stations, strict=True):
            junction.stations.append(station)

    def remove(self, node: Node) -> None:
        del self._cycle_due_ms[node]
        node.outputs.drop_release("power_off")
        for junction, station in zip(self.stations, node.stations, strict=True):
            junction.stations.remove(station)

    def drop_release(self, cause: str) -> None:
        for node in self._cycle_due_ms:
            node.outputs.drop_release(cause)

    def tick(self) -> None:
        while self.jobs:
            self.jobs.popleft()()
        now = self._now_ms()
        for node, due in self._cycle_due_ms.items():
            if now >= due:
                cycle = node.config["cycle_ms"]
                self._cycle_due_ms[node] = now + cycle - now % cycle
                node.tick()

    @property
    def busy(self) -> bool:
        return any(node.busy for node in self._cycle_due_ms)

    def work(self, now_us: int) -> None:
        for node in self._cycle_due_ms:
            if node.busy:
                node.work(now_us)


class LiveWorld:
    """The nodes run on between two calls of `run_until`, but `on_event` and `on_frame` are called only inside it."""

    def __init__(
        self, plan: Fields, port: Port, on_event: Callable[[int, str, str, Fields], None], on_frame: OnFrame
    ) -> None:
        self.agenda = self  # the wall clock is its own
        self.boards: dict[str, Node] = {}  # those that have power
        self._port = port
        self._on_event = on_event
        self.replace_apps(plan)
        self._starts = sorted((node["start_us"], name) for name, node in self._plans.items())
        self._crowd = _Crowd(plan["buses"], port.now_ms)
        self.junctions = self._crowd.stations
        self._thread = BusThread(port, plan["buses"], plan["nodes"][0]["config"]["bus"]["slot_us"], on_frame)
        self._thread.start(cast(Node, self._crowd))

    @property
    def now_us(self) -> int:
        return self._port.now_us()

    def run_until(self, end_us: int) -> None:
        while True:
            while self._starts and self._starts[0][0] <= self.now_us:
                self.power(self._starts.pop(0)[1], True)
            self._thread.catch_up(max(0, min(end_us - self.now_us, 10_000)) / 1e6)
            if self.now_us >= end_us:
                return

    def emit(self, node: str, event: str, fields: Fields) -> None:
        self._thread.pending.put(partial(self._on_event, self.now_us, node, event, fields))

    def power(self, name: str, on: bool) -> None:
        if on and name not in self.boards:
            plan, emit = self._plans[name], partial(self.emit, name)
            numbers, apps = plan["random_numbers"], AppLoader(plan["apps"], emit)
            emit("power_on", {})
            self.boards[name] = node = Node(
                plan["config"] | {"on_at_ms": self._port.now_ms()},
                emit,
                lambda: numbers.pop(0) if numbers else secrets.randbits(32),
                apps.load,
            )
            node.app_watcher, node.now_us = apps, self._port.ticks
            self._crowd.jobs.append(partial(self._crowd.add, node))
        elif not on and name in self.boards:
            self._crowd.jobs.append(partial(self._crowd.remove, self.boards.pop(name)))
            self._crowd.jobs.append(partial(self.emit, name, "power_off", {}))

    def replace_apps(self, plan: Fields) -> None:
        self._plans = {node["config"]["name"]: node for node in plan["nodes"]}

    def command(self, name: str, command: Fields) -> None:
        node = self.boards[name]
        self._crowd.jobs.append(lambda: node.command(command))

    def close(self) -> None:
        self._thread.stop()
