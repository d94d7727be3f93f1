"""Troubles of the wire, read from the nodes' bus counters.

Every station counts bytes, frames and garbage. The bus engine also counts tokens, and the UART's parity errors,
framing errors and overruns.
"""

from collections.abc import Iterator, Sequence

from etcsrig.hardware.doctor.finding import Finding
from etcsrig.hardware.doctor.reading import Reading, names

_STRAY_BYTES = 8  # between two readings; a board's start or a touched wire can cause so many
_NOISY_SHARE = 0.02
_NEARLY_ALL = 0.9
_PULL_UP = "Put 10 kOhm from the transceiver's RO to 3.3 V, or tie /RE to ground."
_WIRING = (
    "Check that another node is on, then A, B and ground, the transceiver's 3.3 V, and that RO goes to rx, "
    "DI to tx, and DE with /RE to de."
)
_SWAP = "Swap A and B at that board."
_REFLASH = "Flash all boards from one rig file, and set any other station to its baud rate."


def check_wire(readings: Sequence[Reading], bus: int, may_end: bool = False) -> Iterator[Finding]:
    """Nodes that show the same trouble share a finding.

    `may_end`: each bus leads to one neighbour, as in a train, and a node at an end hears nothing on one of them.
    """
    where = f"bus {'ab'[bus]}" if any(len(each.after["buses"]) > 1 for each in readings) else "the bus"
    sufferers: dict[Finding, list[Reading]] = {}
    for reading in readings:
        at_an_end = may_end and any(reading.heard(other, "frames") for other in range(len(reading.after["buses"])))
        for finding in _findings(reading, bus, readings):
            if not (at_an_end and finding.kind == "silence"):
                sufferers.setdefault(finding, []).append(reading)
    for finding, group in sufferers.items():
        trouble = finding.trouble.format(where=where, who=names(group))
        yield Finding(finding.kind, trouble, finding.remedy, finding.certain)


def _findings(reading: Reading, bus: int, everybody: Sequence[Reading]) -> Iterator[Finding]:
    def heard(counter: str) -> int:
        return reading.heard(bus, counter)

    garbage, parity, framing = heard("garbage"), heard("parity_errors"), heard("framing_errors")
    spoilt = max(garbage, parity, framing)
    # A floating RO reads as 00 each time that the node sends.
    only_zeros = spoilt > _STRAY_BYTES and heard("zeros") >= _NEARLY_ALL * spoilt
    if heard("overruns"):
        yield Finding(
            "overrun",
            "Bytes on {where} came faster than they were read by {who}.",
            "If an app there writes files, stop that. Otherwise lower the baud rate.",
            certain=False,
        )
    if heard("frames") or heard("tokens"):
        if only_zeros:
            trouble = "Stray zeros are heard between the frames on {where} by {who}."
            yield Finding("noise", trouble, f"{_PULL_UP} Check the bias as well.", certain=False)
        elif spoilt > max(_STRAY_BYTES, _NOISY_SHARE * heard("bytes")) or parity > _STRAY_BYTES:
            damage = "Damaged bytes are" if parity or framing else "Garbage is"
            yield Finding(
                "noise",
                damage + " heard between the frames on {where} by {who}.",
                "Look for a board with A and B swapped, or with another baud rate. Then check the ground wire, the "
                "bias, 120 ohms at both ends, and a pull-up on each RO.",
                certain=False,
            )
    elif spoilt <= _STRAY_BYTES:
        yield Finding("silence", "Nothing is heard on {where} by {who}.", _WIRING)
    elif only_zeros:
        trouble = "No other node is heard on {where} by {who}, only stray zeros from the transceiver."
        yield Finding("silence", trouble, f"{_WIRING} Against the zeros: {_PULL_UP}")
    elif parity > _STRAY_BYTES and framing < parity * (1 - _NEARLY_ALL):
        yield Finding(
            "wrong format",
            "Bytes of the right length but the wrong parity are heard on {where} by {who}.",
            "Set the other station or adapter to 8 data bits, even parity and 1 stop bit.",
        )
    else:
        trouble = "Bytes but no frames are heard on {where} by {who}."
        yield Finding("garbage", trouble, _against_garbage(reading, bus, everybody))


def _against_garbage(reading: Reading, bus: int, everybody: Sequence[Reading]) -> str:
    errors = reading.heard(bus, "framing_errors") + reading.heard(bus, "parity_errors")
    if reading.counts(bus, "framing_errors") and errors <= _STRAY_BYTES:
        return (
            "The bytes are sound, so the wiring and the baud rate are right. Take off whatever sends another protocol."
        )
    if any(other.hello.get("rig") != reading.hello.get("rig") for other in everybody):
        return f"The baud rates may differ. {_REFLASH} If that does not help: {_SWAP}"
    if len(everybody) == 1 and not reading.counts(bus, "zeros"):  # the first release cannot tell zeros from the rest
        return (
            f"If this is the only node that is on, it hears its own transceiver: {_PULL_UP} "
            "If others are on, check their baud rate, and which way round A and B are."
        )
    return f"{_SWAP} If that does not help, the baud rates differ. {_REFLASH}"
