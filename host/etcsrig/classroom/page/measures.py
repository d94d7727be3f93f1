"""What the plots draw, and what each driver's display shows, through time."""

from typing import Any

from etcsbus import wrap
from etcsrig.classroom.page.series import Lists
from etcsrig.record import Event
from etcsrig.rig.budget import directions
from etcsrig.rig.spec import RigSpec, uses_sfda

_MOST_CHANGES = 600
_MOST_READINGS = 3000
_DISPLAY_APP = "dmi"  # or a user's own, such as my_dmi.py


class Measures:
    def __init__(self, spec: RigSpec, lists: Lists) -> None:
        self._lists = lists
        self._first_adjustments: dict[str, int] = {}
        self._channel_at: dict[tuple[str, int, int], str] = {}
        self.channels: list[dict[str, Any]] = []
        for traffic, sender, receiver in directions(spec):
            key = self._channel_at[receiver, traffic.sap, spec.node(sender).address] = str(len(self.channels))
            limits = ["", "MAXD"] if uses_sfda(traffic) else ["STTmin", "STTmax"]
            self.channels.append({"key": key, "label": f"{sender} → {receiver}, SAP {traffic.sap}", "limits": limits})

    def observe(self, event: Event) -> None:
        name, node, t_ms = event["event"], event["node"], event["t_ms"]
        lists = self._lists
        if name == "resynchronised":
            first = self._first_adjustments.setdefault(node, event["adjustment_ms"])
            lists.envelope(f"adjustment:{node}").add(t_ms, wrap.diff(event["adjustment_ms"], first))
            lists.envelope(f"deviation:{node}").add(t_ms, -event["deviation_ms"])
        elif name == "clock_error":
            lists.envelope(f"error:{node}").add(t_ms, event["error_ms"])
        elif name == "power_on":
            self._first_adjustments.pop(node, None)
        elif key := self._channel_at.get((node, event.get("sap", -1), event.get("peer", -1))):
            if name == "delivered":
                lists.envelope(f"age:{key}").add(t_ms, event["age_ms"])
            elif name == "check_failed" and "age_ms" in event:
                lists.log(f"rejected:{key}", _MOST_CHANGES).add(t_ms, event["age_ms"])
            elif name in ("connected", "multicast_ready") and "stt_max_ms" in event:
                limits = [event["stt_min_ms"], event["stt_max_ms"]]
                lists.log(f"window:{key}", _MOST_CHANGES).change_to(t_ms, limits)


class Displays:
    """A screen is False while it is blank. The gauge and the sounds change often, so each has a list of its own."""

    def __init__(self, spec: RigSpec, lists: Lists) -> None:
        self._lists = lists
        self.outline: list[dict[str, Any]] = []
        for connection in spec.connections:
            for (_, node, app), (_, host, _) in zip(connection.ends(), connection.ends()[::-1], strict=True):
                if app.removesuffix(".py").endswith(_DISPLAY_APP):
                    place = {"node": node, "sap": connection.sap, "peer": spec.node(host).address}
                    self.outline.append({"key": len(self.outline), **place})
        self._screens: dict[int, Any] = {}

    def observe(self, event: Event) -> None:
        if event["event"] not in ("display", "power_off", "traceback"):
            return
        for display in self.outline:
            if all(event.get(field, display[field]) == display[field] for field in ("node", "sap", "peer")):
                self._show(display["key"], event["t_ms"], event.get("part", "lit"), event.get("shows"))

    def _show(self, key: int, t_ms: int, part: str, content: Any) -> None:
        if part in ("gauge", "lit"):
            gauge = content if part == "gauge" else None
            self._lists.log(f"gauge:{key}", _MOST_READINGS).change_to(t_ms, gauge or False)
        if part == "sound":
            self._lists.log(f"sound:{key}", _MOST_CHANGES).add(t_ms, content)
        elif part != "gauge":
            if part == "lit":
                self._screens[key] = {} if content else False
            else:
                self._screens[key] = (self._screens.get(key) or {}) | {part: content}
            self._lists.log(f"display:{key}", _MOST_CHANGES).change_to(t_ms, self._screens[key])
