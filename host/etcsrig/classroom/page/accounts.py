"""The account of a disconnect or an isolation in plain language: cause, check, clause, consequence."""

from collections import deque

from etcsbus.fdl.frames import MULTICAST
from etcsbus.sll import telegrams
from etcsbus.sll.link import second_error_ms
from etcsbus.stl import messages
from etcsrig.record import Event
from etcsrig.record.story import words
from etcsrig.rig.faults import KINDS
from etcsrig.rig.spec import ConnectionSpec, RigSpec

Account = dict[str, str]

_SAME_MOMENT_MS = 100  # between a failed check and the reaction to it, as a board reports them
_ECHO_MS = 6000  # for how long after its end a fault can still show
_STRIKES_ALL = ("babbling", "noise", "masquerade", "insertion")

# What a failed check says has happened, whatever brought it about.
_MEANINGS = {
    "crc": "A telegram was changed on its way, or was not made for this connection.",
    "sequence": "A telegram was lost, repeated, inserted or overtaken.",
    "command": "A telegram was damaged, or belongs to another protocol.",
    "safety_level": "The two ends are set to different safety levels.",
    "unexpected": "The two ends disagreed about the state of the connection, as after a restart.",
    "authentication": "{peer} could not prove that it had received this connection's random number.",
    "version": "The two ends speak different versions of the protocol.",
    "idle_timeout": "{peer} fell silent: neither data nor idle telegrams got through.",
    "ack_timeout": "{peer} did not answer during the set-up.",
    "setup_timeout": "{peer} did not finish the set-up.",
    "stt_min": "A message seemed to arrive sooner than it can have: the two clocks disagree.",
    "stt_max": "A message was held up on its way, or the two clocks disagree.",
    "reference_monotonic": "The reference time stood still or went back.",
    "local_monotonic": "The node's own clock stood still or went back.",
    "short_term_drift": "The node's clock and the reference clock jumped apart.",
    "long_term_drift": "The node's clock and the reference clock run at different rates.",
    "sync_count": "Too many Sync messages were lost.",
    "resync_timeout": "The Sync messages of the reference clock stopped coming.",
    "sequence_exhausted": "A sequence number must not start again while the node runs.",
    "sfda_backwards": "The cycle count of {peer} went back, so its messages can no longer be dated.",
    "outvoted": "The other master clocks agree with each other, and not with this one.",
    "no_majority": "Too few master clocks agree, so nobody can tell which of them is right.",
}
_SFDA_MEANINGS = {
    "stt_min": "A message was stamped later than the clock of {peer} can be: a clock is outside its drift allowance.",
    "stt_max": "The newest message of {peer} may be older than MAXD: it was held up, or the drift allowance added up.",
}
# For the reasons that no failed check precedes: cause, check and clause.
_WITHOUT_A_CHECK = {
    telegrams.SETUP_ERROR: (
        "{peer} did not acknowledge the set-up telegram.",
        "The bus reported that it could not deliver it.",
        "057 5.2.5.9",
    ),
    messages.NOT_SYNCHRONISED: (
        "{peer} connected before {node} knew the reference time.",
        "A connection needs a synchronised clock, and this one was not.",
        "056 7.7.1.2",
    ),
    messages.LOST_SYNCHRONISATION: (
        "{node} has lost its safe time.",
        "Without it, no message's age can be checked.",
        "056 7.4.1.5",
    ),
}
_ASKED_FOR = ("The application on {node} asked for it.", "None failed.", "057 5.2.5")
_UNREPORTED = ("{node} found an error.", "The report of the check that failed is missing.", "057 5.2.5.9")


def _moment(t_ms: float) -> str:
    return f"{int(t_ms // 60_000)}:{t_ms % 60_000 // 100 / 10:04.1f}"


def is_lasting(event: Event) -> bool:
    """Whether it is a fault that goes on until the event fault_over."""
    kind = KINDS.get(event.get("kind", ""))
    return "for_ms" in event or (kind is not None and kind.strikes != "telegram")


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


class Accountant:
    def __init__(self, spec: RigSpec) -> None:
        self._spec = spec
        self._references = {node.name for node in spec.time_sources}
        self._checks: dict[tuple[str, object, object], Event] = {}  # the latest on each channel, and of each clock
        self._upsets: deque[Event] = deque(maxlen=32)

    def observe(self, event: Event) -> Account | None:
        name = event["event"]
        if name == "check_failed":
            self._checks[event["node"], event.get("sap"), event.get("peer")] = event
        elif name in ("fault", "power_off", "app_error", "traceback"):
            self._upsets.append(event | {"until_ms": float("inf") if is_lasting(event) else event["t_ms"]})
        elif name in ("fault_over", "power_on"):
            for upset in self._upsets:
                if upset["node"] == event["node"] and event.get("kind") in (None, upset.get("kind")):
                    upset["until_ms"] = min(upset["until_ms"], event["t_ms"])
        elif name == "disconnected" and event["local"]:
            return self._disconnect(event)
        elif name == "clock_state" and event["state"] == "isolated" and not event.get("inferred"):
            account = self._isolation(event)
            self._upsets.append(event | {"until_ms": event["t_ms"]})
            return account
        return None

    def _disconnect(self, event: Event) -> Account:
        peer = "its receivers" if event["peer"] == MULTICAST else self._spec.name_of(event["peer"])
        asked = event["reason"] in (telegrams.BY_APPLICATION, messages.BY_APPLICATION)
        otherwise = _WITHOUT_A_CHECK.get(event["reason"], _ASKED_FOR if asked else _UNREPORTED)
        account = self._explain(event, peer, otherwise)
        if asked and event.get("text"):
            account["cause"] += f" Its words: “{event['text']}”."
        account["consequence"] = self._consequence(event, peer)
        return account

    def _isolation(self, event: Event) -> Account:
        node = event["node"]
        account = self._explain(event, node, _UNREPORTED)
        if node in self._references and self._spec.master_clocks:
            result = (
                f"{node} sends no more time until it restarts. The rig goes on as long as the others have a majority."
            )
        elif node in self._references:
            result = f"{node} sends no more time, so every other node will isolate itself."
        else:
            result = f"{node} closes all its connections for good and sends no more data. Only a restart ends this."
        return account | {"consequence": result}

    def _explain(self, event: Event, peer: str, otherwise: tuple[str, str, str]) -> Account:
        check = self._checks.pop((event["node"], event.get("sap"), event.get("peer")), None)
        cause, finding, clause = otherwise
        if check and event["t_ms"] - check["t_ms"] <= _SAME_MOMENT_MS:
            meanings = _MEANINGS | _SFDA_MEANINGS if check["clause"].startswith("SFDA") else _MEANINGS
            cause = meanings.get(check["check"], _UNREPORTED[0])
            finding, clause = _sentence(words.finding(check)), check["clause"]
        cause = cause.format(node=event["node"], peer=peer)
        if otherwise is not _ASKED_FOR or event.get("text") == "the app failed":
            cause += self._forerunner(event, {event["node"], peer}, check or {})
        return {"cause": cause, "check": finding, "clause": words.clause(clause)}

    def _forerunner(self, event: Event, parties: set[str], check: Event) -> str:
        """The latest upset that can have led here. The events show that it came before, and no more."""
        reach_ms = _ECHO_MS + check.get("limit_ms", 0) + 2 * check.get("window_ms", 0)
        if "sap" not in event or check.get("check") in ("stt_min", "stt_max"):
            parties = parties | self._references
        for upset in reversed(self._upsets):
            concerned = upset["node"] in parties or upset.get("kind") in _STRIKES_ALL
            if not concerned or event["t_ms"] - upset["until_ms"] > reach_ms:
                continue
            what = {
                "fault": f"was struck by the fault “{str(upset.get('kind')).replace('_', ' ')}”",
                "power_off": "went out of reach" if upset.get("inferred") else "was switched off",
                "clock_state": "isolated itself",
                "app_error": f"had an error in its app: {upset.get('error')}",
                "traceback": "crashed",
            }[upset["event"]]
            return f" At {_moment(upset['t_ms'])}, {upset['node']} {what}."
        return ""

    def _connection(self, event: Event, peer: str) -> ConnectionSpec | None:
        for each in self._spec.connections:
            if each.sap == event["sap"] and {each.master, each.slave} == {event["node"], peer}:
                return each
        return None

    def _consequence(self, event: Event, peer: str) -> str:
        connection, node = self._connection(event, peer), event["node"]
        if connection is None:
            verb = "sends" if event["peer"] == MULTICAST else "takes"
            until = "it restarts" if event["final"] else "the next Startup message"
            return f"{node} {verb} no data on this multicast until {until}."
        if event["final"]:
            return f"No more data gets through. The disconnect is final: {node} must restart to connect again."
        text = f"No data gets through until {connection.master} has connected again."
        if event["reason"] == telegrams.FIRST_INCORRECT and connection.safety_level:
            within_ms = second_error_ms(connection.safety_level, self._spec.baseline_of(node))
            within = f"{within_ms / 1000:g} s" if within_ms >= 1000 else f"{within_ms} ms"
            text += f" A second error within {within} will be final."
        return text
