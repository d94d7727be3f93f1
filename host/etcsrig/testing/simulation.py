"""The public `Simulation`: a rig that keeps what happened, for a test to ask about and to take part in."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Protocol, Self, SupportsFloat, cast

from etcsrig.classroom.page.report import write_report
from etcsrig.errors import BadInput
from etcsrig.realtime.attendance import Attendance
from etcsrig.realtime.station import open_port
from etcsrig.realtime.world import LiveWorld
from etcsrig.record import Event, Recorder
from etcsrig.record.story.words import warning_text
from etcsrig.rig import Rig, faults, load_rig
from etcsrig.sim import SimulatedRig
from etcsrig.sim.portable.agenda import NEVER
from etcsrig.sim.portable.world import World
from etcsrig.sim.probe import Probe
from etcsrig.testing import late_faults
from etcsrig.testing.peer import Bus, Peer
from etcsrig.testing.vocabulary import NeverMatches, is_name_field, slip

_STEP_S = 0.001


class Device(Protocol):
    """The safe layers of an external node. Its class is called with the node's `Peer` at each power-on."""

    def step(self, now_ms: int) -> None:
        """Called once in each of the node's cycles."""


DeviceClass = Callable[[Peer], Device]


class Simulation(SimulatedRig):
    """A rig, its file, or the name of a built-in one. In virtual time, the same rig and seed always do the same.

    With `out`, a run folder is written, and complete after `close`. Without `keep_events`, `events` and
    `frames` find nothing and memory stays flat however long the run.

    `external` names the nodes whose safe layers are not ours, or maps each to its class. With `port`, time is real
    and an external node is a device on that bus, unless it has a class or the test asks for its `peer`.
    """

    def __init__(
        self,
        rig: Rig | Path | str,
        seed: int = 1,
        *,
        out: Path | str | None = None,
        force: bool = False,
        keep_events: bool = True,
        external: Iterable[str] | Mapping[str, DeviceClass | None] = (),
        port: str | Sequence[str] | None = None,
    ) -> None:
        rig = rig if isinstance(rig, Rig) else load_rig(rig)
        names = [external] if isinstance(external, str) else list(external)
        for name in names:
            if not isinstance(name, str):
                raise BadInput(
                    f'external takes names, as ["stm"], or gives each its class: {{"stm": MyStm}}, not {name!r}.'
                )
            rig.check_node(name)
        if rig.train and (names or port is not None):
            raise BadInput("a train has no external nodes and no port: those are for the STM bus.")
        self._classes = {name: external[name] for name in names} if isinstance(external, Mapping) else {}
        for given in self._classes.values():
            if given is not None and not callable(given):
                raise BadInput(f"external takes the class itself, which is called at each power-on, not {given!r}.")
        self._peers = {name: Peer(rig.spec, name, lambda: self.now_ms, partial(self.command, name)) for name in names}
        self._behind_port = [name for name in names if port is not None and not self._classes.get(name)]
        self._devices: dict[str, tuple[Device, int]] = {}  # each with the time of its next step
        self._buses: dict[str, Bus] = {}
        self._keeps_events = keep_events
        self._events: list[Event] = []
        self._frames: list[tuple[int, str, bytes]] = []
        self._unasked: list[Event] = []  # those that came with, but after, the one that `run_until` returned
        self._attendance = Attendance(rig.spec)
        self._live: LiveWorld | None = None
        with ExitStack() as stack:
            self._port = None
            if port is not None:
                here = next((node for node in rig.spec.nodes if node.name not in names), rig.spec.nodes[0])
                urls = [port] if isinstance(port, str) else list(port)
                self._port = stack.enter_context(open_port(rig, here.name, urls))
            self._options: dict[str, Any] = {"runtime": "node"} if self._port else {"runtime": "cpython", "seed": seed}
            if names:
                self._options["observed"] = [node.name for node in rig.spec.nodes if node.name not in names]
            recorder = stack.enter_context(Recorder(rig, out, force=force, report=write_report, **self._options))
            if keep_events:
                buses = rig.segments
                recorder.frame_listeners.append(lambda t_us, bus, data: self._frames.append((t_us, buses[bus], data)))
                recorder.listeners.append(self._events.append)
            recorder.listeners.append(self._warn_of_app)
            if names:
                recorder.frame_listeners.append(self._attendance.frame)
            for name in names:
                recorder.event(0, name, "external", {})
            super().__init__(rig, recorder, seed)
            if self._live:
                stack.callback(self._live.close)
                self._live.run_until(0)  # the nodes that start at once
            for name in [name for name in names if name not in self._behind_port]:
                self.power(name, True)
            self._closing = stack.pop_all()

    def _plan(self) -> dict[str, Any]:
        planned = super()._plan()
        for node in planned["nodes"]:
            if peer := self._peers.get(node["config"]["name"]):
                node |= {"config": peer._bare(node["config"]), "start_us": NEVER}
            node["config"]["extensions"].append({"module": late_faults.__name__})
        return planned

    def _build_world(self) -> World:
        if not self._port:
            return super()._build_world()
        self._live = LiveWorld(self._plan(), self._port, self._record, self.recorder.frame)
        return cast(World, self._live)

    # Time.

    def run(self, seconds: float) -> Self:
        """Advances time."""
        self._unasked.clear()
        if not isinstance(seconds, SupportsFloat):
            raise BadInput(f"run takes a number of seconds, not {seconds!r}.")
        if not (self._devices and 0 <= seconds < float("inf")):
            return super().run(seconds)
        agenda = self._world.agenda
        end_us = agenda.now_us + round(seconds * 1e6)
        while True:
            for name, (device, due_us) in list(self._devices.items()):
                if due_us <= agenda.now_us:
                    self._devices[name] = device, agenda.now_us + self.rig.spec.node(name).cycle_ms * 1000
                    device.step(self.now_ms)
            if agenda.now_us >= end_us:
                return self
            until_us = min([end_us, *(due_us for _, due_us in self._devices.values())])
            super().run(max(0, until_us - agenda.now_us) / 1e6)

    def run_until(self, event: str, seconds: float = 60, **fields: object) -> Event:
        """Advances time to the next event that matches, and returns it. Raises TimeoutError after `seconds`."""
        if not (isinstance(seconds, SupportsFloat) and 0 <= seconds < float("inf")):
            raise BadInput(f"the limit cannot be {seconds!r} seconds.")
        wanted = {"event": event, **fields}
        self._warn_of_slip(wanted)
        end_ms, news = self.now_ms + seconds * 1000, self._unasked.copy()
        self.recorder.listeners.append(listener := news.append)
        try:
            while True:
                while news:
                    if _matches(found := news.pop(0), wanted):
                        self._unasked = news
                        return found
                if self.now_ms >= end_ms:
                    break
                self.run(_STEP_S)
        finally:
            self.recorder.listeners.remove(listener)
        asked = "".join(f", {key}={value!r}" for key, value in fields.items()).replace(",", " with", 1)
        earlier = [past["t_ms"] for past in self._events if _matches(past, wanted)]
        notes = [f"The last one was at {earlier[-1]} ms, before the wait began."] if earlier else []
        raise TimeoutError(" ".join([f'no "{event}"{asked} came within {seconds:g} s.', *notes, *self._unanswered()]))

    # Taking part.

    def peer(self, node: str) -> Peer:
        """Sends and receives telegrams as that external node, through our FDL."""
        self.rig.check_node(str(node))
        if node not in self._peers:
            raise BadInput(f'"{node}" is one of our nodes. To play it yourself, give external=["{node}"].')
        if node in self._behind_port:
            self._behind_port.remove(node)
            self.power(node, True)
        return self._peers[node]

    def bus(self, name: str = "a") -> Bus:
        """Sends and receives raw bytes on that bus. It hears from the first call on."""
        if name not in self.rig.segments:
            raise BadInput(f"this rig has no bus {name!r}. It has {', '.join(self.rig.segments)}.")
        index = self.rig.segments.index(name)

        def connect(on_bytes: Callable[[bytes], None]) -> Callable[[bytes], None]:
            if not self._live:
                return Probe(self._world.wires[index], on_bytes).send
            self._live.junctions[index].on_bytes = on_bytes
            return self._live.junctions[index].raw.append

        if name not in self._buses:
            self._buses[name] = Bus(connect)
        return self._buses[name]

    def power(self, node: str, on: bool) -> None:
        self._check_is_here(node)
        if isinstance(on, str):
            raise BadInput(f"power takes True or False, not {on!r}.")
        super().power(node, on)
        if not on:
            self._devices.pop(node, None)
        elif node not in self._devices and (device_class := self._classes.get(node)):
            self._devices[node] = device_class(self._peers[node]), 0

    def command(self, node: str, command: dict[str, Any]) -> None:
        self._check_is_here(node)
        super().command(node, command)

    def inject(self, node: str, kind: str, **keys: object) -> None:
        """Strikes `node` now, with the keys of a [[fault]] table. The kind "heal" ends all its faults."""
        self.rig.check_node(node)
        spec = self.rig.spec.model_copy(update={"injectable": True})
        for key in keys.keys() & {"at_ms"} if kind != "heal" else keys:
            raise BadInput(f"inject takes no {key} here. " + ("It strikes now." if kind != "heal" else "It ends all."))
        order = faults.HEAL if kind == "heal" else faults.fault_command(spec, node, kind, **keys)
        if node in self._peers and kind != "heal" and faults.KINDS[kind].strikes not in ("wire", "node"):
            raise BadInput(f'{kind} strikes in our safe layers, and "{node}" is external. Send what is wrong yourself.')
        self.command(node, {"do": "take_faults", "extensions": faults.fault_extensions(spec, node, self.rig.budget)})
        self.command(node, order)

    def _check_is_here(self, node: str) -> None:
        if node in self._behind_port:
            raise BadInput(f'"{node}" is behind the port, out of this computer\'s reach.')

    # Asking.

    def events(self, event: str | None = None, **fields: object) -> list[Event]:
        """The events so far that have this name and these fields, such as `node="stm"`.

        Without `event`, `name=` gives the event's name, as the first release's manual had it, unless it is an output's.
        """
        if event is None and "name" in fields and not is_name_field(self.rig, fields["name"], self._events):
            fields["event"] = fields.pop("name")
        wanted = fields if event is None else {"event": event, **fields}
        found = [past for past in self._events if _matches(past, wanted)]
        if not found or None in wanted.values():
            self._warn_of_slip(wanted)
        if wanted and not self._keeps_events:
            warnings.warn("with keep_events=False there are no events to find.", NeverMatches, stacklevel=2)
        return found

    def _warn_of_slip(self, wanted: Mapping[str, object]) -> None:
        if sentence := slip(self.rig, wanted, self._events, self._peers):
            warnings.warn(sentence, NeverMatches, stacklevel=3)

    def _warn_of_app(self, event: Event) -> None:
        if event["event"] == "app_warning" and event["node"] not in self._peers:
            warnings.warn(f"{event['node']} {warning_text(event)}", stacklevel=1)

    def frames(self, since_ms: int = 0) -> list[tuple[int, str, bytes]]:
        """The frames so far: when the last bit went by in microseconds, the bus, and the bytes."""
        return [frame for frame in self._frames if frame[0] >= since_ms * 1000]

    def summary(self) -> dict[str, Any]:
        """What summary.json would hold now."""
        return self.recorder.summary()

    def _unanswered(self) -> list[str]:
        return self._attendance.missing(self._peers)

    def close(self) -> None:
        """Completes the run folder and leaves the port. Warns of a device there that never answered."""
        self._closing.close()
        behind_port, self._behind_port = self._behind_port, []
        for sentence in self._attendance.missing(behind_port):
            warnings.warn(sentence, stacklevel=2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _matches(event: Event, wanted: Mapping[str, object]) -> bool:
    return all(event.get(key) == wanted[key] for key in wanted)
