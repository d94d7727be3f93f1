"""What must hold between the tables of a rig file."""

import re
from collections import Counter
from itertools import pairwise

from etcsbus.sll.link import LOWEST_SIL
from etcsrig.errors import BadInput
from etcsrig.rig.faults import check_faults
from etcsrig.rig.sizes import max_size
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec, RigSpec, uses_sfda
from etcsrig.text.spelling import suggestion

MOST_NODES = 126
MOST_SAPS = 62
_SFDA_KEYS = {"maxd_ms", "mnd_ms", "master_cycle_ms", "slave_cycle_ms", "drift_allowance_ppm", "reestimate_ms"}
_VOTED_KEYS = {"vote_tolerance_ms", "grace_ms"}
_NAME = re.compile(r"\w([\w .-]{0,30}\w)?")  # it names a folder
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def check(spec: RigSpec) -> None:
    check_nodes(spec)
    for traffic in spec.traffic:
        _check_traffic(spec, traffic)
    _check_saps(spec)
    _check_reference(spec)
    _check_master_clocks(spec)
    check_faults(spec)


def heading(spec: RigSpec, traffic: ConnectionSpec | MulticastSpec) -> str:
    kind, tables = (
        ("connection", spec.connections) if isinstance(traffic, ConnectionSpec) else ("multicast", spec.multicasts)
    )
    return f"[[{kind}]] number {[id(table) for table in tables].index(id(traffic)) + 1}"


def check_node_name(spec: RigSpec, name: str, where: str) -> None:
    names = [node.name for node in spec.nodes]
    if name not in names:
        raise BadInput(
            f'{where}: there is no node "{name}".{suggestion(name, names)} The nodes are {", ".join(names)}.'
        )


def check_nodes(spec: RigSpec) -> None:
    if not spec.nodes:
        raise BadInput("there is no [[node]]. Add one.")
    names: set[str] = set()
    owners: dict[int, str] = {}
    for node in spec.nodes:
        where = f'[[node]] "{node.name}"'
        if not _NAME.fullmatch(node.name) or _WINDOWS_DEVICE.fullmatch(node.name):
            raise BadInput(
                f"{where}: name must do as the name of a folder on every system. "
                "Use up to 32 letters and digits, with spaces, dots or hyphens between them."
            )
        if node.name.casefold() in names:
            raise BadInput(f"{where}: two nodes have this name. Rename one.")
        names.add(node.name.casefold())
        if owners.setdefault(node.address, node.name) != node.name:
            raise BadInput(f'{where}: address {node.address} is taken by "{owners[node.address]}". Choose another.')
    highest = spec.bus.highest_address
    if highest is not None and highest < max(owners):
        raise BadInput(
            f'[bus]: highest_address is {highest}, so "{owners[max(owners)]}" at address {max(owners)} '
            "would never be asked into the ring. Raise it or leave it out."
        )


def _check_reference(spec: RigSpec) -> None:
    references = [node for node in spec.nodes if node.reference_clock]
    if not spec.time_sources and not (spec.traffic and all(map(uses_sfda, spec.traffic))):
        raise BadInput("no node is the reference clock. Give one [[node]] the key reference_clock = true.")
    if len(references) > 1:
        names = " and ".join(f'"{node.name}"' for node in references)
        raise BadInput(f"{names} have reference_clock = true, but a bus has one reference clock. Keep one.")
    for node in spec.time_sources:
        if node.sil != 4:
            raise BadInput(
                f'[[node]] "{node.name}": the reference clock multicasts, which needs sil = 4, '
                f"not {node.sil} (SUBSET-057 6.1)."
            )


def _check_master_clocks(spec: RigSpec) -> None:
    masters = spec.master_clocks
    if not masters:
        if stray := sorted(_VOTED_KEYS & spec.time.model_fields_set):
            raise BadInput(f"[time]: {stray[0]} is for a voted clock, and no [[node]] has master_clock. Leave it out.")
        return
    for node in spec.nodes:
        if node.reference_clock:
            raise BadInput(
                f'[[node]] "{node.name}" has reference_clock = true, and "{masters[0].name}" has master_clock. '
                "A rig has one reference clock, or two to four master clocks. Keep one kind."
            )
    if len(masters) == 1:
        raise BadInput(
            f'[[node]] "{masters[0].name}" is the only master clock, and a vote needs two to four. '
            "Add another, or give it reference_clock = true instead."
        )
    for first, second in pairwise(masters):
        if first.master_clock == second.master_clock:
            raise BadInput(
                f'"{first.name}" and "{second.name}" both have master_clock = {first.master_clock}. '
                "It is a priority: give each of at most four masters its own, from 1 to 4."
            )


def _check_traffic(spec: RigSpec, traffic: ConnectionSpec | MulticastSpec) -> None:
    where = heading(spec, traffic)
    for role, name, _ in traffic.ends():
        check_node_name(spec, name, f"{where}: {'receivers' if role == 'receiver' else role}")
    name, count = Counter(name for _, name, _ in traffic.ends()).most_common(1)[0]
    if count > 1:
        raise BadInput(f'{where}: "{name}" is named twice. A node cannot talk to itself, nor listen twice.')
    if traffic.sap == spec.time.sap:
        raise BadInput(f"{where}: sap {traffic.sap} carries the reference time. Choose another.")
    if traffic.size is not None and traffic.size > max_size(traffic):
        raise BadInput(f"{where}: size is {traffic.size}, but such a telegram holds {max_size(traffic)} bytes at most.")
    if isinstance(traffic, MulticastSpec):
        if spec.node(traffic.sender).sil != 4:
            raise BadInput(f'{where}: "{traffic.sender}" needs sil = 4 to send a multicast (SUBSET-057 6.1).')
        return
    if traffic.freshness != "sfda" and (stray := sorted(_SFDA_KEYS & traffic.model_fields_set)):
        raise BadInput(f'{where}: {stray[0]} is for SFDA. Add freshness = "sfda", or leave it out.')
    needed = LOWEST_SIL[traffic.safety_level]
    for _, name, _ in traffic.ends():
        if spec.node(name).sil < needed:
            raise BadInput(
                f'{where}: safety_level {traffic.safety_level} needs sil {needed} or more, but "{name}" has '
                f"sil {spec.node(name).sil}. Lower the one or raise the other."
            )


def _check_saps(spec: RigSpec) -> None:
    used: dict[tuple[int, frozenset[str]], str] = {}
    saps = {node.name: {spec.time.sap} for node in spec.nodes}
    for traffic in spec.traffic:
        where, names = heading(spec, traffic), [name for _, name, _ in traffic.ends()]
        pairs = [frozenset((names[0], other)) for other in names[1:]]
        if isinstance(traffic, MulticastSpec):
            pairs.append(frozenset(names[:1]))
        for pair in pairs:
            if used.setdefault((traffic.sap, pair), where) != where:
                raise BadInput(
                    f"{where}: sap {traffic.sap} is already used by {' and '.join(sorted(pair))} in "
                    f"{used[traffic.sap, pair]}. Choose another."
                )
        for name in names:
            saps[name].add(traffic.sap)
            if len(saps[name]) > MOST_SAPS:
                raise BadInput(
                    f'{where}: "{name}" is past the limit of {MOST_SAPS} SAPs a node, with that of the time.'
                )
