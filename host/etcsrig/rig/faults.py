"""Faults: the [[fault]] tables of a rig file, and the same as commands to a running node."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import ValidationError

from etcsrig.errors import BadInput
from etcsrig.rig.budget import Budget
from etcsrig.rig.problems import explain
from etcsrig.rig.spec import FaultSpec, RigSpec
from etcsrig.text.spelling import suggestion

HEAL = {"do": "heal"}  # the command that ends all faults of a node
_LONGEST_PAUSE_MS = 5000


@dataclass(frozen=True)
class Kind:
    """`keys` are those that it takes beside `for_ms`. Each may be left out."""

    strikes: Literal["telegram", "sending", "wire", "node", "clock"]
    description: str
    keys: tuple[str, ...] = ("sap", "bus")
    defaults: dict[str, int] = field(default_factory=dict)


KINDS = {
    "repetition": Kind("telegram", "An earlier telegram is sent again."),
    "deletion": Kind("telegram", "A telegram is lost, and its sender does not know."),
    "insertion": Kind("telegram", "A telegram of another channel gets into this one."),
    "resequencing": Kind("telegram", "A telegram is overtaken by the next."),
    "corruption": Kind("telegram", "A bit flips under a valid frame checksum.", ("sap", "bus", "byte")),
    "delay": Kind("telegram", "A telegram is held back after its time stamp is set.", ("sap", "bus", "amount_ms")),
    "masquerade": Kind("telegram", "Another station's telegram takes the place of the real one."),
    "omission": Kind("sending", "The node stays in the ring but sends no telegrams."),
    "babbling": Kind(
        "wire", "The node sends nonsense without the token.", ("sap", "bus", "amount_ms"), {"amount_ms": 5}
    ),
    "link_failure": Kind("wire", "The node's cable is cut.", ("bus",)),
    "crash": Kind("node", "The node hangs: it sends, hears and does nothing.", ()),
    "clock_jump": Kind("clock", "The node's clock jumps.", ("bus", "amount_ms"), {"amount_ms": 500}),
    "clock_drift": Kind("clock", "The node's clock runs fast or slow.", ("ppm",), {"ppm": 2000}),
    "stuck_at": Kind("wire", "The node sends one frame over and over.", ("sap", "bus", "amount_ms"), {"amount_ms": 1}),
    "noise": Kind("wire", "Bits that the node sends flip on the wire.", ("sap", "bus", "ppm"), {"ppm": 1000}),
}


def sending_saps(spec: RigSpec, name: str) -> list[int]:
    """The SAPs on which node `name` sends telegrams. A telegram fault that names none strikes the first."""
    saps = [
        table.sap for table in spec.traffic for role, node, _ in table.ends() if node == name and role != "receiver"
    ]
    return list(dict.fromkeys(saps + [spec.time.sap] * (spec.node(name) in spec.time_sources)))


def check_faults(spec: RigSpec) -> None:
    for number, fault in enumerate(spec.faults, 1):
        try:
            _order(spec, fault)
        except BadInput as error:
            raise BadInput(f"[[fault]] number {number}: {error}") from None


def carries_faults(spec: RigSpec) -> bool:
    return spec.injectable or bool(spec.faults)


def fault_command(spec: RigSpec, node: str, kind: str, **keys: object) -> dict[str, Any]:
    """The command that strikes `node` now. `keys` are those of a [[fault]] table; None counts as left out."""
    table = {**{key: value for key, value in keys.items() if value is not None}, "at_ms": 0, "node": node, "kind": kind}
    try:
        # As part of a rig, so that a bad value is explained in the same words as there.
        [fault] = RigSpec.model_validate({"node": [], "fault": [table]}).faults
    except ValidationError as error:
        lines = explain(error, {"fault": [table]})
        raise BadInput(" ".join(line.removeprefix("[[fault]] number 1: ") for line in lines)) from None
    order = _order(spec, fault)
    if not carries_faults(spec):
        raise BadInput(f'the nodes of rig "{spec.name}" take no faults. Put injectable = true at the top of its file.')
    del order["at_ms"]
    return {"do": "fault", **order}


def fault_extensions(spec: RigSpec, name: str, budget: Budget) -> list[dict[str, Any]]:
    """The extensions that node `name` must carry for the rig's faults."""
    if not carries_faults(spec):
        return []
    founder = (spec.time_sources or spec.nodes)[0]
    own = sorted((fault for fault in spec.faults if fault.node == name), key=lambda fault: fault.at_ms)
    return [
        {
            "module": "etcsbus.faults",
            "faults": [_order(spec, fault) for fault in own],
            "start_ms": spec.node(name).start_ms,
            "time_at_start": (founder.clock_start_ms - founder.start_ms) % 2**32,
            "too_late_ms": {str(sap): _too_late_ms(spec, budget, name, sap) for sap in sending_saps(spec, name)},
        }
    ]


def _too_late_ms(spec: RigSpec, budget: Budget, name: str, sap: int) -> int:
    """A delay that every receiver must notice, and not much more, lest the idle time-out come first."""
    limits = [
        budget.age_limits(table, name, partner)[1]
        for table in spec.traffic
        if table.sap == sap and any(node == name for _, node, _ in table.ends())
        for _, partner, _ in table.ends()
        if partner != name
    ]
    return max(limits, default=spec.time.max_inaccuracy_ms) + 2 * budget.lci_ms + 20


def _order(spec: RigSpec, fault: FaultSpec) -> dict[str, Any]:
    """What the node gets: the keys checked, and the defaults filled in."""
    names = [node.name for node in spec.nodes]
    if fault.kind not in KINDS:
        hint = suggestion(fault.kind, KINDS)
        raise BadInput(f'there is no kind of fault "{fault.kind}".{hint} The kinds are {", ".join(KINDS)}.')
    if fault.node not in names:
        hint = suggestion(fault.node, names)
        raise BadInput(f'there is no node "{fault.node}".{hint} The nodes are {", ".join(names)}.')
    kind = KINDS[fault.kind]
    order = kind.defaults | fault.model_dump(exclude_none=True, exclude={"node"})
    for key in sorted(order.keys() - {"at_ms", "kind", "for_ms", *kind.keys}):
        raise BadInput(f"{fault.kind} takes no {key}. It takes {', '.join([*kind.keys, 'for_ms'])}.")
    _check_target(spec, fault)
    _check_amounts(fault)
    if kind.strikes == "telegram":
        order.setdefault("sap", sending_saps(spec, fault.node)[0])
    if "ppm" in order:
        order["ppm"] = round(order["ppm"])
    return order


def _check_target(spec: RigSpec, fault: FaultSpec) -> None:
    if spec.train and KINDS[fault.kind].strikes not in ("wire", "node"):
        raise BadInput(f'{fault.kind} is a fault of the STM bus. In a train, use an [[action]] with do = "tamper".')
    saps = sending_saps(spec, fault.node)
    if not saps and (fault.sap is not None or KINDS[fault.kind].strikes in ("telegram", "sending")):
        raise BadInput(f'"{fault.node}" sends no telegrams, and a fault strikes what its node sends. Name the sender.')
    if fault.sap is not None and fault.sap not in saps:
        raise BadInput(
            f'"{fault.node}" sends nothing on sap {fault.sap}, and a fault strikes what its node sends. '
            f"It sends on {', '.join(map(str, saps))}."
        )
    if fault.bus == "b" and not spec.bus.dual:
        raise BadInput('there is no bus "b". Set dual = true under [bus].')
    if fault.kind == "clock_jump" and fault.bus and spec.node(fault.node) not in spec.time_sources:
        raise BadInput(f'"{fault.node}" tells no bus the time, so its clock cannot jump on one alone. Leave bus out.')


def _check_amounts(fault: FaultSpec) -> None:
    amount, ppm = fault.amount_ms, fault.ppm
    if amount is not None and (amount == 0 or (amount < 0 and fault.kind != "clock_jump")):
        wanted = "other than 0" if fault.kind == "clock_jump" else "at least 1"
        raise BadInput(f"amount_ms of {fault.kind} must be {wanted}, not {amount}.")
    if amount is not None and KINDS[fault.kind].strikes == "wire" and amount > _LONGEST_PAUSE_MS:
        raise BadInput(f"amount_ms of {fault.kind} is the pause between frames, and {_LONGEST_PAUSE_MS} at most.")
    if ppm is not None and (abs(ppm) < 1 or (ppm < 0 and fault.kind == "noise")):
        wanted = "at least 1" if fault.kind == "noise" else "at least 1 or at most -1"
        raise BadInput(f"ppm of {fault.kind} must be {wanted}, not {ppm:g}.")
