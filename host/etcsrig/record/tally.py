"""Keeps the state and the counts of summary.json up to date from the event stream."""

import copy
from collections.abc import Collection
from typing import Any

from etcsbus.fdl.frames import MULTICAST
from etcsrig.rig.spec import ConnectionSpec, RigSpec

Fields = dict[str, Any]


class _Connection:
    def __init__(self, table: ConnectionSpec, observed: Collection[str]) -> None:
        self.ends = {name: "closed" for name in (table.master, table.slave) if name in observed}
        self.fields: Fields = table.model_dump(include={"master", "slave", "sap", "safety_level"})
        self.fields |= {"sent": 0, "delivered": 0, "disconnects": []}

    def observe(self, event: Fields) -> None:
        name, node = event["event"], event["node"]
        if name in ("sent", "delivered"):
            self.fields[name] += 1
        elif name == "connected":
            self.ends[node] = "running"
        elif name == "link_state":
            self.ends[node] = {"Idle": "closed", "Defect": "final"}.get(event["state"], "connecting")
        elif name == "disconnected" and (event["local"] or len(self.ends) == 1):
            other = self.fields["slave" if node == self.fields["master"] else "master"]
            by = node if event["local"] else other
            entry = {"at_ms": event["t_ms"], "by": by, "reason": event["reason"], "final": event["final"]}
            self.fields["disconnects"].append(entry)

    @property
    def state(self) -> str:
        states = set(self.ends.values())
        if "final" in states or len(states) == 1:
            return "final" if "final" in states else states.pop()
        return "connecting" if "connecting" in states else "closed"


class Tally:
    def __init__(self, spec: RigSpec, observed: Collection[str]) -> None:
        self._nodes: dict[str, Fields] = {
            name: {
                "clock": "unsynchronised",
                "max_clock_error_ms": 0,
                "powered": False,
                "needs_time": spec.keeps_time(name),
            }
            for name in observed
        }
        self._connections: list[_Connection] = []
        self._multicasts: list[Fields] = []
        self._connection_at: dict[tuple[str, int, int], _Connection] = {}
        self._multicast_at: dict[tuple[str, int, int], Fields] = {}
        self._counts = {"collision": 0, "app_error": 0}
        for table in spec.connections:
            connection = _Connection(table, observed)
            if connection.ends:
                self._connections.append(connection)
            self._connection_at[table.master, table.sap, spec.node(table.slave).address] = connection
            self._connection_at[table.slave, table.sap, spec.node(table.master).address] = connection
        for group in spec.multicasts:
            receivers = [name for name in group.receivers if name in observed]
            fields = {
                "sender": group.sender,
                "sap": group.sap,
                "sent": 0,
                "delivered": dict.fromkeys(receivers, 0),
            }
            if receivers or group.sender in observed:
                self._multicasts.append(fields)
            self._multicast_at[group.sender, group.sap, MULTICAST] = fields
            for receiver in receivers:
                self._multicast_at[receiver, group.sap, spec.node(group.sender).address] = fields

    def observe(self, event: Fields) -> None:
        name = event["event"]
        if name in self._counts:
            self._counts[name] += 1
        key = (event["node"], event.get("sap", -1), event.get("peer", -1))
        if key in self._connection_at:
            self._connection_at[key].observe(event)
        elif key in self._multicast_at:
            if name == "sent":
                self._multicast_at[key]["sent"] += 1
            elif name == "delivered":
                self._multicast_at[key]["delivered"][event["node"]] += 1
        elif event["node"] in self._nodes:
            self._observe_node(self._nodes[event["node"]], event)

    def _observe_node(self, node: Fields, event: Fields) -> None:
        name = event["event"]
        if name == "clock_state":
            node["clock"] = event["state"]
        elif name == "clock_error":
            node["max_clock_error_ms"] = max(node["max_clock_error_ms"], abs(event["error_ms"]))
        elif name in ("power_on", "power_off"):
            node["powered"] = name == "power_on"
            node["clock"] = "unsynchronised"
            for connection in self._connections:
                if event["node"] in connection.ends:
                    connection.ends[event["node"]] = "closed"

    def summary(self) -> Fields:
        return copy.deepcopy(
            {
                "nodes": self._nodes,
                "connections": [{**each.fields, "state": each.state} for each in self._connections],
                "multicasts": self._multicasts,
                "collisions": self._counts["collision"],
                "app_errors": self._counts["app_error"],
            }
        )
