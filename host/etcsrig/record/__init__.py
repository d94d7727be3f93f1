"""The one event stream of a run, whatever runs the nodes, and the run folder that it fills."""

import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Self

from etcsrig.record.folder import FORMAT, RunFolder
from etcsrig.record.judge import Judge
from etcsrig.record.mistakes import Mistakes
from etcsrig.record.tally import Tally
from etcsrig.record.train.tally import TrainTally
from etcsrig.rig import Rig

__all__ = ["Event", "Recorder"]

Event = dict[str, Any]
_SAVE_EVERY_S = 1.0


class Recorder:
    """Without `out` it only keeps the summary. Without `judged`, true time is unknown, as on real boards.

    With `observed`, only those nodes report here, and the summary says nothing of the others.
    `report(folder)` is called once the run folder is complete.
    """

    def __init__(
        self,
        rig: Rig,
        out: Path | str | None,
        *,
        runtime: str,
        seed: int | None = None,
        force: bool = False,
        judged: bool = True,
        observed: Collection[str] | None = None,
        report: Callable[[Path], object] | None = None,
    ) -> None:
        self._report = report
        self.listeners: list[Callable[[Event], None]] = []
        self.frame_listeners: list[Callable[[int, int, bytes], None]] = []
        self.notes: dict[str, Any] = {
            "rig": rig.spec.name,
            "runtime": runtime,
            "seed": seed,
        }  # for the summary
        self.header = {**self.notes, "spec": rig.spec.model_dump(by_alias=True, exclude_unset=True)}
        self._tally = Tally(rig.spec, [node.name for node in rig.spec.nodes] if observed is None else observed)
        self._judge = Judge(rig.spec, rig.budget) if judged else None
        self._train = TrainTally(rig.train, judged) if rig.train else None
        self._mistakes = Mistakes(rig)
        self._duration_ms = self._frames = 0
        self._saved_at = float("-inf")
        self._folder = None if out is None else RunFolder(Path(out), self.header, rig.segments, force)
        if self._folder:
            self.frame_listeners.append(self._folder.capture.write)
            self.listeners.append(self._folder.write_event)
        self.reached(0)

    def event(self, t_ms: int, node: str, name: str, fields: dict[str, Any]) -> None:
        event = {"t_ms": t_ms, "node": node, "event": name}
        for key in sorted(fields):  # MicroPython's dictionaries keep no order
            value = fields[key]
            event.setdefault(key, value.hex() if isinstance(value, bytes | bytearray) else value)
        self._tally.observe(event)
        if self._judge:
            self._judge.observe(event)
        findings = self._train.observe(event) if self._train else []
        for listener in self.listeners:
            listener(event)
        for consequence, its_fields in findings + self._mistakes.after(event):
            self.event(t_ms, node, consequence, its_fields)

    def frame(self, t_us: int, bus: int, data: bytes) -> None:
        """`t_us` is when the frame's last bit went by."""
        self._frames += 1
        for listener in self.frame_listeners:
            listener(t_us, bus, data)

    def reached(self, t_ms: int) -> None:
        """Call it often as time goes on: about once a second of real time, it brings the files up to date."""
        self._duration_ms = t_ms
        if time.monotonic() - self._saved_at >= _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        if self._folder:
            self._saved_at = time.monotonic()
            self._folder.save(self.summary())

    def summary(self) -> dict[str, Any]:
        judge = self._judge
        summary = {"format": FORMAT, **self.notes, "duration_ms": self._duration_ms, "frames": self._frames}
        summary |= self._tally.summary()
        summary["unsafe_deliveries"] = judge.unsafe.total() if judge else None
        summary["unsafe_within_bound"] = judge.within_bound if judge else None
        summary["unsafe_deliveries_sl0"] = judge.unsafe_at_sl0.total() if judge else None
        summary["unjudged_deliveries"] = judge.unjudged if judge else None
        if self._train:
            summary["train"] = self._train.summary()
        if judge is None or self.notes["runtime"] == "node":  # in real time nobody samples the clocks
            for node in summary["nodes"].values():
                node["max_clock_error_ms"] = None
        return summary

    def close(self) -> None:
        """Completes the run folder."""
        folder, self._folder = self._folder, None
        if folder:
            folder.save(self.summary(), indent=1)
            folder.close()
            self.listeners.remove(folder.write_event)
            self.frame_listeners.remove(folder.capture.write)
            if self._report:
                self._report(folder.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
