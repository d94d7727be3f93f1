"""Follows the sequence numbers of every connection and multicast, as a listener must to verify their CRCs.

The CRC covers 24 bits of the sequence number that only a Connect Request or Confirm carries. A listener that
missed those can solve one telegram's CRC for the bits. That uses up the proof, so this telegram stays `unknown`;
the next one that fits the same bits is verified by its whole CRC. etcsrig.lua has the same rules.
"""

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from etcsbus import wrap
from etcsbus.sll import telegrams
from etcsrig.analyser import names
from etcsrig.analyser.telegram import Telegram, upper_layer

_REACH = 1024  # sequence numbers this close belong to one connection
_REMEMBERED = 48  # telegrams of a flow, to know their copies
_MOST_FLOWS = 8192  # more than 126 nodes with 62 SAPs have


class Verdict(NamedTuple):
    safety_level: int
    crc: str
    sequence: int | None = None
    expected_sequence: int | None = None  # only if it is not `sequence`
    sequence_guess: int | None = None
    repeat: str | None = None
    upper: str | None = "stl"


@dataclass(slots=True)
class _Flow:
    """One direction of a connection, or one multicast."""

    level: int | None = None  # None until a telegram has shown that this is the Safe Link Layer
    open: bool = False  # followed since its last set-up, and not disconnected
    upper: str | None = "stl"  # unless its set-up said otherwise
    latest: int | None = None
    earlier: int | None = None  # where the connection before this one ended
    guess: int | None = None
    failures: int = 0  # bad telegrams since `latest`, each of which may have had a number
    recent: dict[bytes, tuple[Verdict, list[int]]] = field(default_factory=dict)  # with the buses it came on

    def accept(self, level: int, sequence: int) -> Verdict:
        step = 1 if self.latest is None else wrap.diff(sequence, self.latest)
        expected = None if 1 <= step <= 1 + self.failures else wrap.add(sequence, 1 - step)
        if step > 0:
            self.level, self.latest, self.failures, self.guess, self.open = level, sequence, 0, None, True
        return Verdict(level, "ok" if level else "none", sequence, expected)

    def restart(self, level: int, sequence: int) -> Verdict:
        self.earlier, self.latest = self.latest, None
        return self.accept(level, sequence)

    def nearest(self, low_byte: int) -> int | None:
        return None if self.latest is None else telegrams.nearest_sequence(wrap.add(self.latest, 1), low_byte)

    def is_due(self, low_byte: int) -> bool:
        return self.open and self.latest is not None and (low_byte - self.latest - 1) & 0xFF <= self.failures


def _near(sequence: int, other: int | None) -> bool:
    return other is not None and abs(wrap.diff(sequence, other)) <= _REACH


class Follower:
    def __init__(self) -> None:
        self._flows: OrderedDict[tuple[int, ...], _Flow] = OrderedDict()

    def follow(self, telegram: Telegram, bus: int, retry: bool) -> Verdict | None:
        """None for another protocol's data. `retry` says that the FDL has sent this very frame again."""
        if len(telegram.data) < telegram.header_length:
            return None
        flow = self._flow(telegram[:4])
        verdict = _repeated(flow, telegram, bus, retry)
        if verdict:
            return verdict
        if telegram.multicast:
            verdict = _multicast(flow, telegram)
        else:
            verdict = _opening(flow, telegram) or _within_connection(flow, telegram)
        if verdict is None:
            return None
        if flow.upper != verdict.upper:
            verdict = verdict._replace(upper=flow.upper)
        if verdict.crc != "bad" and not telegram.multicast:
            self._note_ending(flow, telegram, verdict)
        flow.recent[telegram.data] = verdict, [bus]
        if len(flow.recent) > _REMEMBERED:
            del flow.recent[next(iter(flow.recent))]
        return verdict

    def _flow(self, key: tuple[int, ...]) -> _Flow:
        flow = self._flows.get(key)
        if flow is None:
            flow = self._flows[key] = _Flow()
            if len(self._flows) > _MOST_FLOWS:
                self._flows.popitem(last=False)
        else:
            self._flows.move_to_end(key)
        return flow

    def _note_ending(self, flow: _Flow, telegram: Telegram, verdict: Verdict) -> None:
        name = telegram.name(verdict.safety_level)
        if name == "disconnect" and verdict.sequence == flow.latest:
            flow.open = False
        elif name == "connect_request":
            self._flow((telegram.da, telegram.sa, telegram.dsap, telegram.ssap)).open = False


def _repeated(flow: _Flow, telegram: Telegram, bus: int, retry: bool) -> Verdict | None:
    if telegram.data not in flow.recent:
        return None
    verdict, buses = flow.recent[telegram.data]
    if retry and bus in buses:
        return verdict._replace(repeat="retry", expected_sequence=None)
    if buses.count(bus) < (2 if telegram.multicast else 1):
        buses.append(bus)
        return verdict._replace(repeat="copy", expected_sequence=None)
    # The same bytes are a new telegram if a node has drawn the same random number again, or there is no CRC.
    level = verdict.safety_level
    if (level == 0 and flow.is_due(telegram.data[0])) or (not flow.open and telegram.name(level) in names.OPENINGS):
        flow.recent.clear()
        return None
    return verdict._replace(repeat="replay", expected_sequence=None)


def _multicast(flow: _Flow, telegram: Telegram) -> Verdict | None:
    if telegram.net_length(4) < 0:
        return None
    sequence = telegrams.u32(telegram.data, 4)
    if telegram.verifies(4, sequence):
        return flow.accept(4, sequence)
    if flow.level is None and telegram.name(4) is None:
        return None
    flow.failures += 1
    return Verdict(4, "bad", sequence)


def _claimed_level(telegram: Telegram) -> int | None:
    level = names.LEVELS.get(telegram.command & telegrams.LEVEL_MASK)
    return None if level is None or telegram.net_length(level) < 0 else level


def _opening(flow: _Flow, telegram: Telegram) -> Verdict | None:
    """A Connect Request or Confirm carries its whole sequence number, as its random number."""
    level = _claimed_level(telegram)
    if level is None or telegram.name(level) not in names.OPENINGS:
        return None
    random, _, version, _, _ = telegrams.unpack_connect(telegram.data[telegrams.HEADER :])
    consistent = telegram.data[0] == random & 0xFF
    if consistent and telegram.verifies(level, random):
        flow.upper = upper_layer(telegram.net(level))
        return flow.restart(level, random)
    # X = 0 marks another protocol (8.1.2.2.3).
    if level and (version[0] == telegrams.VERSION[0] or (consistent and version[0])):
        return Verdict(level, "bad", random & ~0xFF | telegram.data[0])
    return None


def _within_connection(flow: _Flow, telegram: Telegram) -> Verdict | None:
    level, claimed = flow.level, _claimed_level(telegram)
    if level is not None and telegram.net_length(level) < 0:
        level = None
    nearest = flow.nearest(telegram.data[0])
    if level and nearest is not None and telegram.verifies(level, nearest):
        return flow.accept(level, nearest)
    solved = telegram.solve(claimed) if claimed else None
    if claimed and solved is not None and (verdict := _solved(flow, telegram, claimed, solved)):
        return verdict
    if level is None:
        name = None if claimed is None else telegram.name(claimed)
        if claimed is None or name is None or name in names.OPENINGS:
            return None
        if name == "data" and telegram.command & telegrams.CODE_MASK != telegrams.DATA:
            return None  # too many bytes pass for a command of an upper layer
        return Verdict(claimed, "unknown" if claimed else "none")
    if level == 0:
        return flow.accept(0, nearest) if flow.open and nearest is not None else Verdict(0, "none")
    flow.failures += 1
    return Verdict(level, "bad", nearest if flow.open else None)


def _solved(flow: _Flow, telegram: Telegram, level: int, sequence: int) -> Verdict | None:
    """For a telegram whose CRC is right if its number is `sequence`. None if that is no help."""
    if level == flow.level and _near(sequence, flow.latest):
        return flow.accept(level, sequence)
    if _near(sequence, flow.earlier):
        return Verdict(level, "ok", sequence)
    if _near(sequence, flow.guess) and sequence != flow.guess:
        return flow.restart(level, sequence)
    flow.guess = sequence
    if flow.is_due(telegram.data[0]) or telegram.name(level) is None:
        return None
    return Verdict(level, "unknown", sequence_guess=sequence)
