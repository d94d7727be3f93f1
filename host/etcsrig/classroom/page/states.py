"""The states of the nodes and links through time, for the picture of the rig."""

from typing import Any

from etcsbus.fdl.frames import MULTICAST
from etcsrig.classroom.page.accounts import is_lasting
from etcsrig.classroom.page.series import Lists
from etcsrig.record import Event
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec, RigSpec, uses_sfda

_MOST_CHANGES = 600
_FLASH_MS = 2000  # for how long a fault that is over at once stays on its node
_MULTICAST_LEVEL = 4  # whatever the receivers are
_MOTIONS = ("running", "braking", "standing")  # of the odometer's train
_LINK_EVENTS = ("link_state", "connected", "multicast_ready", "disconnected", "check_failed")


class _Link:
    def __init__(self, key: str, traffic: ConnectionSpec | MulticastSpec) -> None:
        self.key = key
        self.traffic = traffic
        self.ends = {name: "waiting" for _, name, _ in traffic.ends()}
        self.note = ""
        self.has_run = False

    def observe(self, event: Event) -> None:
        name, node = event["event"], event["node"]
        if name in ("connected", "multicast_ready"):
            self.ends[node], self.note, self.has_run = "running", "", True
        elif name == "link_state":
            self.ends[node] = {"Idle": "closed", "Defect": "final"}.get(event["state"], "connecting")
        elif name == "disconnected":
            self.ends[node] = "final" if event["final"] else "closed"
            self.note = f"{event['reason']:02X}h"
        elif event["check"] == "old_multicast" and not isinstance(self.traffic, ConnectionSpec):
            self.ends[node] = "closed"

    def state(self) -> dict[str, str]:
        first, *others = ends = list(self.ends.values())
        if isinstance(self.traffic, ConnectionSpec):
            for state in ("final", "connecting", "closed", "waiting", "running"):
                if state in ends:
                    state = "closed" if state == "waiting" and self.has_run else state
                    return {"state": state, "note": self.note if state in ("final", "closed") else ""}
        listening = others.count("running")
        if first != "running":
            return {"state": "waiting" if first == "waiting" and not listening else "silent", "note": ""}
        if not listening:
            return {"state": "waiting" if "waiting" in others else "unheard", "note": ""}
        return {"state": "running", "note": f"for {listening} of {len(others)}" if listening < len(others) else ""}

    def outline(self) -> dict[str, Any]:
        first, *others = self.ends
        outline = {"key": self.key, "from": first, "to": others, "sap": self.traffic.sap}
        if isinstance(self.traffic, ConnectionSpec):
            level, sfda = self.traffic.safety_level, " · SFDA" if uses_sfda(self.traffic) else ""
            return outline | {"multicast": False, "level": level, "kind": f"SL {level}{sfda}"}
        return outline | {"multicast": True, "level": _MULTICAST_LEVEL, "kind": f"SL {_MULTICAST_LEVEL} multicast"}


class States:
    def __init__(self, spec: RigSpec, lists: Lists) -> None:
        self._spec = spec
        self._lists = lists
        self._off: dict[str, Any] = {"state": "off", "ring": [False] * spec.buses, "outputs": {}, "faults": []}
        self._nodes = {node.name: self._off for node in spec.nodes}
        self._places: dict[str, list[dict[str, bool]]] = {}
        self._links = [_Link(str(number), traffic) for number, traffic in enumerate(spec.traffic)]
        self._link_at: dict[tuple[str, int, int], _Link] = {}
        addresses = {node.name: node.address for node in spec.nodes}
        for link in self._links:
            first, *others = link.ends
            peer = addresses[others[0]] if isinstance(link.traffic, ConnectionSpec) else MULTICAST
            self._link_at[first, link.traffic.sap, peer] = link
            self._link_at |= {(other, link.traffic.sap, addresses[first]): link for other in others}

    def outline(self) -> list[dict[str, Any]]:
        return [link.outline() for link in self._links]

    def observe(self, event: Event) -> None:
        name, node = event["event"], event["node"]
        if name in _LINK_EVENTS:
            if link := self._link_at.get((node, event.get("sap", -1), event.get("peer", -1))):
                link.observe(event)
                self._note_link(event, link)
        elif node in self._nodes and (change := self._change(event, self._nodes[node])):
            self._nodes[node] = self._nodes[node] | change
            self._lists.log(f"node:{node}", _MOST_CHANGES).change_to(event["t_ms"], self._nodes[node])
            if name in ("power_on", "power_off", "traceback"):
                for link in self._links:
                    if node in link.ends:
                        link.ends[node] = "waiting"
                        self._note_link(event, link)

    def _note_link(self, event: Event, link: _Link) -> None:
        self._lists.log(f"link:{link.key}", _MOST_CHANGES).change_to(event["t_ms"], link.state())

    def _change(self, event: Event, now: dict[str, Any]) -> dict[str, Any] | None:
        match event["event"]:
            case "power_on":
                # A board that was found running will not say again that it has joined the ring.
                found = bool(event.get("inferred"))
                self._places[event["node"]] = [{"joined": found, "company": True} for _ in now["ring"]]
                return self._off | {"state": "starting", "ring": [found] * len(now["ring"])}
            case "power_off" if event.get("inferred"):
                return self._off | {"state": "out of reach"}  # and nobody knows its pins
            case "power_off" | "traceback":
                # A dead board's pins are low. For brake_release that is the point, so it stays in view.
                outputs = {name: False for name in now["outputs"] if name == "brake_release"}
                return self._off | {"state": "off" if event["event"] == "power_off" else "crashed", "outputs": outputs}
            case "clock_state":
                return {"state": str(event["state"]) if self._spec.keeps_time(event["node"]) else "needs no clock"}
            case "free_running" | "majority_regained" if now["state"] != "isolated":
                usual = "reference" if self._spec.node(event["node"]).master_clock else "synchronised"
                return {"state": "running free" if event["event"] == "free_running" else usual}
            case "ring_joined" | "ring_left" | "duplicate_address" | "live_list":
                return {"ring": self._rings(event)}
            case "output":
                return {"outputs": now["outputs"] | {str(event["name"]): bool(event["on"])}}
            case "motion" if event.get("state") in _MOTIONS:
                return {"motion": event["state"]}
            case "fault":
                kind, t_ms = str(event["kind"]), event["t_ms"]
                going_on = [[other, end] for other, end in now["faults"] if other != kind and (end or t_ms) >= t_ms]
                return {"faults": [*going_on, [kind, None if is_lasting(event) else t_ms + _FLASH_MS]]}
            case "fault_over":
                return {"faults": [fault for fault in now["faults"] if fault[0] != event["kind"]]}
        return None

    def _rings(self, event: Event) -> list[bool]:
        """A station on a cut cable makes a ring of its own, which does not count."""
        places = self._places[event["node"]]
        place = places["ab".index(event["bus"])]
        if event["event"] == "live_list":
            place["company"] = len(event["stations"]) > 1 or len(self._nodes) == 1
        else:
            place["joined"] = event["event"] == "ring_joined"
        return [all(each.values()) for each in places]
