"""Tells a run's events in words that a student follows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from etcsrig.record.story import words
from etcsrig.record.train.words import TELLERS as TRAIN_TELLERS
from etcsrig.rig.spec import RigSpec
from etcsrig.text.plural import counted

Event = dict[str, Any]
Tone = Literal["plain", "good", "bad"]
_Told = tuple[Tone, str] | None

_HANDSHAKE = {
    "wConAck": "asks {peer} for a connection on SAP {sap}, and sends a random number",
    "wAuthReq": "confirms to {peer}, with a random number of its own",
    "wAuthAck": "authenticates itself to {peer} with the number that it was given",
    "Data": "has a safe link with {peer} on SAP {sap}",
}
_CLOCK: dict[str, _Told] = {
    "reference": ("plain", "is the reference clock, and will multicast its time"),
    "synchronised": ("good", "is synchronised to the reference time"),
    "isolated": ("bad", "isolates itself: it has no safe time, and is silent until it restarts"),
}
_FLOODS = ("uart_overrun", "cut_byte", "wrong_format")  # come with every frame, and are told once a second
_MOTION = {
    "running": "finds the train running free, from {speed_kmh} km/h",
    "braking": "finds the train braking, from {speed_kmh} km/h",
    "standing": "finds the train standing",
}
_FIXED: dict[str, tuple[Tone, str]] = {
    "power_off": ("bad", "is switched off"),
    "token_claimed": ("plain", "hears nobody on {bus} and claims the token"),
    "ring_joined": ("plain", "is in the token ring on {bus}"),
    "ring_left": ("bad", "was passed over and is out of the ring on {bus}"),
    "duplicate_address": (
        "bad",
        "hears another station use its address {address} on {bus}, and goes offline",
    ),
    "collision": ("bad", "sends while another station does on {bus}"),
    "stranger": ("bad", "hears {peer} on SAP {sap}, where the rig has no such sender"),
    "connected": (
        "good",
        "is running with {peer}; a message's age must be between {stt_min_ms} and {stt_max_ms} ms",
    ),
    "log": ("plain", "says: {text}"),
    "print": ("plain", "prints: {text}"),
    "traceback": ("bad", "has crashed: {text}"),
    "command_refused": ("bad", "refuses a command: {text}"),
    "board_found": ("plain", "is followed on {port}"),
    "board_lost": ("bad", "is out of reach: {text}"),
    "board_warning": ("bad", "{text}"),
    "console": ("plain", "writes on its console: {text}"),
    "cut_byte": ("bad", "sends a byte while its driver is off on {bus}"),
    "wrong_format": ("bad", "sends with the wrong speed, parity or pin on {bus}"),
    "uart_overrun": ("bad", "loses received bytes on {bus}"),
    "free_running": ("bad", "finds no majority among the master clocks, and runs free for {grace_ms} ms at most"),
    "majority_regained": ("good", "has a majority of master clocks again"),
    "fault_over": ("plain", "is rid of its fault: {kind}"),
    "fault": ("bad", "is struck by a fault: {kind}"),
}


@dataclass(frozen=True)
class Line:
    t_ms: int
    node: str
    tone: Tone
    text: str  # continues the node's name


class _Fields(dict[str, Any]):
    def __missing__(self, key: str) -> str:
        return "?"


class Storyteller:
    """Routine events get no line, and of the data on a channel only the first after each connection does."""

    def __init__(self, spec: RigSpec) -> None:
        self._spec = spec
        self._flowing: set[tuple[str, Any, Any]] = set()
        self._doubted: set[tuple[str, str]] = set()
        self._flood_told_ms: dict[tuple[str, str, Any], int] = {}
        self._release_lost: set[str] = set()
        self._tellers: dict[str, Callable[[_Fields], _Told]] = {
            "clock_state": self._clock_state,
            "master_started": self._master_started,
            "master_state": self._master_state,
            "link_state": self._link_state,
            "multicast_ready": self._multicast_ready,
            "delivered": self._delivered,
            "disconnected": self._disconnected,
            "check_failed": self._check_failed,
            "send_failed": self._send_failed,
            "gap": self._gap,
            "display": self._display,
            "output": self._output,
            "motion": self._motion,
            "power_on": self._power_on,
            "app_error": lambda fields: ("bad", words.app_failure(fields)),
            "app_warning": lambda fields: ("bad", words.warning_text(fields)),
        }

    def tell(self, event: Event) -> Line | None:
        name = event["event"]
        if self._spec.train and name in TRAIN_TELLERS:
            said = TRAIN_TELLERS[name](event)
            return Line(event["t_ms"], event["node"] or "train", *said) if said else None
        if (name not in _FIXED and name not in self._tellers) or event.get("inferred"):
            return None
        channel = (event["node"], event.get("sap"), event.get("peer"))
        if name == "delivered":
            if channel in self._flowing:
                return None
            self._flowing.add(channel)
        elif name in ("connected", "multicast_ready"):
            self._flowing.discard(channel)
        elif name in _FLOODS:
            flood = (event["node"], name, event.get("bus"))
            if event["t_ms"] < self._flood_told_ms.get(flood, -1000) + 1000:
                return None
            self._flood_told_ms[flood] = event["t_ms"]
        fields = _Fields(event)
        fields["bus"] = f"bus {event['bus']}" if self._spec.bus.dual and event.get("bus") else "the bus"
        if isinstance(event.get("peer"), int):
            fields["peer"] = "everybody" if event["peer"] == 127 else self._spec.name_of(event["peer"])
        told = (_FIXED[name][0], _FIXED[name][1].format_map(fields)) if name in _FIXED else self._tellers[name](fields)
        return Line(event["t_ms"], event["node"], *told) if told else None

    def _power_on(self, fields: _Fields) -> _Told:
        self._release_lost.discard(fields["node"])
        return ("bad", "is restarted by its watchdog") if fields.get("watchdog") else ("plain", "is switched on")

    def _gap(self, fields: _Fields) -> _Told:
        return None if "earlier" in fields else ("bad", f"could not report {counted(fields['lost'], 'event')}")

    def _output(self, fields: _Fields) -> _Told:
        """`brake_release` gets a line only where it does not simply mirror the lamp."""
        if fields["name"] != "brake_release":
            return "plain", f"turns {fields['name']} {'on' if fields['on'] else 'off'}"
        if "cause" in fields:
            self._release_lost.add(fields["node"])
            why = words.RELEASE_LOST.get(fields["cause"], fields["cause"])
            return "bad", f"lets brake_release fall, which applies the brake: {why}"
        if fields["on"] and fields["node"] in self._release_lost:
            self._release_lost.remove(fields["node"])
            return "plain", "raises brake_release again"
        return None

    def _motion(self, fields: _Fields) -> _Told:
        text = _MOTION.get(str(fields["state"]))
        return ("plain", text.format_map(fields)) if text else None

    def _clock_state(self, fields: _Fields) -> _Told:
        if fields["state"] == "reference" and self._spec.master_clocks:
            return "good", "is one of the master clocks, and in the majority"
        return _CLOCK.get(fields["state"])

    def _master_started(self, fields: _Fields) -> _Told:
        if fields["first"]:
            return "plain", "hears no master clock and sends its own time"
        return "plain", f"takes over the time and sends it too, as master {fields['priority']}"

    def _master_state(self, fields: _Fields) -> _Told:
        pair, peer = (fields["node"], fields["peer"]), fields["peer"]
        if fields["state"] == "agrees":
            return ("good", f"counts on {peer} again") if pair in self._doubted else None
        self._doubted.add(pair)
        if fields["state"] == "silent":
            return "bad", f"hears no time from {peer}"
        return "bad", f"outvotes {peer}, whose time is {fields['deviation_ms']} ms off"

    def _link_state(self, fields: _Fields) -> _Told:
        text = _HANDSHAKE.get(fields["state"])
        return ("plain", text.format_map(fields)) if text else None

    def _display(self, fields: _Fields) -> _Told:
        if fields["part"] != "lit":
            return None
        return "plain", "lights its screen" if fields["shows"] else "has a blank screen"

    def _multicast_ready(self, fields: _Fields) -> _Told:
        if fields["peer"] == "everybody":
            return "good", f"starts its multicast on SAP {fields['sap']}"
        return "plain", f"has the Startup message of {fields['peer']}, and listens on SAP {fields['sap']}"

    def _delivered(self, fields: _Fields) -> _Told:
        return (
            "good",
            f"gets its first data from {fields['peer']} on SAP {fields['sap']}, {fields['age_ms']} ms old",
        )

    def _disconnected(self, fields: _Fields) -> _Told:
        why, how = words.reason(fields["reason"]), " for good" if fields["final"] else ""
        if fields["local"]:
            return "bad", f"closes SAP {fields['sap']} with {fields['peer']}{how}: {why}"
        said = f' ("{fields["text"]}")' if fields.get("text") else ""
        return "bad", f"is told that {fields['peer']} has closed SAP {fields['sap']}{how}: {why}{said}"

    def _check_failed(self, fields: _Fields) -> _Told:
        where = f" from {fields['peer']} on SAP {fields['sap']}" if "sap" in fields else " of its clock"
        return "bad", f"finds an error{where}: {words.finding(fields)} ({words.clause(fields['clause'])})"

    def _send_failed(self, fields: _Fields) -> _Told:
        why = words.NOT_DELIVERED.get(fields["code"], f"reply code {fields['code']}")
        return "bad", f"cannot get a telegram to {fields['peer']} on SAP {fields['sap']}: {why}"
