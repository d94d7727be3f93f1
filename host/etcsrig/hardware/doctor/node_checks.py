"""Troubles that show in what the nodes say about themselves and in their bus counters."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from etcsrig.hardware.doctor.finding import Finding
from etcsrig.hardware.reach.identity import Identity, last_line
from etcsrig.rig import Rig

_COUNTER_RANGE = 1 << 28
_STRAY_BYTES = 8  # of garbage between two readings, which a board's start or a touched wire can cause
_NOISY_SHARE = 0.02


@dataclass(frozen=True)
class Reading:
    """A node's hello, and its status at two moments a few seconds apart."""

    port: str
    hello: dict[str, Any]
    before: dict[str, Any]
    after: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.hello.get('node')} ({self.port})"

    def heard(self, bus: int, counter: str) -> int:
        return int(self.after["buses"][bus][counter] - self.before["buses"][bus][counter]) % _COUNTER_RANGE


def _names(readings: Iterable[Reading]) -> str:
    return ", ".join(reading.name for reading in readings)


def _grouped(readings: Iterable[Reading], key: str) -> dict[Any, list[Reading]]:
    groups = defaultdict(list)
    for reading in readings:
        groups[reading.hello.get(key)].append(reading)
    return groups


def check_nodes(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    for reading in readings:
        if crash := Identity.from_hello(reading.hello).crash:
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
    for bus in range(max((len(reading.after["buses"]) for reading in readings), default=0)):
        yield from _check_wire([each for each in readings if bus < len(each.after["buses"])], bus)
    yield from _check_clocks([reading for reading in readings if reading.after["buses"]], rig)


def _check_rig_files(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    groups = _grouped(readings, "rig")
    remedy = "Run `etcsrig flash` with all boards plugged in."
    if rig and (others := [reading for reading in readings if reading.hello.get("rig") != rig.digest]):
        yield Finding("different rig files", f"Not flashed from this rig file as it is now: {_names(others)}.", remedy)
    elif len(groups) > 1:
        sets = "; ".join(_names(group) for group in groups.values())
        yield Finding("different rig files", f"These were flashed from {len(groups)} rig files: {sets}.", remedy)


def _check_addresses(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    for address, group in _grouped(readings, "address").items():
        remedy = "Take the extra board off the bus or flash it as another node, then run `etcsrig reset`."
        if len(group) > 1:
            yield Finding("duplicate address", f"Address {address} is held by {_names(group)}.", remedy)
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


def _check_wire(readings: Sequence[Reading], bus: int) -> Iterator[Finding]:
    where = f"bus {'ab'[bus]}" if any(len(each.after["buses"]) > 1 for each in readings) else "the bus"
    deaf = [each for each in readings if not each.heard(bus, "frames")]
    if silent := [each for each in deaf if each.heard(bus, "garbage") <= _STRAY_BYTES]:
        yield Finding(
            "silence",
            f"Nothing is heard on {where} by {_names(silent)}.",
            "Check that another node is on, then A, B and ground, the transceiver's 3.3 V, and that RO goes to rx, "
            "DI to tx, and DE with /RE to de.",
        )
    if garbled := [each for each in deaf if each not in silent]:
        yield Finding(
            "garbage",
            f"Bytes but no frames are heard on {where} by {_names(garbled)}.",
            "Swap A and B at that board. If that does not help, its baud rate differs: flash all from one rig file.",
        )
    noisy = [
        each
        for each in readings
        if each not in deaf and each.heard(bus, "garbage") > max(_STRAY_BYTES, _NOISY_SHARE * each.heard(bus, "bytes"))
    ]
    if noisy:
        yield Finding(
            "noise",
            f"Garbage is heard between the frames on {where} by {_names(noisy)}.",
            "Look for a board with A and B swapped. Then check the ground wire, the bias, 120 ohms at both ends, and "
            "a pull-up on each RO.",
            certain=False,
        )


def _check_clocks(readings: Sequence[Reading], rig: Rig | None) -> Iterator[Finding]:
    def having(state: str) -> list[Reading]:
        return [reading for reading in readings if reading.after.get("clock") == state]

    references, isolated, waiting = having("reference"), having("isolated"), having("unsynchronised")
    # Different nodes of one rig are reference clocks only if the rig means them to be voted on.
    if len(_grouped(references, "rig")) > 1 or len(_grouped(references, "node")) < len(references):
        yield Finding(
            "two reference clocks",
            f"More than one board is the reference clock: {_names(references)}.",
            "Take all but one off the bus, then run `etcsrig reset`.",
        )
    if (waiting or isolated) and not references and not having("synchronised"):
        wanted = [f'"{node.name}"' for node in rig.spec.nodes if node.reference_clock] if rig else []
        yield Finding(
            "no reference clock",
            f"No reference clock is heard by {_names(waiting + isolated)}.",
            f"Plug in {' and '.join(wanted) or 'the node with reference_clock = true'}, then run `etcsrig reset`.",
        )
    elif isolated:
        yield Finding(
            "isolated node",
            f"Isolated, and silent until a restart: {_names(isolated)}.",
            "Run `etcsrig reset`. If it happens again, `etcsrig logs` names the check that failed.",
        )
