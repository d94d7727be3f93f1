"""All that the page shows of a run, kept up to date from its events and frames in bounded memory."""

from typing import Any

from etcsrig.analyser.apps import senders_in
from etcsrig.classroom.page.chart import Chart
from etcsrig.classroom.page.measures import Displays, Measures
from etcsrig.classroom.page.series import Envelope, Lists
from etcsrig.classroom.page.states import States
from etcsrig.classroom.page.telling import Telling
from etcsrig.classroom.page.train import TrainView
from etcsrig.record import Event
from etcsrig.rig.spec import RigSpec

_PLACES = {
    "cpython": "simulated",
    "micropython": "simulated on MicroPython",
    "rp2040": "on emulated RP2040s",
    "boards": "on boards",
}
_ROUTINE = ("delivered", "resynchronised", "clock_error", "reestimated")
_THINNED_LOGS = {
    "story": "entries under “What happened”",
    "marks": "marks in the plots",
    "rejected": "rejected messages in the plots",
    "gauge": "speed readings",
}


class View:
    def __init__(self, spec: RigSpec, runtime: str) -> None:
        self.name = spec.name
        self.now_ms: float = 0
        self.unsafe = 0  # deliveries and opened doors that the judge has found fault with
        self._lists = lists = Lists()
        self._train = train = TrainView(spec, lists) if spec.train else None
        self.chart = Chart(lists, senders_in(spec), train)
        self.displays = Displays(spec, lists)
        self._states = States(spec, lists)
        self._measures = Measures(spec, lists)
        self._telling = Telling(spec, lists)
        self._addresses = {node.name: node.address for node in spec.nodes}
        self._multicasts = {(self._addresses[each.sender], each.sap) for each in spec.multicasts}
        self._unreadable = 0
        self._outline = {
            "name": spec.name,
            "where": _PLACES.get(runtime, runtime),
            "baud": spec.bus.baud,
            "buses": spec.buses,
            "nodes": [{"name": node.name, "address": node.address, "master": node.master_clock} for node in spec.nodes],
            "shares_time": bool(spec.time_sources),
            "links": self._states.outline(),
            "channels": train.channels if train else self._measures.channels,
            "train": train and train.outline,
            "displays": self.displays.outline,
        }

    def event(self, event: Event) -> None:
        """An app may report anything under any name, and a file may be damaged: such an event is only counted."""
        try:
            self._take(event)
        except (AttributeError, LookupError, TypeError, ValueError):
            self.skip()

    def skip(self) -> None:
        self._unreadable += 1

    def _take(self, event: Event) -> None:
        name = event["event"]
        self.now_ms = max(self.now_ms, event["t_ms"])
        if name == "sent":
            return
        if self._train:
            self._train.observe(event)
            self.unsafe += name == "wrong_door"
        self._measures.observe(event)
        if name == "delivered":
            self.unsafe += "unsafe" in event
            multicast = (event["peer"], event["sap"]) in self._multicasts
            self.chart.delivery(event, self._addresses[event["node"]], multicast)
        if name not in _ROUTINE:
            self._states.observe(event)
            self.displays.observe(event)
        note, trouble = self._telling.observe(event)
        if note:
            self.chart.note(event["t_ms"], note, trouble)

    def news(self, since: int = 0) -> dict[str, Any]:
        """What store.js merges: everything, or what has changed since the update whose cursor is `since`."""
        cursor, lists = self._lists.news(since)
        news = {"cursor": cursor, "now_ms": self.now_ms, "lists": lists, "thinned": self._thinned()}
        return news if since else news | {"rig": self._outline}

    def glance(self) -> dict[str, Any]:
        """The present in a few words, for the teacher's list of seats."""
        latest = self._lists.latest
        nodes = {name: (latest(f"node:{name}") or {}).get("state", "off") for name in self._addresses}
        if self._train:
            nodes = self._train.states
        links = [[link["sap"], latest(f"link:{link['key']}")] for link in self._states.outline()]
        return {"nodes": nodes, "links": links, "trouble": latest("marks"), "errors": latest("errors") or {}}

    def _thinned(self) -> list[str]:
        lines = []
        if self.chart.thinned:
            lines.append(
                f"The chart leaves out {self.chart.thinned:,} lines, and keeps the start, the end and the moments "
                "around trouble."
            )
        width_ms = max((envelope.width_ms for envelope in self._lists.envelopes.values()), default=0)
        if width_ms > Envelope.FIRST_WIDTH_MS:
            lines.append(f"Before the last minute, the plots show the extremes of every {width_ms / 1000:g} s.")
        counts: dict[str, int] = {}
        for name, log in self._lists.logs.items():
            if log.thinned:
                what = _THINNED_LOGS.get(name.partition(":")[0], "changes of state")
                counts[what] = counts.get(what, 0) + log.thinned
        if counts:
            lines.append(f"Left out of the middle: {', '.join(f'{n:,} {what}' for what, n in counts.items())}.")
        if self._unreadable:
            lines.append(f"Events that could not be read: {self._unreadable:,}.")
        return lines
