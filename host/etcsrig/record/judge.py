"""Counts unsafe deliveries from outside the stack, against true time and the list of what was really sent.

It reads the event stream and shares no logic with the layers that it judges.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from etcsrig.rig.budget import directions
from etcsrig.rig.spec import ConnectionSpec, RigSpec

_MEMORY_MS = 120_000  # beyond STTmax, for how long a message that was not delivered is remembered


@dataclass
class _Sent:
    t_ms: int
    identity: tuple[Any, Any]
    opens_connection: bool


@dataclass
class _Flow:
    """From one sender to one receiver."""

    point_to_point: bool
    protected: bool
    undelivered: deque[_Sent] = field(default_factory=deque)
    sender_is_fresh: bool = True
    receiver_is_fresh: bool = True
    stt_max_ms: int = 0

    def note_sent(self, t_ms: int, identity: tuple[Any, Any]) -> None:
        self.undelivered.append(_Sent(t_ms, identity, self.sender_is_fresh))
        self.sender_is_fresh = False
        while self.undelivered[0].t_ms < t_ms - self.stt_max_ms - _MEMORY_MS:
            self.undelivered.popleft()

    def verdict(self, t_ms: int, identity: tuple[Any, Any], clock_error_ms: int) -> str | None:
        """Why this delivery is unsafe, if it is."""
        fresh, self.receiver_is_fresh = self.receiver_is_fresh, False
        skipped = next((n for n, sent in enumerate(self.undelivered) if sent.identity == identity), None)
        if skipped is None:
            return "never sent, altered, repeated or out of order"
        for _ in range(skipped + 1):
            sent = self.undelivered.popleft()
        if self.point_to_point and (sent.opens_connection != fresh or (skipped and not fresh)):
            return "past a gap"
        return "too old" if t_ms - sent.t_ms > self.stt_max_ms + clock_error_ms else None


class Judge:
    def __init__(self, spec: RigSpec, clock_error_ms: int) -> None:
        self._clock_error_ms = clock_error_ms
        self._outgoing: dict[tuple[str, int, int], list[_Flow]] = {}
        self._incoming: dict[tuple[str, int, int], _Flow] = {}
        self.unsafe: Counter[str] = Counter()
        self.unsafe_at_sl0: Counter[str] = Counter()
        for traffic, sender, receiver in directions(spec):
            if isinstance(traffic, ConnectionSpec):
                flow, destination = _Flow(True, traffic.safety_level > 0), spec.node(receiver).address
            else:
                flow, destination = _Flow(False, spec.node(receiver).sil > 0), 127
            self._outgoing.setdefault((sender, traffic.sap, destination), []).append(flow)
            self._incoming[receiver, traffic.sap, spec.node(sender).address] = flow

    def observe(self, event: dict[str, Any]) -> None:
        name = event["event"]
        if name not in ("sent", "delivered", "connected", "multicast_ready"):
            return
        key = (event["node"], event.get("sap", -1), event.get("peer", -1))
        identity = (event.get("stamp"), event.get("data"))
        incoming = self._incoming.get(key)
        if name == "sent":
            for flow in self._outgoing.get(key, ()):
                flow.note_sent(event["t_ms"], identity)
        elif name != "delivered":
            for flow in self._outgoing.get(key, ()):
                flow.sender_is_fresh = True
            if incoming:
                incoming.receiver_is_fresh = True
                incoming.stt_max_ms = event.get("stt_max_ms", 0)
        elif incoming is None:
            self.unsafe["on a channel that does not exist"] += 1
        elif why := incoming.verdict(event["t_ms"], identity, self._clock_error_ms):
            (self.unsafe if incoming.protected else self.unsafe_at_sl0)[why] += 1
