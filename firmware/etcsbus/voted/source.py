"""What a node knows of one master clock."""

from etcsbus import wrap
from etcsbus.stl.clock import PAIRS
from etcsbus.stl.sync_pairs import SyncPairs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.sll.channel import Network

_ENOUGH = 8  # before a master has a vote
_ROUNDING_US = 2000  # by which sound pairs differ
_PROVEN = 28  # by when the next master has joined and has a vote too, if it is there

SILENT = "silent"
AGREES = "agrees"
OUTVOTED = "outvoted"


class Source:
    """Calls `changed(self)` after each new pair, and when the master has gone silent."""

    def __init__(
        self, network: "Network", address: int, config: "dict[str, Any]", changed: "Callable[[Source], None]"
    ) -> None:
        self.address = address
        self.difference_ms = 0  # the master's time less the local clock, at some pair; the others are offsets
        self._network = network
        self._config = config
        self._changed = changed
        self._offsets: list[int] = []
        self._count = self._streak = self._first_difference_ms = 0
        self._state = SILENT
        self._pairs = SyncPairs(network, address, config, self._on_pair)
        self._silence = network.scheduler.timer(self._gone_silent)

    @property
    def is_heard(self) -> bool:
        return self._count > 0

    @property
    def votes(self) -> bool:
        return self._count >= _ENOUGH

    @property
    def is_proven(self) -> bool:
        return self._count >= _PROVEN

    @property
    def wander_ms(self) -> int:
        """How far it has jumped or drifted from the local clock since it was first heard."""
        return abs(wrap.diff(self.difference_ms + self._offsets[-1], self._first_difference_ms))

    def lead_us(self, adjustment_ms: int) -> int:
        """How far this master is ahead of a clock with that adjustment."""
        offsets = self._offsets
        offset_us = sum(offsets) * 1000 // len(offsets)
        if len(self._network.stations) > 1:
            # While one bus is bad, many pairs are late by a wait for the token. Masters would hand that error on.
            offset_us = max(offset_us, max(offsets[-_ENOUGH:]) * 1000 - _ROUNDING_US)
        return wrap.diff(self.difference_ms, adjustment_ms) * 1000 + offset_us

    def note_vote(self, agrees: bool, deviation_us: int) -> None:
        """Reports only a change that lasts. The vote itself has no memory."""
        self._streak = 0 if self._state == (AGREES if agrees else OUTVOTED) else self._streak + 1
        if self._state == SILENT or self._streak >= (PAIRS if agrees else 2):
            self._enter(AGREES if agrees else OUTVOTED, {"deviation_ms": (deviation_us + 500) // 1000})

    def stop(self) -> None:
        self._pairs.receiver.channel.on_telegram = None
        self._silence.stop()

    def _enter(self, state: str, fields: "dict[str, Any]") -> None:
        self._state = fields["state"] = state
        self._streak = 0
        fields["peer"] = self.address
        self._network.emit("master_state", fields)

    def _on_pair(self, reference: int, local: int, received_ms: int) -> None:
        difference, offsets = wrap.diff(reference, local), self._offsets
        overtaken, self._pairs.overtaken = self._pairs.overtaken, False
        if overtaken and not self.votes:  # the pairs so far are from the other bus alone, which may be late
            offsets.clear()
            self._count = 0
            return
        if not self._count:
            self._first_difference_ms = difference
        offset = wrap.diff(difference, self.difference_ms)
        if not offsets or abs(offset - offsets[-1]) >= self._config["max_inaccuracy_ms"]:
            offsets.clear()  # a mean across a jump is a time that no clock ever showed
            self.difference_ms, offset = difference, 0
        offsets.append(offset)
        if len(offsets) > PAIRS:
            offsets.pop(0)
        self._count = min(self._count + 1, _PROVEN)
        self._silence.start(self._config["silence_ms"])
        self._changed(self)

    def _gone_silent(self) -> None:
        self._offsets.clear()
        self._count = 0
        # A master that restarts counts from 0 again. Old telegrams played back would lose the vote.
        self._pairs.receiver.start_afresh()
        if self._state != SILENT:
            self._enter(SILENT, {})
        self._changed(self)
