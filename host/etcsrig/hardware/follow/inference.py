"""The events that a board must have had while nobody was listening, as far as its status shows them.

Without them, a rig that was running before `logs` began would be summed up as switched off.
"""

from dataclasses import dataclass, field
from typing import Any

from etcsrig.rig.spec import RigSpec

Fields = dict[str, Any]


@dataclass
class _Belief:
    powered: bool = False
    sure: bool = False  # no event has been missed since the last status or power-on
    clock: str | None = None
    connected: set[tuple[int, int]] = field(default_factory=set)


class Inference:
    def __init__(self, spec: RigSpec) -> None:
        self._beliefs = {node.name: _Belief() for node in spec.nodes}
        self._channels: dict[str, set[tuple[int, int]]] = {node.name: set() for node in spec.nodes}
        for each in spec.connections:
            self._channels[each.master].add((each.sap, spec.node(each.slave).address))
            self._channels[each.slave].add((each.sap, spec.node(each.master).address))

    def before(self, node: str, name: str, fields: Fields) -> list[tuple[str, Fields]]:
        """What to record ahead of this event. The name ".status" stands for the board's status."""
        belief = self._beliefs[node]
        if name == "power_on":
            self._beliefs[node] = _Belief(powered=True, sure=True)
            return []
        if name == "board_lost":
            self._beliefs[node] = _Belief()
            return [("power_off", {})] if belief.powered else []
        if name in ("console", "board_warning"):
            return []
        implied: list[tuple[str, Fields]] = [] if belief.powered else [("power_on", {})]
        belief.powered = True
        channel = (fields.get("sap", -1), fields.get("peer", -1))
        running: set[tuple[int, int]] = set()
        if name in ("sent", "delivered"):
            if channel not in belief.connected and channel in self._channels[node]:
                running = {channel}
        elif name == "connected":
            belief.connected.add(channel)
        elif name == "clock_state":
            belief.clock = fields.get("state")
        elif name == "gap":
            belief.sure = False
        elif name == ".status" and not belief.sure:
            belief.sure = True
            if fields.get("clock") not in (None, belief.clock):
                belief.clock = fields["clock"]
                implied.append(("clock_state", {"state": belief.clock}))
            if fields.get("status") == "running":
                running = self._channels[node] - belief.connected
        elif name == "disconnected":
            belief.connected.discard(channel)
        belief.connected |= running
        return implied + [("connected", {"sap": sap, "peer": peer}) for sap, peer in sorted(running)]
