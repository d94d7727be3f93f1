"""A test's two ways onto the bus: telegrams through the FDL of an external node, and raw bytes."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, SupportsBytes

from etcsbus.fdl import frames
from etcsbus.fdl.outbox import Request
from etcsbus.fdl.parser import Parser
from etcsbus.node import Node
from etcsrig.errors import BadInput
from etcsrig.rig.spec import RigSpec
from etcsrig.telegrams import Frame

Fields = dict[str, Any]

_QUEUE = 10_000  # telegrams that may wait for the token


class Received(bytes):
    """A telegram, with the address of its `sender`, its `bus`, and `at_ms` when its last bit came."""

    sender: int
    bus: str
    at_ms: int


@dataclass
class Sent:
    """`at_ms` is when the first copy had left: None until then. A multicast is never `acknowledged`."""

    at_ms: int | None = None
    acknowledged: bool = False


class Peer:
    """The FDL's services and no more: copies of a telegram are the Safe Link Layer's to send and to drop."""

    def __init__(self, spec: RigSpec, name: str, now_ms: Callable[[], int], command: Callable[[Fields], None]) -> None:
        self._spec = spec
        self._name = name
        self._now_ms = now_ms
        self._command = command
        self._buses = list("ab"[: spec.buses])
        self._destinations: dict[int, list[int]] = {}  # by SAP
        self._refused: set[int] = set()  # SAPs that answer "no resources", for `assess`
        if spec.time_sources:
            self._destinations[spec.time.sap] = [frames.MULTICAST] * (spec.node(name) in spec.time_sources)
        for traffic in spec.traffic:
            for role in [role for role, owner, _ in traffic.ends() if owner == name]:
                partners = [spec.node(owner).address for _, owner, _ in traffic.ends() if owner != name]
                to = {"sender": [frames.MULTICAST], "receiver": []}.get(role, partners)
                self._destinations.setdefault(traffic.sap, []).extend(to)
        self._inboxes: dict[int, deque[Received]] = {sap: deque() for sap in self._destinations}

    def send(self, sap: int, telegram: SupportsBytes, *, to: int | str | None = None, bus: str | None = None) -> Sent:
        """Once on each bus, or on that `bus`. The rig says to whom, unless `to` names a node or an address."""
        if isinstance(telegram, Frame):
            raise BadInput("a peer sends a telegram, and our FDL puts the frame around it. A Frame goes to sim.bus().")
        data = as_bytes(telegram)
        if len(data) > frames.MAX_PAYLOAD:
            raise BadInput(f"a telegram has {frames.MAX_PAYLOAD} bytes at most, not {len(data)}.")
        if bus not in (None, *self._buses):
            raise BadInput(f"this rig has no bus {bus!r}. It has {', '.join(self._buses)}.")
        order = {"do": "send", "da": self._destination(sap, to), "sap": sap, "data": data, "sent": Sent()}
        self._command(order | {"buses": self._buses if bus is None else [bus]})
        return order["sent"]  # type: ignore[return-value]

    def receive(self, sap: int) -> list[Received]:
        """What has come on that SAP since the last call, multicasts too."""
        self._check_sap(sap)
        inbox = self._inboxes[sap]
        return [inbox.popleft() for _ in range(len(inbox))]

    def _check_sap(self, sap: int) -> None:
        if sap not in self._destinations:
            saps = ", ".join(map(str, sorted(self._destinations))) or "none"
            raise BadInput(f'the rig gives "{self._name}" no SAP {sap!r}. Its SAPs are {saps}.')

    def _destination(self, sap: int, to: int | str | None) -> int:
        spec = self._spec
        if to is not None:
            address = {node.name: node.address for node in spec.nodes}.get(to) if isinstance(to, str) else to
            if address is None or address not in range(128) or sap not in range(64):
                raise BadInput(f"to must be a node or an address up to 127, and sap below 64, not {to!r} and {sap!r}.")
            return address
        self._check_sap(sap)
        partners = self._destinations[sap]
        if not partners:
            raise BadInput(f'"{self._name}" only receives on SAP {sap}. To send there all the same, give to=127.')
        if len(partners) > 1:
            named = ", ".join(f'"{spec.name_of(address)}"' for address in partners)
            raise BadInput(f'"{self._name}" has several partners on SAP {sap}. Give to=, one of {named}.')
        return partners[0]

    # On the node's side.

    def _bare(self, config: Fields) -> Fields:
        """The node's configuration without the safe layers, and with this peer in their place."""
        return config | {
            "clock": {"module": "etcsbus.sfda.no_clock"},
            "endpoints": [],
            "bus": config["bus"] | {"queue": _QUEUE},
            "extensions": [*config["extensions"], {"module": __name__, "peer": self}],
        }

    def _attach(self, node: Node) -> None:
        node.commands["send"] = partial(self._queue, node)
        for sap, inbox in self._inboxes.items():
            inbox.clear()
            for station in node.stations:
                station.responder.saps[sap] = self._accept

    def _accept(self, bus: int, frame: Parser, payload: bytes, end_us: int) -> int:
        telegram = Received(payload)
        telegram.sender, telegram.bus, telegram.at_ms = frame.sa, "ab"[bus], self._now_ms()
        self._inboxes[frame.dsap].append(telegram)
        return frames.NO_RESOURCES if frame.dsap in self._refused else frames.OK

    def _queue(self, node: Node, order: Fields) -> None:
        def done(request: Request, code: int, end_us: int) -> None:
            sent = order["sent"]
            sent.acknowledged |= code == frames.OK and request.da != frames.MULTICAST
            if sent.at_ms is None:
                sent.at_ms = self._now_ms()
            if code != frames.OK:
                node.emit("send_failed", {"sap": order["sap"], "peer": request.da, "code": code})

        for bus in order["buses"]:
            request = Request(order["da"], node.config["address"], order["sap"], order["data"], done)
            if not node.stations["ab".index(bus)].outbox.put(request):
                done(request, frames.NO_RESOURCES, 0)


def attach(node: Node, part: Fields) -> None:
    """Called by the node, as for any extension."""
    part["peer"]._attach(node)


class Bus:
    """A transceiver with nothing behind it. It sends without the token, and does not hear itself."""

    def __init__(self, connect: Callable[[Callable[[bytes], None]], Callable[[bytes], None]]) -> None:
        self._heard: deque[bytes] = deque()
        self._send = connect(self._heard.append)

    def send(self, data: SupportsBytes) -> None:
        raw = as_bytes(data)
        for at in range(0, len(raw), frames.MAX_FRAME):
            self._send(raw[at : at + frames.MAX_FRAME])

    def receive(self) -> bytes:
        """The bytes that have come since the last call."""
        return b"".join(self._heard.popleft() for _ in range(len(self._heard)))


def as_bytes(data: object) -> bytes:
    if not isinstance(data, SupportsBytes | bytearray | memoryview):
        raise BadInput(f"send takes bytes, a Telegram or a Frame, not {data!r}.")
    return bytes(data)
