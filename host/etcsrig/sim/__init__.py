"""Runs a rig in virtual time. `portable` is the simulator itself; this is its face on CPython."""

from collections.abc import Callable
from typing import Any, Self

from etcsrig.errors import BadInput
from etcsrig.record import Recorder
from etcsrig.rig import Rig
from etcsrig.sim.plan import plan
from etcsrig.sim.portable.world import World

__all__ = ["SimulatedRig", "simulate"]

_STEP_US = 250_000


class SimulatedRig:
    """Tells `recorder` all that happens. The same rig and seed always do the same."""

    def __init__(self, rig: Rig, recorder: Recorder, seed: int) -> None:
        self.rig = rig
        self.recorder = recorder
        self._seed = seed
        self._world = self._build_world()

    def _plan(self) -> dict[str, Any]:
        return plan(self.rig, self._seed)

    def _build_world(self) -> World:
        return World(self._plan(), self._record, self.recorder.frame)

    def _record(self, t_us: int, node: str, event: str, fields: dict[str, Any]) -> None:
        self.recorder.event(t_us // 1000, node, event, fields)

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

    def power(self, node: str, on: bool) -> None:
        self.rig.check_node(node)
        self._world.power(node, on)

    def reload_apps(self) -> None:
        """Reads the user's apps again, for each node's next power-on. After BadInput the old ones stay."""
        self.rig.reload_apps()
        self._world.replace_apps(self._plan())

    def command(self, node: str, command: dict[str, Any]) -> None:
        """As from the host to a board: `{"do": "app", "sap": 33, ...}` goes to that app's `on_command`."""
        self.rig.check_node(node)
        self._world.agenda.run_until(self._world.agenda.now_us)  # nodes that start now come on first
        if node not in self._world.boards:
            raise BadInput(f'"{node}" has no power at {self.now_ms} ms, so it takes no command.')
        self._world.command(node, command)

    def act(self, do: str, **keys: object) -> None:
        """Does to a train what an [[action]] table with these keys does, now."""
        self._world.agenda.run_until(self._world.agenda.now_us)
        self._world.act(self.rig.action(do, keys, self.now_ms))

    def publish(self, stream: str, data: bytes) -> None:
        """Sends `data` on a train's stream, as the end device of its source."""
        self._world.act(self.rig.publication(stream, data))


def simulate(rig: Rig, recorder: Recorder, seconds: float, seed: int, progress: Callable[[float], None]) -> None:
    """A whole run into `recorder`, as the other runtimes offer it."""
    simulated, end_us = SimulatedRig(rig, recorder, seed), round(seconds * 1e6)
    for start_us in range(0, end_us, _STEP_US):
        step_us = min(_STEP_US, end_us - start_us)
        simulated.run(step_us / 1e6)
        progress((start_us + step_us) / 1e6)
