"""What a live page shows: a simulation that keeps pace with the wall clock, or real boards."""

import asyncio
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from etcsrig.errors import BadInput, Failed
from etcsrig.record import Recorder
from etcsrig.rig import Rig
from etcsrig.sim import SimulatedRig

if TYPE_CHECKING:
    from etcsrig.hardware.follow.follower import Follower

_TICK_S = 0.03
_SLICE_S = 0.04  # of work, before the page is answered again
_CHUNK_S = 0.02  # of virtual time
_STEP_S = 0.00005  # less than the shortest frame at usual baud rates
_LONGEST_STEP_S = 3
_LONGEST_FAST_FORWARD_MS = 3_600_000  # a forgotten page must not fill the disk


class Source(Protocol):
    rig: Rig
    recorder: Recorder

    @property
    def now_ms(self) -> int: ...

    def advance(self) -> float:
        """Does a little work, and returns the seconds until the next call."""

    def status(self) -> dict[str, Any]: ...

    def command(self, node: str, command: dict[str, Any]) -> None: ...

    async def restart(self) -> None: ...


class Paced:
    def __init__(self, simulation: SimulatedRig, paused: bool) -> None:
        self.rig, self.recorder = simulation.rig, simulation.recorder
        self.command, self.power = simulation.command, simulation.power
        self.paused = paused
        self._simulation = simulation
        self._advanced_at = time.monotonic()
        self.set_speed(1)

    @property
    def now_ms(self) -> int:
        return self._simulation.now_ms

    def set_speed(self, speed: float) -> None:
        self._speed = self._reached = speed
        self._speed_since_ms = self.now_ms

    def advance(self) -> float:
        began = time.monotonic()
        elapsed, self._advanced_at = began - self._advanced_at, began
        if self.paused:
            return _TICK_S
        if self._speed > 1 and self.now_ms - self._speed_since_ms >= _LONGEST_FAST_FORWARD_MS:
            self.set_speed(1)
        # What a slow computer could not do is not made up for later.
        owed = left = min(elapsed, 0.25) * self._speed
        while left > 0 and time.monotonic() - began < _SLICE_S:
            self._simulation.run(min(left, _CHUNK_S))
            left -= min(left, _CHUNK_S)
        if elapsed > 0:
            self._reached += ((owed - left) / elapsed - self._reached) * (1 if self._reached > 500 else 0.1)
        return 0.002 if left else _TICK_S

    def step_until(self, done: Callable[[], bool]) -> None:
        self.paused = True
        for _ in range(round(_LONGEST_STEP_S / _STEP_S)):
            self._simulation.run(_STEP_S)
            if done():
                return

    def status(self) -> dict[str, Any]:
        behind = not self.paused and self._reached < 0.8 * self._speed
        reached = float(f"{self._reached:.2g}") if behind else None
        return {"simulated": True, "paused": self.paused, "speed": self._speed, "reached": reached}

    async def restart(self) -> None:
        for on in (False, True):
            for node in self.rig.spec.nodes:
                self.power(node.name, on)


class Boards:
    def __init__(self, rig: Rig, recorder: Recorder, follower: "Follower") -> None:
        self.rig, self.recorder = rig, recorder
        self._follower = follower

    @property
    def now_ms(self) -> int:
        return self._follower.now_ms

    def advance(self) -> float:
        self._follower.poll()
        return _TICK_S

    def status(self) -> dict[str, Any]:
        absent = {node: board.state for node, board in self._follower.boards().items() if not board.port}
        return {"simulated": False, "absent": absent}

    def command(self, node: str, command: dict[str, Any]) -> None:
        self._follower.command(node, command)

    async def restart(self) -> None:
        if troubles := await asyncio.to_thread(self._follower.reset):
            raise Failed(" ".join(f"{node}: {trouble}." for node, trouble in troubles.items()))


def simulator(source: Source) -> Paced:
    if not isinstance(source, Paced):
        raise BadInput("only the simulator can do that. Boards keep their own time and power.")
    return source
