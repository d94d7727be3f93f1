"""Counts unsafe deliveries from outside the stack, against true time and the list of what was really sent.

It reads the event stream and shares no logic with the layers that it judges: it knows no CRC and no sequence
number, and believes neither the age nor the limit that a node reports.

An age check compares two clocks, so all that it can promise is this bound:

    true age < STTmax + the sender's clock error at stamping - the receiver's at delivery

A delivery that is too old is always unsafe. The judge also says whether it lies within that bound.
"""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

from etcsrig.rig.budget import Budget, directions
from etcsrig.rig.spec import ConnectionSpec, RigSpec, uses_sfda

NEVER_SENT = "never sent"
ALTERED = "altered"
REPEATED = "repeated"
OUT_OF_ORDER = "out of order"
PAST_A_GAP = "past a gap"
TOO_OLD = "too old"

# The classes of an unsafe delivery.
WITHIN_BOUND = "within_bound"
OUTSIDE_BOUND = "outside_bound"
SL0 = "sl0"

_EVERYBODY = 127
_MEMORY_MS = 120_000  # a message that turns up so long past its limit is still unsafe, but as one never sent
_MOST_FINDINGS = 20
_JUDGED = frozenset(("sent", "delivered", "connected", "disconnected", "power_on", "gap", "external", "fault"))


@dataclass(slots=True)
class _Message:
    number: int
    t_ms: int
    stamp: object
    data: object
    clock_ms: int | None  # the sender's clock, as the simulator read it
    opens_connection: bool
    delivered: bool = False


class _Flow:
    """From one sender to one receiver."""

    def __init__(self, point_to_point: bool, protected: bool, limit_ms: int, lci_ms: int) -> None:
        self.limit_ms = limit_ms  # STTmax, or SFDA's MAXD
        self.sfda_ends: tuple[str, str] | None = None
        self.protected = protected
        self.is_known = True  # no event of either end has been lost
        self._point_to_point = point_to_point
        self._oldest_ms = limit_ms + lci_ms
        self._passed: deque[_Message] = deque()  # up to the newest that was delivered
        self._awaited: deque[_Message] = deque()
        self._count = 0
        self._last_delivered = -1
        self.sender_is_fresh = True  # it has sent nothing on this connection
        self.receiver_is_fresh = True  # its app knows that the stream has broken off

    def note_sent(self, t_ms: int, stamp: object, data: object, clock_ms: int | None) -> None:
        self._awaited.append(_Message(self._count, t_ms, stamp, data, clock_ms, self.sender_is_fresh))
        self._count += 1
        self.sender_is_fresh = False
        for messages in self._passed, self._awaited:
            while messages and messages[0].t_ms < t_ms - self._oldest_ms - _MEMORY_MS:
                messages.popleft()

    def verdict(self, t_ms: int, stamp: object, data: object) -> str | None:
        """Why this delivery is unsafe, if it is."""
        candidates: Iterable[_Message] = self._awaited
        if self._point_to_point and self.receiver_is_fresh:
            # SFDA's stamps start anew with each connection, so what an earlier one lost may look the same.
            candidates = chain((sent for sent in reversed(self._awaited) if sent.opens_connection), self._awaited)
        message = next((sent for sent in candidates if sent.stamp == stamp and sent.data == data), None)
        if message is None:
            return self._not_awaited(stamp, data)
        if self.receiver_is_fresh:
            follows = message.opens_connection
        else:
            follows = message.number == self._last_delivered + 1 and not message.opens_connection
        self._advance_to(message)
        if self._point_to_point and not follows:
            return PAST_A_GAP
        return TOO_OLD if t_ms - message.t_ms > self._oldest_ms else None

    @property
    def newest_delivered(self) -> _Message:
        return self._passed[-1]

    def _not_awaited(self, stamp: object, data: object) -> str:
        for message in reversed(self._passed):
            if message.stamp == stamp and message.data == data:
                was_delivered, message.delivered = message.delivered, True
                return REPEATED if was_delivered else OUT_OF_ORDER
        for message in self._awaited:
            if (stamp is not None and message.stamp == stamp) or message.data == data:
                self._advance_to(message)  # so that the next one is not blamed for a gap
                return ALTERED
        return NEVER_SENT

    def _advance_to(self, message: _Message) -> None:
        while self._awaited and self._awaited[0].number <= message.number:
            self._passed.append(self._awaited.popleft())
        message.delivered = True
        self._last_delivered = message.number
        self.receiver_is_fresh = False


def stt_max_ms(spec: RigSpec, budget: Budget, sender: str, receiver: str) -> int:
    """SUBSET-056 7.8, added up from the rig and not by the stack."""
    source, sink = spec.node(sender), spec.node(receiver)
    static = source.sender_static_ms + budget.bus_static_ms + sink.receiver_static_ms
    dynamic = budget.sender_dynamic_ms(source) + budget.bus_dynamic_ms + budget.receiver_dynamic_ms(sink)
    return static + dynamic + budget.lci_ms


class Judge:
    """`unsafe` and `unsafe_at_sl0` count by reason, and `within_bound` is a part of `unsafe`.

    The event of an unsafe delivery gains `unsafe` and `unsafe_class`; one that is too old also `true_age_ms` and,
    if the clocks were read, `bound_ms`. `findings` has the first such events, each with `why`.

    A board that is short of time drops events. From that `gap` on, deliveries to and from it are only `unjudged`.
    """

    def __init__(self, spec: RigSpec, budget: Budget) -> None:
        self._outgoing: dict[tuple[str, int, int], list[_Flow]] = {}
        self._incoming: dict[tuple[str, int, int], _Flow] = {}
        self.unsafe: Counter[str] = Counter()
        self.unsafe_at_sl0: Counter[str] = Counter()
        self.within_bound = self.unjudged = 0
        self._clock_faults: list[dict[str, Any]] = []
        self._flows_of: dict[str, list[_Flow]] = {}
        self.findings: list[dict[str, Any]] = []
        for traffic, sender, receiver in directions(spec):
            limits = stt_max_ms(spec, budget, sender, receiver), budget.lci_ms
            if uses_sfda(traffic):
                limits = budget.maxd_ms(traffic), 0  # it rests on no shared clock, so no LCI may excuse it
            if isinstance(traffic, ConnectionSpec):
                flow, destination = _Flow(True, traffic.safety_level > 0, *limits), spec.node(receiver).address
            else:
                flow, destination = _Flow(False, spec.node(receiver).sil > 0, *limits), _EVERYBODY
            flow.sfda_ends = (sender, receiver) if uses_sfda(traffic) else None
            self._outgoing.setdefault((sender, traffic.sap, destination), []).append(flow)
            self._incoming[receiver, traffic.sap, spec.node(sender).address] = flow
            for name in sender, receiver:
                self._flows_of.setdefault(name, []).append(flow)

    def observe(self, event: dict[str, Any]) -> None:
        name = event["event"]
        if name not in _JUDGED:
            return
        key = (event["node"], event.get("sap", -1), event.get("peer", -1))
        if name == "sent":
            for flow in self._outgoing.get(key, ()):
                flow.note_sent(event["t_ms"], event.get("stamp"), event.get("data"), event.get("clock_ms"))
        elif name == "fault":
            if event["kind"] in ("clock_jump", "clock_drift") and "bus" not in event:
                self._clock_faults.append(event)
        elif name == "delivered":
            self._judge(self._incoming.get(key), event)
        elif name == "connected":
            for flow in self._outgoing.get(key, ()):
                flow.sender_is_fresh = True
        elif name in ("gap", "external"):
            for flow in self._flows_of.get(event["node"], ()):
                flow.is_known = False
        else:
            for at, flow in self._incoming.items():
                flow.receiver_is_fresh |= at[0] == key[0] if name == "power_on" else at == key

    def _judge(self, flow: _Flow | None, event: dict[str, Any]) -> None:
        if flow and not flow.is_known:
            self.unjudged += 1
            return
        why = flow.verdict(event["t_ms"], event.get("stamp"), event.get("data")) if flow else NEVER_SENT
        if why is None:
            return
        event |= {"unsafe": why, "unsafe_class": OUTSIDE_BOUND}
        if flow and why == TOO_OLD:
            self._hold_to_the_bound(flow, event)
        if flow and not flow.protected:
            event["unsafe_class"] = SL0
            self.unsafe_at_sl0[why] += 1
            return
        self.unsafe[why] += 1
        self.within_bound += event["unsafe_class"] == WITHIN_BOUND
        if len(self.findings) < _MOST_FINDINGS:
            self.findings.append({**event, "why": why})

    def _hold_to_the_bound(self, flow: _Flow, event: dict[str, Any]) -> None:
        sent, t_ms = flow.newest_delivered, event["t_ms"]
        event["true_age_ms"] = t_ms - sent.t_ms
        if flow.sfda_ends:
            hidden_ms = self._hidden_from_sfda_ms(*flow.sfda_ends, t_ms)
        elif sent.clock_ms is None or event.get("clock_ms") is None:
            return
        else:
            sender_error, receiver_error = sent.clock_ms - sent.t_ms, event["clock_ms"] - t_ms
            hidden_ms = (sender_error - receiver_error + 2**31) % 2**32 - 2**31
        event["bound_ms"] = flow.limit_ms + hidden_ms
        if event["true_age_ms"] < event["bound_ms"]:
            event["unsafe_class"] = WITHIN_BOUND

    def _hidden_from_sfda_ms(self, sender: str, receiver: str, t_ms: int) -> int:
        """SFDA trusts both crystals. What faults have put the sender's ahead, or the receiver's back, it cannot see."""
        hidden_ms = 0
        for fault in self._clock_faults:
            lasted_ms = min(t_ms - fault["t_ms"], fault.get("for_ms", t_ms))
            gain_ms = fault.get("amount_ms", 0) + fault.get("ppm", 0) * lasted_ms // 1_000_000
            gain_ms *= (fault["node"] == sender) - (fault["node"] == receiver)
            has_jumped_back = fault["kind"] == "clock_jump" and lasted_ms == fault.get("for_ms")
            hidden_ms += abs(gain_ms) if has_jumped_back else max(0, gain_ms)
        return hidden_ms
