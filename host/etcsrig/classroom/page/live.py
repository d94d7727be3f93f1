"""A live rig behind the page: keeps its view up to date, and carries out the page's orders."""

import asyncio
import contextlib
import secrets
from pathlib import Path
from typing import Any

from etcsrig.analyser.explain import explain
from etcsrig.classroom.lessons import Lesson
from etcsrig.classroom.page import orders, report
from etcsrig.classroom.page.limits import Refused
from etcsrig.classroom.page.sources import Paced, Source, simulator
from etcsrig.classroom.page.train import TAMPERING
from etcsrig.classroom.page.view import View
from etcsrig.errors import BadInput
from etcsrig.record import Event
from etcsrig.rig import faults

_TICK_S = 0.03
_SLICE_S = 0.02  # of work, before the page is answered again
_STEP_SLICE_S = 0.002


class Live:
    """Everything here runs in the server's event loop, so nothing needs a lock but saving.

    `report_path` is where "Save run" puts the report. If the rig is recorded, that is in its run folder.
    """

    def __init__(self, source: Source, report_path: Path, lesson: Lesson | None = None) -> None:
        self.source, self.report_path, self.lesson = source, report_path, lesson
        self.name = source.rig.spec.name
        self._spec = source.rig.spec
        self._session = secrets.token_hex(8)
        self._saving = asyncio.Lock()  # held while the run folder is read
        self.complaint: str | None = None  # for the headline
        self._verdict = -1, report.verdict({})  # as it stood after so many unsafe deliveries
        self.view = View(self._spec, source.recorder.header["runtime"])
        source.recorder.listeners.append(self.view.event)
        source.recorder.watchers.append(self.view.chart.frame)
        if not isinstance(source, Paced):
            source.recorder.listeners.append(self._redraw_displays)

    def advance(self, slice_s: float) -> bool:
        """Says whether work is left. A simulation waits for its report, or a fast one would outgrow it."""
        if self._saving.locked() and isinstance(self.source, Paced):
            return False
        return self.source.advance(slice_s)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(0 if self.advance(_SLICE_S) else _TICK_S)

    async def news(self, since: int) -> dict[str, Any]:
        self.view.now_ms = max(self.view.now_ms, self.source.now_ms)
        if self._verdict[0] != self.view.unsafe:
            self._verdict = self.view.unsafe, report.verdict(self.source.recorder.summary())
        news = self.view.news(since)
        status = {"complaint": self.complaint} | self.source.status()
        news.update(session=self._session, live=status, verdict=self._verdict[1])
        if not since:
            news["rig"] = news["rig"] | {"faults": self._faults()}
        return news

    async def explanation(self, frame: int) -> dict[str, Any]:
        if frame not in self.view.chart.records:
            raise Refused(404, "This telegram has been thinned out.")
        return explain(self.view.chart.records[frame])

    def glance(self) -> dict[str, Any]:
        return {"now_ms": self.source.now_ms, "complaint": self.complaint} | self.source.status() | self.view.glance()

    def _faults(self) -> dict[str, Any] | None:
        if not faults.carries_faults(self._spec):
            return None
        kinds: list[dict[str, Any]] = [
            {"kind": name, "description": kind.description, "keys": kind.keys}
            for name, kind in faults.KINDS.items()
            if not self._spec.train or kind.strikes in ("wire", "node")
        ]
        if self._spec.train:
            kinds += [{"kind": name, "description": text, "tampers": True} for name, text in TAMPERING.items()]
        saps = [faults.sending_saps(self._spec, node.name) for node in self._spec.nodes]
        return {"kinds": kinds, "saps": saps}

    def _redraw_displays(self, event: Event) -> None:
        """A board that was running before we came, or that lost events, shows what we have not seen."""
        if event["event"] in ("board_found", "gap"):
            for number, display in enumerate(self.view.displays.outline):
                if display["node"] == event["node"]:
                    with contextlib.suppress(BadInput):
                        self._touch(number, {"action": "redraw"})

    async def obey(self, order: orders.Order) -> dict[str, Any]:
        source = self.source
        match order:
            case orders.Pause():
                simulator(source).pause(order.paused)
            case orders.Speed():
                simulator(source).set_speed(order.speed)
                simulator(source).pause(False)
            case orders.Step():
                await self._step(simulator(source), order.folded)
            case orders.Power():
                simulator(source).power(order.node, order.on)
            case orders.Fault():
                keys = {str(key): value for key, value in order.keys.items()}
                source.command(order.node, faults.fault_command(self._spec, order.node, order.kind, **keys))
            case orders.Touch():
                self._touch(order.display, order.touch)
            case orders.Act():
                source.act(order.action, **{str(key): value for key, value in order.keys.items()})
            case orders.Begin():
                raise BadInput("only a seat in a class can begin anew. See `etcsrig serve --class`.")
            case orders.Plain(do="heal"):
                for node in self._spec.nodes:
                    with contextlib.suppress(BadInput):  # a node without power has no faults
                        source.command(node.name, faults.HEAL)
            case orders.Plain(do="restart"):
                await self._restart()
            case orders.Plain(do="save"):
                await self._save()
                return {"folder": str(self.report_path.parent)}
        return {}

    async def _step(self, source: Paced, folded: list[str]) -> None:
        def lines_shown() -> int:
            return sum(count for group, count in self.view.chart.shown.items() if group not in folded)

        if source.is_stepping:
            return
        before = lines_shown()
        source.step_until(lambda: lines_shown() > before)
        while source.is_stepping:
            self.advance(_STEP_SLICE_S)
            await asyncio.sleep(_STEP_SLICE_S)

    def _touch(self, number: int, touch: dict[Any, Any]) -> None:
        if number >= len(self.view.displays.outline):
            raise BadInput("this rig has no such display.")
        display = self.view.displays.outline[number]
        self.source.command(display["node"], {"do": "app", "sap": display["sap"], "peer": display["peer"], **touch})

    async def _restart(self) -> None:
        self.complaint = None
        try:
            await self.source.restart()
        except BadInput as error:
            self.complaint = f"Nothing was restarted. {error}"
            raise

    async def _save(self) -> None:
        recorder = self.source.recorder
        if recorder.out is None:
            await asyncio.to_thread(report.Snapshot(self.view, recorder.summary()).write, self.report_path)
            return
        async with self._saving:
            recorder.save()
            await asyncio.to_thread(report.write_report, recorder.out)
