"""Troubles that show in what the nodes say about themselves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from etcsrig.build.images import is_pico_w
from etcsrig.hardware.doctor.finding import Finding
from etcsrig.hardware.doctor.reading import Reading, names
from etcsrig.hardware.doctor.wire_checks import check_wire
from etcsrig.hardware.reach.identity import Identity, last_line, origin
from etcsrig.rig import Rig


def _grouped(readings: Iterable[Reading], key: str) -> dict[Any, list[Reading]]:
    groups = defaultdict(list)
    for reading in readings:
        groups[reading.hello.get(key)].append(reading)
    return groups


def check_nodes(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    for reading in readings:
        identity = Identity.from_hello(reading.hello)
        if is_pico_w(identity.model) and reading.hello.get("board") in ("pico", "pico2"):
            trouble = f"{reading.name} is a {identity.model} with a plain Pico's pins, so its LED stays dark."
            yield Finding("wrong board", trouble, "Run `etcsrig flash`.", certain=False)
        if identity.hung:
            remedy = "Look for an endless loop or a long sleep in its apps. `etcsrig run` names the line."
            yield Finding("hung node", f"{reading.name} hung, and its watchdog restarted it.", remedy, certain=False)
        if crash := identity.crash:
            remedy = "`etcsrig logs` shows the whole traceback. Mend the cause and flash again."
            yield Finding("crashed node", f"{reading.name} has crashed: {last_line(crash)}", remedy)
        elif (reading.hello.get("runtime"), reading.hello.get("kernels")) == ("micropython", "plain"):
            yield Finding(
                "slow checksums",
                f"{reading.name} works out its checksums without native code, and may answer too late.",
                "Give its board file the right `arch`, and flash again.",
                certain=False,
            )
    yield from _check_rig_files(readings, rig)
    yield from _check_addresses(readings, rig)
    is_train = rig is not None and rig.spec.train is not None
    for bus in range(max((len(reading.after["buses"]) for reading in readings), default=0)):
        on_bus = [each for each in readings if bus < len(each.after["buses"])]
        yield from check_wire(on_bus, bus, may_end=is_train)
    if not is_train:
        yield from _check_clocks([reading for reading in readings if reading.after["buses"]], rig)


def _check_rig_files(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    groups = _grouped(readings, "rig")
    remedy = "Run `etcsrig flash` with all boards plugged in."
    others = [reading for reading in readings if rig and origin(reading.hello, rig) == "other rig"]
    earlier = [reading for reading in readings if rig and origin(reading.hello, rig) == "earlier etcsrig"]
    if others:
        yield Finding("different rig files", f"Not flashed from this rig file as it is now: {names(others)}.", remedy)
    elif earlier:
        mixed = len(groups) > 1
        effect = "The boards may disagree on the timing." if mixed else "Their names and addresses fit this rig file."
        trouble = f"Flashed by an earlier etcsrig: {names(earlier)}. {effect}"
        yield Finding("earlier build", trouble, remedy, certain=mixed)
    elif len(groups) > 1:
        sets = "; ".join(names(group) for group in groups.values())
        yield Finding("different rig files", f"These were flashed from {len(groups)} rig files: {sets}.", remedy)


def _check_addresses(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    for address, group in _grouped(readings, "address").items():
        remedy = "Take the extra board off the bus or flash it as another node, then run `etcsrig reset`."
        if len(group) > 1:
            yield Finding("duplicate address", f"Address {address} is held by {names(group)}.", remedy)
        elif any(bus["state"] == "offline" for bus in group[0].after["buses"]):
            trouble = f"{group[0].name} hears another station use its address {address}, and keeps off the bus."
            yield Finding("duplicate address", trouble, remedy)
    if rig:
        live = {address for reading in readings for bus in reading.after["buses"] for address in bus["live"]}
        known = {node.address for node in rig.spec.nodes} | {reading.hello.get("address") for reading in readings}
        for address in sorted(live - known):
            yield Finding(
                "unknown station",
                f"A station with address {address} is in the ring, and the rig has none. "
                "If it is a reference clock, the bus has two.",
                "Look for a board that holds a node of another rig, and take it off the bus.",
            )


def _check_clocks(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    def having(state: str) -> list[Reading]:
        return [reading for reading in readings if reading.after.get("clock") == state]

    references, isolated, waiting = having("reference"), having("isolated"), having("unsynchronised")
    # Different nodes of one rig are reference clocks only if the rig means them to be voted on.
    if len(_grouped(references, "rig")) > 1 or len(_grouped(references, "node")) < len(references):
        yield Finding(
            "two reference clocks",
            f"More than one board is the reference clock: {names(references)}.",
            "Take all but one off the bus, then run `etcsrig reset`.",
        )
    if (waiting or isolated) and not references and not having("synchronised"):
        wanted = [f'"{node.name}"' for node in rig.spec.nodes if node.reference_clock] if rig else []
        yield Finding(
            "no reference clock",
            f"No reference clock is heard by {names(waiting + isolated)}.",
            f"Plug in {' and '.join(wanted) or 'the node with reference_clock = true'}, then run `etcsrig reset`.",
        )
    elif isolated:
        yield Finding(
            "isolated node",
            f"Isolated, and silent until a restart: {names(isolated)}.",
            "Run `etcsrig reset`. If it happens again, `etcsrig logs` names the check that failed.",
        )
