"""A live rig behind the page: keeps its view up to date, and carries out the page's orders."""

import asyncio
import contextlib
import secrets
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, TypeAdapter, ValidationError

from etcsrig.classroom.page.report import write_report
from etcsrig.classroom.page.sources import Paced, Source, simulator
from etcsrig.classroom.page.view import View
from etcsrig.errors import BadInput
from etcsrig.record import Event
from etcsrig.rig import faults


class _Order(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class _Plain(_Order):
    do: Literal["restart", "heal", "save"]


class _Pause(_Order):
    do: Literal["pause"]
    paused: bool


class _Speed(_Order):
    do: Literal["speed"]
    speed: Annotated[float, Field(ge=0.001, le=1000)]


class _Step(_Order):
    do: Literal["step"]
    folded: list[str]


class _Power(_Order):
    do: Literal["power"]
    node: str
    on: bool


class _Fault(_Order):
    do: Literal["fault"]
    node: str
    kind: str
    keys: dict[Literal["sap", "bus", "for_ms", "amount_ms", "ppm"], JsonValue] = {}


class _Touch(_Order):
    do: Literal["display"]
    display: Annotated[int, Field(ge=0)]
    touch: dict[Literal["action", "id", "pressed", "accepted", "confirmed", "values"], JsonValue]


_AnyOrder = _Plain | _Pause | _Speed | _Step | _Power | _Fault | _Touch
_ORDERS: TypeAdapter[_AnyOrder] = TypeAdapter(Annotated[_AnyOrder, Field(discriminator="do")])


class Live:
    """Everything here runs in the server's event loop, so nothing needs a lock but saving."""

    def __init__(self, source: Source, folder: Path) -> None:
        self.folder = folder
        self._source = source
        self._spec = source.rig.spec
        self._session = secrets.token_hex(8)
        self._saving = asyncio.Lock()
        simulated = isinstance(source, Paced)
        self.view = View(self._spec, source.recorder.header["runtime"], has_frames=simulated)
        source.recorder.listeners.append(self.view.event)
        source.recorder.frame_listeners.append(self.view.chart.frame)
        if not simulated:
            source.recorder.listeners.append(self._redraw_displays)

    async def run(self) -> None:
        while True:
            if isinstance(self._source, Paced):
                async with self._saving:  # or a fast run would outgrow the report that is being written
                    pass
            await asyncio.sleep(self._source.advance())

    def news(self, since: int) -> dict[str, Any]:
        self.view.now_ms = max(self.view.now_ms, self._source.now_ms)
        news = self.view.news(since)
        news.update(session=self._session, live=self._source.status())
        if not since:
            news["rig"] = news["rig"] | {"faults": self._faults()}
        return news

    def _faults(self) -> dict[str, Any] | None:
        if not faults.carries_faults(self._spec):
            return None
        kinds = [
            {"kind": name, "description": kind.description, "keys": kind.keys} for name, kind in faults.KINDS.items()
        ]
        saps = [faults.sending_saps(self._spec, node.name) for node in self._spec.nodes]
        return {"kinds": kinds, "saps": saps}

    def _redraw_displays(self, event: Event) -> None:
        """A board that was running before we came, or that lost events, shows what we have not seen."""
        if event["event"] in ("board_found", "gap"):
            for number, display in enumerate(self.view.displays.outline):
                if display["node"] == event["node"]:
                    with contextlib.suppress(BadInput):
                        self._touch(number, {"action": "redraw"})

    def _touch(self, number: int, touch: dict[Any, Any]) -> None:
        if number >= len(self.view.displays.outline):
            raise BadInput("this rig has no such display.")
        display = self.view.displays.outline[number]
        self._source.command(display["node"], {"do": "app", "sap": display["sap"], "peer": display["peer"], **touch})

    async def obey(self, body: bytes) -> dict[str, Any]:
        try:
            order = _ORDERS.validate_json(body)
        except ValidationError as error:
            first = error.errors()[0]
            raise BadInput(f"this is no order: {' '.join(map(str, first['loc']))}: {first['msg']}.") from None
        source = self._source
        match order:
            case _Pause():
                simulator(source).paused = order.paused
            case _Speed():
                simulator(source).set_speed(order.speed)
                simulator(source).paused = False
            case _Step():
                before = self._lines_shown(order.folded)
                simulator(source).step_until(lambda: self._lines_shown(order.folded) > before)
            case _Power():
                simulator(source).power(order.node, order.on)
            case _Fault():
                keys = {str(key): value for key, value in order.keys.items()}
                source.command(order.node, faults.fault_command(self._spec, order.node, order.kind, **keys))
            case _Touch():
                self._touch(order.display, order.touch)
            case _Plain(do="heal"):
                for node in self._spec.nodes:
                    with contextlib.suppress(BadInput):  # a node without power has no faults
                        source.command(node.name, faults.HEAL)
            case _Plain(do="restart"):
                await source.restart()
            case _Plain(do="save"):
                async with self._saving:
                    source.recorder.save()
                    await asyncio.to_thread(write_report, self.folder)
                return {"folder": str(self.folder)}
        return {}

    def _lines_shown(self, folded: list[str]) -> int:
        return sum(count for group, count in self.view.chart.shown.items() if group not in folded)
