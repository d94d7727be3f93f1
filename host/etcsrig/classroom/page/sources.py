"""What a live page shows: a simulation that keeps pace with the wall clock, or real boards."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from etcsrig.classroom.page.recording import MOST_BYTES, LiveRecorder
from etcsrig.errors import BadInput, Failed
from etcsrig.rig import Rig
from etcsrig.sim import SimulatedRig

if TYPE_CHECKING:
    from etcsrig.hardware.follow.follower import Follower

_CHUNK_US = 20_000  # of virtual time, between two looks at the wall clock
_STEP_US = 50  # less than the shortest frame at usual baud rates
_LONGEST_STEP_US = 3_000_000
_LONGEST_DEBT_S = 2  # what a slow computer could not do in this time is not made up for later
_LONGEST_FAST_FORWARD_MS = 3_600_000  # a forgotten page must not keep the computer busy
_FULL = f"The run folder has reached {MOST_BYTES // 10**9} GB, so the rig stays paused. Start `etcsrig serve` again."


class Source(Protocol):
    rig: Rig
    recorder: LiveRecorder

    @property
    def now_ms(self) -> float: ...

    def advance(self, slice_s: float) -> bool:
        """Works for about `slice_s` at most, and says whether work is left."""

    def status(self) -> dict[str, Any]: ...

    def command(self, node: str, command: dict[str, Any]) -> None: ...

    def act(self, do: str, **keys: Any) -> None:
        """Does to a train what an [[action]] table with these keys does."""

    async def restart(self) -> None: ...


class Paced:
    """A simulation of `rig` that takes faults. Without `out`, nothing is written."""

    def __init__(self, rig: Rig, seed: int, paused: bool, out: Path | None = None, force: bool = False) -> None:
        self.rig = Rig(rig.spec.model_copy(update={"injectable": True}), rig.source, rig.folder)
        self.recorder = LiveRecorder(self.rig, out, seed=seed, force=force)
        self._simulation = simulation = SimulatedRig(self.rig, self.recorder, seed)
        self.command, self.power = simulation.command, simulation.power
        self.paused = paused
        self._is_full = False
        self._now_us = 0
        self._step: Callable[[], bool] | None = None  # tells when the step under way is done
        self._advanced_at = time.monotonic()
        self.set_speed(1)

    @property
    def now_ms(self) -> float:
        return self._now_us / 1000

    def set_speed(self, speed: float) -> None:
        self._speed = self._reached = speed
        self._speed_since_ms = self.now_ms
        self.forgive()

    def forgive(self) -> None:
        """Drops the virtual time that is owed."""
        self._owed_us = 0.0
        self._advanced_at = time.monotonic()
        self._measured_from = self._advanced_at, self._now_us

    def advance(self, slice_s: float) -> bool:
        began = time.monotonic()
        if self.paused:
            self.forgive()
            while self._step and time.monotonic() - began < slice_s:
                self._run(_STEP_US)
                if self._step():
                    self._step = None
            return self.is_stepping
        if self._speed > 1 and self.now_ms - self._speed_since_ms >= _LONGEST_FAST_FORWARD_MS:
            self.set_speed(1)
        rate = self._speed * 1e6
        self._owed_us = min(self._owed_us + (began - self._advanced_at) * rate, _LONGEST_DEBT_S * rate)
        self._advanced_at = began
        while self._owed_us >= 1 and time.monotonic() - began < slice_s:
            chunk_us = min(int(self._owed_us), _CHUNK_US)
            self._run(chunk_us)
            self._owed_us -= chunk_us
        since, since_us = self._measured_from
        if began - since >= _LONGEST_DEBT_S:
            self._reached = (self._now_us - since_us) / 1e6 / (began - since)
            self._measured_from = began, self._now_us
            self.paused = self._is_full = self.recorder.is_full()
        return self._owed_us >= 1

    def _run(self, time_us: int) -> None:
        self._simulation.run(time_us / 1e6)
        self._now_us += time_us

    def step_until(self, done: Callable[[], bool]) -> None:
        """Begins a step, which `advance` carries on."""
        self.pause(False)
        latest_us = self._now_us + _LONGEST_STEP_US
        self.paused, self._step = True, lambda: done() or self._now_us >= latest_us

    @property
    def is_stepping(self) -> bool:
        return self._step is not None

    def pause(self, paused: bool) -> None:
        if self._is_full and not paused:
            raise BadInput(_FULL)
        self.paused, self._step = paused, None

    def status(self) -> dict[str, Any]:
        behind = not self.paused and self._reached < 0.8 * self._speed
        reached = float(f"{self._reached:.2g}") if behind else None
        status: dict[str, Any] = {"simulated": True, "paused": self.paused, "speed": self._speed, "reached": reached}
        return status | {"complaint": _FULL} if self._is_full else status

    def act(self, do: str, **keys: Any) -> None:
        self._simulation.act(do, **keys)

    async def restart(self) -> None:
        self._simulation.reload_apps()
        for on in (False, True):
            for node in self.rig.spec.nodes:
                self.power(node.name, on)


class Boards:
    def __init__(self, rig: Rig, recorder: LiveRecorder, follower: "Follower") -> None:
        self.rig, self.recorder = rig, recorder
        self._follower = follower

    @property
    def now_ms(self) -> float:
        return self._follower.now_ms

    def advance(self, slice_s: float) -> bool:
        self._follower.poll()
        return False

    def status(self) -> dict[str, Any]:
        absent = {node: board.state for node, board in self._follower.boards().items() if not board.port}
        return {"simulated": False, "absent": absent}

    def command(self, node: str, command: dict[str, Any]) -> None:
        self._follower.command(node, command)

    def act(self, do: str, **keys: Any) -> None:
        order = self.rig.action(do, keys, self._follower.now_ms)
        if "commands" not in order:
            raise BadInput("only the simulator can do that. Real cars are plugged by hand.")
        for board, command in order["commands"]:
            self.command(board, command)

    async def restart(self) -> None:
        if troubles := await asyncio.to_thread(self._follower.reset):
            raise Failed(" ".join(f"{node}: {trouble}." for node, trouble in troubles.items()))


def simulator(source: Source) -> Paced:
    if not isinstance(source, Paced):
        raise BadInput("only the simulator can do that. Boards keep their own time and power.")
    return source
