"""Runs a rig in virtual time. `portable` is the simulator itself; this is its face on CPython."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from etcsrig.errors import BadInput
from etcsrig.record import Event, Recorder
from etcsrig.rig import Rig, load_rig
from etcsrig.sim.plan import plan
from etcsrig.sim.portable.world import World

__all__ = ["Simulation", "simulate"]

_STEP_US = 250_000


def _world(rig: Rig, recorder: Recorder, seed: int) -> World:
    def record(t_us: int, node: str, event: str, fields: dict[str, Any]) -> None:
        recorder.event(t_us // 1000, node, event, fields)

    return World(plan(rig, seed), record, recorder.frame)


def simulate(rig: Rig, recorder: Recorder, seconds: float, seed: int, progress: Callable[[float], None]) -> None:
    """A whole run into `recorder`, as the other runtimes offer it."""
    agenda, end_us = _world(rig, recorder, seed).agenda, round(seconds * 1e6)
    while agenda.now_us < end_us:
        agenda.run_until(min(end_us, agenda.now_us + _STEP_US))
        recorder.reached(agenda.now_us // 1000)
        progress(agenda.now_us / 1e6)


class Simulation:
    """A rig, its file, or the name of a built-in one. The same rig and seed always do the same.

    With `out`, a run folder is written, and complete after `close`. Without `keep_events`, `events` and
    `frames` find nothing and memory stays flat however long the run.
    """

    def __init__(
        self,
        rig: Rig | Path | str,
        seed: int = 1,
        *,
        out: Path | str | None = None,
        force: bool = False,
        keep_events: bool = True,
    ) -> None:
        self.rig = rig if isinstance(rig, Rig) else load_rig(rig)
        self.recorder = Recorder(self.rig, out, runtime="cpython", seed=seed, force=force)
        self._events: list[Event] = []
        self._frames: list[tuple[int, str, bytes]] = []
        if keep_events:
            self.recorder.frame_listeners.append(lambda t_us, bus, data: self._frames.append((t_us, "ab"[bus], data)))
            self.recorder.listeners.append(self._events.append)
        self._world = _world(self.rig, self.recorder, seed)

    @property
    def now_ms(self) -> int:
        return self._world.agenda.now_us // 1000

    def run(self, seconds: float) -> Self:
        """Advances time."""
        if not 0 <= seconds < float("inf"):
            raise BadInput(f"time cannot advance by {seconds} seconds.")
        agenda = self._world.agenda
        agenda.run_until(agenda.now_us + round(seconds * 1e6))
        self.recorder.reached(self.now_ms)
        return self

    def events(self, event: str | None = None, **fields: object) -> list[Event]:
        """The events so far that have this name and these fields, such as `node="stm"`."""
        wanted = fields if event is None else {"event": event, **fields}
        return [found for found in self._events if all(found.get(key) == wanted[key] for key in wanted)]

    def frames(self, since_ms: int = 0) -> list[tuple[int, str, bytes]]:
        """The frames so far: when the last bit went by in microseconds, the bus, and the bytes."""
        return [frame for frame in self._frames if frame[0] >= since_ms * 1000]

    def power(self, node: str, on: bool) -> None:
        self.rig.check_node(node)
        self._world.power(node, on)

    def command(self, node: str, command: dict[str, Any]) -> None:
        """As from the host to a board: `{"do": "app", "sap": 33, ...}` goes to that app's `on_command`."""
        self.rig.check_node(node)
        self._world.agenda.run_until(self._world.agenda.now_us)  # nodes that start now come on first
        if node not in self._world.boards:
            raise BadInput(f'"{node}" has no power at {self.now_ms} ms, so it takes no command.')
        self._world.command(node, command)

    def summary(self) -> dict[str, Any]:
        """What summary.json would hold now."""
        return self.recorder.summary()

    def close(self) -> None:
        self.recorder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
