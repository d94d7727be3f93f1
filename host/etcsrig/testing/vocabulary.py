"""Finds the slip in a question about events that can never match, which would let a wrong test pass."""

from collections.abc import Container, Iterable, Mapping

from etcsbus.apps.outputs import BRAKE, RELEASE
from etcsrig.record import Event
from etcsrig.record.story.words import CHECKS
from etcsrig.rig import Rig
from etcsrig.rig.faults import KINDS
from etcsrig.text.spelling import suggestion

_COMMON = ("t_ms", "node", "event")
_NUMBERS = (
    "age_ms command deviation_ms drift_ms expected least length level limit_ms newest received stamp state step_ms "
    "stt_max_ms stt_min_ms telegram window_ms"
)
# The events of a simulation, and their fields.
EVENTS = {
    "app_error": "sap peer app method error file line",
    "app_warning": "app file line text",
    "check_failed": f"sap peer check clause {_NUMBERS}",
    "clock_error": "error_ms",
    "clock_state": "state",
    "collision": "bus",
    "command_refused": "sap peer text",
    "connected": "sap peer stt_min_ms stt_max_ms freshness",
    "delivered": "sap peer stamp data age_ms clock_ms",
    "disconnected": "sap peer reason final text local",
    "display": "sap peer part shows",
    "duplicate_address": "bus address",
    "external": "",
    "fault": "kind sap peer bus for_ms amount_ms ppm byte",
    "fault_over": "kind",
    "free_running": "grace_ms",
    "link_state": "sap peer state",
    "live_list": "bus stations",
    "log": "sap peer text",
    "majority_regained": "",
    "master_started": "priority first",
    "master_state": "peer state deviation_ms",
    "motion": "sap peer state speed_kmh",
    "multicast_ready": "sap peer stt_min_ms stt_max_ms",
    "output": "name on cause",
    "power_off": "",
    "power_on": "",
    "print": "text",
    "reestimated": "sap peer gain_us",
    "resynchronised": "adjustment_ms deviation_ms",
    "ring_joined": "bus",
    "ring_left": "bus",
    "send_failed": "sap peer code",
    "sent": "sap peer stamp data clock_ms",
    "stranger": "sap peer",
    "token_claimed": "bus",
    # Of a train.
    "cab_given_up": "",
    "door_check": "result",
    "door_states": "cars",
    "driver": "cab key doors",
    "inauguration": "state cab key leader counter op_counter directory lengthening shortening uuid cars",
    "stream_arrived": "stream number data",
    "stream_delivered": "stream number data board",
    "stream_dropped": "stream why count",
    "stream_sent": "stream number data",
    "train": "order cut swapped crossed coupled",
    "wrong_door": "name why",
}
_OF_SAFE_LAYERS = (
    *("check_failed", "clock_state", "connected", "delivered", "disconnected"),
    *("link_state", "multicast_ready", "resynchronised", "sent"),
)
_VALUES: dict[tuple[str, str], Iterable[str]] = {
    ("check_failed", "check"): CHECKS,
    ("clock_state", "state"): ("reference", "unsynchronised", "synchronised", "isolated"),
    ("link_state", "state"): ("Idle", "wConAck", "wAuthReq", "wAuthAck", "Data", "Defect"),
    ("fault", "kind"): KINDS,
    ("fault_over", "kind"): KINDS,
}


class NeverMatches(UserWarning):
    """A question about events has a name in it that no event has."""


def is_name_field(rig: Rig, value: object, past: Iterable[Event]) -> bool:
    """Whether an event's field `name` can hold `value`: it is an output, or an app has reported it."""
    outputs = [BRAKE, RELEASE, *(name for node in rig.spec.nodes for name in rig.board(node.name).outputs)]
    return value in outputs or any(event.get("name") == value for event in past)


def slip(rig: Rig, wanted: Mapping[str, object], past: Iterable[Event], external: Container[str]) -> str | None:
    """A sentence on what is wrong with `wanted`. A name counts as known if it has come up, or an app spells it."""
    nodes = [node.name for node in rig.spec.nodes]
    sources = "\n".join(source for node in nodes for source in rig.app_sources(node).values())
    nodes += [car.name for car in rig.spec.cars]
    fields_of = {name: {*_COMMON, *fields.split()} for name, fields in EVENTS.items()}
    for event in past:
        fields_of.setdefault(event["event"], set()).update(event)
        if event["node"] not in nodes:
            nodes.append(event["node"])

    name = wanted.get("event")
    if name is not None and str(name) not in fields_of:
        hint = suggestion(str(name), fields_of)
        spelled = f'"{name}"' in sources or f"'{name}'" in sources
        if not spelled and (hint or ".report(" not in sources):  # an app may also put a name together
            return f'there is no event "{name}".{hint}'
    if "node" in wanted and wanted["node"] not in nodes:
        return f'there is no node "{wanted["node"]}".{suggestion(str(wanted["node"]), nodes)}'
    if name in _OF_SAFE_LAYERS and (node := str(wanted.get("node"))) in external:
        return f'"{node}" is external, so it never reports "{name}". Ask about the node at the other end.'
    known = set().union(*fields_of.values()) if name is None else fields_of.get(str(name), {*_COMMON, "sap", "peer"})
    for field, value in wanted.items():
        if field not in known and not (str(name) not in EVENTS and field in sources):
            subject = "no event has a" if name is None else f'"{name}" has no'
            return f'{subject} field "{field}".{suggestion(field, known)}'
        values = _VALUES.get((str(name), field))
        if values is not None and value not in list(values):
            return f'"{name}" has no {field} "{value}".{suggestion(str(value), values)}'
        if (name is None or name in EVENTS) and (sentence := _wrong_value(rig, field, value)):
            return sentence
    return None


def _wrong_value(rig: Rig, field: str, value: object) -> str | None:
    spec = rig.spec
    if field == "peer" and value in [node.name for node in spec.nodes]:
        return f"peer is an address. Did you mean {spec.node(str(value)).address}?"
    if field == "data" and isinstance(value, bytes):
        return f'data is hex. Did you mean "{value.hex()}"?'
    if isinstance(value, str) and (field in ("sap", "peer", "reason") or field.endswith("_ms")):
        return f'{field} is a number, not the text "{value}".'
    if isinstance(value, str) and field in ("final", "local"):
        return f'{field} is True or False, not the text "{value}".'
    saps = sorted({spec.time.sap, *(traffic.sap for traffic in spec.traffic)})
    if field == "sap" and value not in (None, *saps) and not rig.train:
        return f"the rig has no SAP {value}. It has {', '.join(map(str, saps))}."
    return None
