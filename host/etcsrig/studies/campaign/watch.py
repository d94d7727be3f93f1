"""Follows a run's events and finds out what became of each fault that struck."""

from dataclasses import dataclass, field
from typing import Any

from etcsbus.stl.clock import PAIRS
from etcsrig.errors import BadInput
from etcsrig.rig import Rig
from etcsrig.rig.faults import KINDS
from etcsrig.rig.spec import ConnectionSpec
from etcsrig.studies.campaign.bounds import Bounds

Event = dict[str, Any]

CRC = "CRC"
SEQUENCE = "sequence"
AGE = "age"
TIMEOUT = "time-out"
CLOCK = "clock"
PROTOCOL = "protocol"
DEFENCES = (CRC, SEQUENCE, AGE, TIMEOUT, CLOCK, PROTOCOL)
MASKED = "masked"  # no check fired, and every message arrived
LOST = "lost"  # no check fired, and a multicast lost messages, which it may
OVERLAPPING = "overlapping"  # with another fault, so that no reaction can be put down to it

_DEFENCE_OF = {
    "crc": CRC,
    "sequence": SEQUENCE,
    "old_multicast": SEQUENCE,
    "stt_min": AGE,
    "stt_max": AGE,
    "sfda_backwards": AGE,
    "idle_timeout": TIMEOUT,
    "ack_timeout": TIMEOUT,
    "setup_timeout": TIMEOUT,
}
_SETTLE_MS = 300  # after a fault that nothing has noticed, before its channel counts as quiet again


@dataclass
class Strike:
    kind: str
    channel: str  # "SL 4", "SL 2", "SL 0", "SFDA", "multicast", "Sync" or "node"
    at_ms: int
    over_ms: int
    bound_ms: int  # 0: the standard implies none
    outcome: str = MASKED
    detect_ms: int | None = None
    recover_ms: int | None = None  # from its end until data flows again


@dataclass
class _Channel:
    label: str
    ends: int
    running: set[str] = field(default_factory=set)
    is_final: bool = False
    strike: Strike | None = None  # the newest that bears on it
    struck_until_ms: int = -_SETTLE_MS  # an older fault may outlast the newest
    disturbed: bool = False  # it has yet to recover
    under_way: dict[tuple[Any, Any], list[int]] = field(default_factory=dict)  # multicast: time, receivers to go


def _label(table: ConnectionSpec) -> str:
    return "SFDA" if table.safety_level and table.freshness == "sfda" else f"SL {table.safety_level}"


class Watch:
    """Tells channels apart by SAP alone, as the rigs of `scenario` allow."""

    def __init__(self, rig: Rig) -> None:
        spec = rig.spec
        if len({table.sap for table in spec.traffic}) < len(spec.traffic):
            raise BadInput("a campaign needs a SAP of its own for each channel. Use `etcsrig run` for this rig.")
        self._bounds = Bounds(rig)
        self._channels = {table.sap: _Channel(_label(table), 2) for table in spec.connections}
        self._channels |= {table.sap: _Channel("multicast", 1 + len(table.receivers)) for table in spec.multicasts}
        self._sync = self._channels[spec.time.sap] = _Channel("Sync", 0)
        self._covered: list[tuple[Strike, list[_Channel]]] = []
        self._last_node_strike: Strike | None = None
        self._clock_memory_ms = (PAIRS + 2) * max(spec.time.sync_interval_ms, spec.time.run_interval_ms)
        self._masters = {node.name for node in spec.master_clocks if len(spec.master_clocks) == 4}
        self._tolerated: Strike | None = None  # of one master in four, which must cost no connection
        self.complaints: list[str] = []

    def observe(self, event: Event) -> None:
        name, channel = event["event"], self._channels.get(event.get("sap", -1))
        if name == "fault":
            self._struck(event, None if KINDS[event["kind"]].strikes not in ("telegram", "sending") else channel)
        elif name == "check_failed":
            self._check_failed(event, channel or self._sync)
        elif name == "master_state" and event["state"] != "agrees" and self._tolerated:
            self._noticed(self._tolerated, event["t_ms"], CLOCK)
        elif channel is None:
            return
        elif name in ("sent", "delivered"):
            if channel.label == "multicast":
                self._follow_multicast(event, channel)
        elif name in ("connected", "multicast_ready"):
            channel.running.add(event["node"])
            if len(channel.running) == channel.ends:
                self._recovered(channel, event["t_ms"])
        elif name == "disconnected":
            channel.running.discard(event["node"])
            channel.is_final |= event["final"]
            channel.disturbed = True
            if channel.strike and channel.strike is self._tolerated and event["node"] not in self._masters:
                self._complain(event, f"lost SAP {event['sap']} to the {channel.strike.kind} of one master clock")

    def _complain(self, event: Event, text: str) -> None:
        self.complaints.append(f"{event['t_ms']} ms: {event['node']} {text}")

    def _follow_multicast(self, event: Event, channel: _Channel) -> None:
        message = (event["stamp"], event["data"])
        if event["event"] == "sent":
            if len(channel.running) == channel.ends:
                channel.under_way[message] = [event["t_ms"], channel.ends - 1]
        elif entry := channel.under_way.get(message):
            entry[1] -= 1
            if not entry[1]:
                del channel.under_way[message]
                self._recovered(channel, event["t_ms"])

    def _recovered(self, channel: _Channel, t_ms: int) -> None:
        strike = channel.strike
        if channel.disturbed and strike and strike.detect_ms is not None:
            strike.recover_ms = max(strike.recover_ms or 0, t_ms - strike.over_ms)
        channel.disturbed = False

    def _struck(self, event: Event, target: _Channel | None) -> None:
        t_ms, bound_ms = event["t_ms"], self._bounds.of(event, target is None)
        is_one_telegram = KINDS[event["kind"]].strikes == "telegram"
        lasts_ms = event.get("for_ms", 0 if is_one_telegram else 10**9)
        if event["kind"] == "delay":
            lasts_ms += event["amount_ms"]
        strike = Strike(event["kind"], target.label if target else "node", t_ms, t_ms + lasts_ms, bound_ms)
        channels = [target] if target else [each for each in self._channels.values() if not each.is_final]
        for channel in channels:
            earlier = channel.strike
            if t_ms < channel.struck_until_ms + _SETTLE_MS:
                strike.outcome = OVERLAPPING
                if earlier and earlier.detect_ms is None:
                    earlier.outcome = OVERLAPPING
            if channel.label != "multicast" and len(channel.running) < channel.ends:
                strike.outcome = OVERLAPPING
            channel.strike = strike
            channel.struck_until_ms = max(channel.struck_until_ms, strike.over_ms)
        self._covered.append((strike, channels))
        if target is None:  # also a channel that has ended for good: its receiver still checks CRCs
            self._disturb_all_until(strike.over_ms)
        is_late_sync = target is self._sync and strike.kind == "delay" and "bus" not in event
        if is_late_sync or KINDS[strike.kind].strikes == "clock":
            # A wrong pair stays in the mean long after its fault is over, and can fail the age check of any channel.
            self._disturb_all_until(strike.over_ms + self._clock_memory_ms)
        if target is None:
            self._last_node_strike = strike
        of_a_master = event["node"] in self._masters and KINDS[strike.kind].strikes in ("node", "clock")
        is_tolerated = of_a_master and "for_ms" not in event and strike.outcome != OVERLAPPING
        self._tolerated = strike if is_tolerated else None

    def _disturb_all_until(self, t_ms: int) -> None:
        for channel in self._channels.values():
            channel.struck_until_ms = max(channel.struck_until_ms, t_ms)

    def _check_failed(self, event: Event, channel: _Channel) -> None:
        strike = channel.strike or self._sync.strike  # a fault of the time reaches every channel
        if channel is self._sync and "sap" not in event:
            # What a clock finds may go back to a jam some rounds ago, and it ends every channel of its node.
            strike = self._last_node_strike or strike
            for other in self._channels.values():
                if other.strike and other.strike is not strike and other.strike.detect_ms is None:
                    other.strike.outcome = OVERLAPPING
        if strike is None:
            self._complain(event, f"failed its {event['check']} check without a fault")
            return
        channel.disturbed = channel is not self._sync
        self._noticed(strike, event["t_ms"], _DEFENCE_OF.get(event["check"], PROTOCOL if "sap" in event else CLOCK))

    def _noticed(self, strike: Strike, t_ms: int, defence: str) -> None:
        if strike.detect_ms is None and strike.outcome != OVERLAPPING:
            strike.detect_ms, strike.outcome = t_ms - strike.at_ms, defence

    def strikes(self, end_ms: int) -> list[Strike]:
        """At the end of the run."""
        for channel in self._channels.values():
            covering = [strike for strike, channels in self._covered if any(each is channel for each in channels)]
            for sent_ms, _ in channel.under_way.values():
                causes = [strike for strike in covering if strike.at_ms - _SETTLE_MS <= sent_ms < end_ms - 1000]
                if causes and causes[-1].outcome == MASKED:
                    causes[-1].outcome = LOST
        return [strike for strike, _ in self._covered]
