"""A node: the layers put together from a configuration, which the host derives from the rig file.

A port serves each of `stations`, calls `tick` once a cycle, and calls `work` while the node is `busy`.
"""

import sys

from etcsbus.apps.outputs import Outputs
from etcsbus.apps.runner import Runner
from etcsbus.scheduler import Scheduler
from etcsbus.sll.channel import Network
from etcsbus.stl.clock import ISOLATED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from etcsbus.fdl.station import Station
    from etcsbus.stl.clock import Clock
    from etcsbus.stl.endpoint import Endpoint

    Fields = dict[str, Any]

    class AppWatcher(Protocol):
        """Is told while the code of a user's app runs, so that a hang can be laid at its door."""

        def enter(self, number: int) -> None:
            """`number` is the app's place in `endpoints`."""

        def leave(self) -> None: ...


def load_module(name: str) -> "Any":
    __import__(name)
    return sys.modules[name]


def python_station(address: int, index: int, bus: "Fields", emit: "Callable[[str, Fields], None]") -> "Station":
    from etcsbus.fdl.station import Station  # here, so that a board with a bus engine does not load it

    return Station(address, index, bus, emit)


class Node:
    """`emit(event, fields)` gets everything that the node reports. `random32` must not repeat after a restart."""

    def __init__(
        self,
        config: "Fields",
        emit: "Callable[[str, Fields], None]",
        random32: "Callable[[], int]",
        load_app: "Callable[[str], Any]" = load_module,
        make_station: "Callable[[int, int, Fields, Callable[[str, Fields], None]], Any] | None" = None,
    ) -> None:
        self.config = config
        self.emit = emit
        self.random32 = random32
        self.load_app = load_app
        # A port may set these three before the first `work`.
        self.on_output: Callable[[str, bool], None] | None = None
        self.now_us: Callable[[], int] | None = None
        self.app_watcher: AppWatcher | None = None
        self.outputs = Outputs(self)
        self.shared: Fields = {}
        self.commands: dict[str, Callable[[Fields], None]] = {"app": self._command_app}

        self.scheduler = Scheduler(config["clock_start_ms"])
        self.tick = self.scheduler.tick
        self.work = self.scheduler.work
        bus = config["bus"]
        make = make_station or python_station
        self.stations: list[Station] = [make(config["address"], index, bus, emit) for index in range(bus["buses"])]
        self.network = Network(self.stations, self.scheduler, emit, bus["lag_ms"])
        self.clock: Clock = self._create(config["clock"])
        self.endpoints: list[Endpoint] = [self._create(part) for part in config["endpoints"]]
        self._runners: list[Runner] = []
        for part in config["extensions"]:
            load_module(part["module"]).attach(self, part)
        self.scheduler.post(self._start_apps, None)  # once the port has set `on_output`

    def _create(self, part: "Fields") -> "Any":
        return load_module(part["module"]).create(self, part)

    def _start_apps(self, _: None) -> None:
        for endpoint, part in zip(self.endpoints, self.config["endpoints"]):
            self._runners.append(Runner(self, endpoint, part["app"]))
        self.outputs.apps_started()

    @property
    def busy(self) -> bool:
        return self.scheduler.busy

    @property
    def status(self) -> str:
        """ "waiting", "synchronised", "running" or "isolated"."""
        if self.clock.state == ISOLATED:
            return "isolated"
        for endpoint in self.endpoints:
            if not endpoint.running:
                return "synchronised" if self.clock.is_valid else "waiting"
        return "running" if self.clock.is_valid or self.endpoints else "waiting"

    @property
    def local_ms(self) -> int:
        return self.scheduler.local_at(self.scheduler.now_ms)

    def uptime_ms(self) -> int:
        """At this very moment, even if an app has been busy since the slice of work began."""
        return self.scheduler.uptime_at(self.now_us()) if self.now_us else self.scheduler.now_ms

    def time(self) -> "int | None":
        """The reference time, as this node knew it when it last worked. None if it is not synchronised."""
        return self.clock.time()

    def output(self, name: str, on: bool) -> None:
        self.outputs.set(self, name, on)

    def command(self, command: "Fields") -> None:
        """Does what `command["do"]` names, in the next slice of work."""
        self.scheduler.post(self._obey, command)

    def _obey(self, command: "Fields") -> None:
        try:
            if command.get("do") not in self.commands:
                raise ValueError("this node has no command %r" % (command.get("do"),))
            self.commands[command["do"]](command)
        except (KeyError, TypeError, ValueError) as error:
            self.emit("command_refused", {"text": str(error)})

    def _command_app(self, command: "Fields") -> None:
        for runner in self._runners:
            channel = runner.endpoint.channel
            if channel.sap == command.get("sap") and command.get("peer", channel.peer) == channel.peer:
                runner.command(command)
                return
        raise ValueError("this node has no app on SAP %r" % (command.get("sap"),))
