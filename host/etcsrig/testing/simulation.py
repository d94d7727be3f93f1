"""The public `Simulation`: a simulated rig that keeps what happened, for a test to ask about."""

from pathlib import Path
from typing import Any, Self

from etcsrig.classroom.page.report import write_report
from etcsrig.record import Event, Recorder
from etcsrig.rig import Rig, load_rig
from etcsrig.sim import SimulatedRig


class Simulation(SimulatedRig):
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
        rig = rig if isinstance(rig, Rig) else load_rig(rig)
        recorder = Recorder(rig, out, runtime="cpython", seed=seed, force=force, report=write_report)
        self._events: list[Event] = []
        self._frames: list[tuple[int, str, bytes]] = []
        if keep_events:
            recorder.frame_listeners.append(lambda t_us, bus, data: self._frames.append((t_us, "ab"[bus], data)))
            recorder.listeners.append(self._events.append)
        super().__init__(rig, recorder, seed)

    def events(self, event: str | None = None, **fields: object) -> list[Event]:
        """The events so far that have this name and these fields, such as `node="stm"`."""
        wanted = fields if event is None else {"event": event, **fields}
        return [found for found in self._events if all(found.get(key) == wanted[key] for key in wanted)]

    def frames(self, since_ms: int = 0) -> list[tuple[int, str, bytes]]:
        """The frames so far: when the last bit went by in microseconds, the bus, and the bytes."""
        return [frame for frame in self._frames if frame[0] >= since_ms * 1000]

    def summary(self) -> dict[str, Any]:
        """What summary.json would hold now."""
        return self.recorder.summary()

    def close(self) -> None:
        self.recorder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
