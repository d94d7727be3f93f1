"""A train's gate list and latency bound, derived from its streams (Safe4RAIL D1.9 4.2.3).

Cars may stand in any order, so every coupler gets the same list, with room for every stream. A control frame crosses
one coupler in each cycle, and the shortest cycle that holds all streams gives the lowest bound.
"""

from dataclasses import dataclass
from math import ceil

from etcsbus.train import frames, sdt, trdp
from etcsbus.train.doors import COMMAND_DATA, SIDE_DATA, STATE_EVERY
from etcsbus.train.greeter import SLOW_MS
from etcsrig.errors import BadInput
from etcsrig.rig.budget import Budget
from etcsrig.rig.spec import RigSpec
from etcsrig.rig.train.tables import com_ids
from etcsrig.text.plural import counted

_TICK_MS = 5  # of a board's timers
_START_MS = 2 * _TICK_MS  # the part of an opening in which frames are handed to the station
_CLOCK_MS = 3  # between the times of two neighbours
_LONGEST_CYCLE_MS = 2000
_FRAMING = 11  # bytes of an SD2 frame around its payload
_IDLE_CHARACTERS = 14  # TID2, after a frame that gets no reply


@dataclass(frozen=True)
class Stream:
    name: str
    com_id: int
    source: str | None  # None for what the leading car sends
    frame: int  # bytes of payload on a coupler
    period_ms: int
    is_control: bool = True
    deadline_ms: int | None = None

    def frames_in(self, cycle_ms: int) -> int:
        """The most that its source makes in one cycle, being a tick early or late."""
        return ceil((cycle_ms + 2 * _TICK_MS) / self.period_ms)


@dataclass(frozen=True)
class Gates:
    """One cycle: the control gate is open, then the best-effort gate, and then both are shut."""

    cycle_ms: int
    control_ms: int
    others_ms: int
    others_at_once: int
    control_start_ms: int = _START_MS
    others_start_ms: int = _START_MS

    @property
    def shut_ms(self) -> int:
        return self.cycle_ms - self.control_ms - self.others_ms


def _whole_ticks(us: float) -> int:
    return _TICK_MS * ceil(us / 1000 / _TICK_MS)


class Schedule:
    """`streams` are in the order of their numbers on the wire. Raises BadInput, naming one that does not fit."""

    def __init__(self, spec: RigSpec, budget: Budget) -> None:
        self._spec = spec
        self._budget = budget
        self._reaction_us = 1.5 * budget.profile.reaction_us
        self.access_us = self._access_us()
        self.door_period_ms = max(200, 100 * ceil(4 * self.access_us / 100_000))
        self.streams = self._door_streams()
        gates = self._shortest_cycle()
        if gates is None:
            raise BadInput(f"[bus]: at baud {spec.bus.baud}, a coupler cannot even carry the doors' streams. Raise it.")
        for table, com_id in zip(spec.streams, com_ids(spec), strict=True):
            frame = frames.STREAM_HEADER + trdp.TSN_HEADER + table.size
            is_control = table.kind == "control"
            self.streams.append(
                Stream(table.name, com_id, table.source, frame, table.period_ms, is_control, table.deadline_ms)
            )
            gates = self._shortest_cycle()
            if gates is None:
                raise BadInput(
                    f'[[stream]] "{table.name}" does not fit: with the streams before it, {table.size} bytes every '
                    f"{table.period_ms} ms are more than a coupler carries. Send less, or raise baud under [bus]."
                )
        self.gates = gates
        self.hops = len(spec.cars) - 1
        # It just misses an opening, crosses a coupler a cycle, and goes last in the last opening.
        self.bound_ms = self.hops * (gates.cycle_ms + 1) + gates.control_ms + _TICK_MS
        self._check_deadlines()

    def _door_streams(self) -> list[Stream]:
        period_ms, safe = self.door_period_ms, frames.STREAM_HEADER + trdp.HEADER + sdt.V2_TRAILER
        beacon = frames.STREAM_HEADER + trdp.TSN_HEADER + SIDE_DATA + sdt.V4_SHORT_TRAILER
        return [
            Stream("door command", frames.COMMAND_COM_ID, None, safe + COMMAND_DATA, period_ms),
            Stream("beacon", frames.BEACON_COM_ID, None, beacon, period_ms),
            *(
                Stream(
                    f"door state {car.name}", frames.STATE_COM_ID, car.name, safe + SIDE_DATA, STATE_EVERY * period_ms
                )
                for car in self._spec.cars
            ),
        ]

    def _frame_us(self, payload: int) -> float:
        budget = self._budget
        idle_us = max(budget.min_tsdr_us, _IDLE_CHARACTERS * budget.character_us)
        return (_FRAMING + payload) * budget.character_us + idle_us + self._reaction_us

    def _access_us(self) -> float:
        """The longest wait for the token, without others' frames: both stations poll their gaps, and pass it on."""
        budget = self._budget
        poll_us = 9 * budget.character_us + budget.min_tsdr_us + self._reaction_us + budget.slot_us
        pass_us = 6 * budget.character_us + budget.min_tsdr_us + self._reaction_us
        return 2 * (poll_us + pass_us) + budget.token_pause_us

    def _opening_ms(self, frames_us: float) -> int:
        """Greetings pass at any time. The two on a coupler list each car once between them."""
        greetings_us = self._frame_us(frames.GREETING) + self._frame_us(
            frames.GREETING + frames.CAR * len(self._spec.cars)
        )
        busy_us = 1000 * (_START_MS + _CLOCK_MS) + self.access_us + frames_us
        return _whole_ticks(busy_us + greetings_us * ceil((busy_us + greetings_us) / 1000 / SLOW_MS))

    def _shortest_cycle(self) -> Gates | None:
        control = [stream for stream in self.streams if stream.is_control]
        others = [stream for stream in self.streams if not stream.is_control]
        for cycle_ms in range(_TICK_MS, _LONGEST_CYCLE_MS, _TICK_MS):
            control_ms = self._opening_ms(
                sum(each.frames_in(cycle_ms) * self._frame_us(each.frame) for each in control)
            )
            at_once, others_ms = sum(each.frames_in(cycle_ms) for each in others), 0
            if others:  # both neighbours may use their whole share, with the largest frames
                others_ms = self._opening_ms(2 * at_once * max(self._frame_us(each.frame) for each in others))
            # The shut time lets a board pass on what came last, before the control gate opens again.
            if control_ms + others_ms + _TICK_MS <= cycle_ms:
                return Gates(cycle_ms, control_ms, others_ms, at_once, others_start_ms=_START_MS if others else 0)
        return None

    def _check_deadlines(self) -> None:
        for stream in self.streams:
            if stream.deadline_ms is not None and stream.deadline_ms < self.bound_ms:
                raise BadInput(
                    f'[[stream]] "{stream.name}" does not fit: its deadline is {stream.deadline_ms} ms, but it may '
                    f"take {self.bound_ms} ms to cross {counted(self.hops, 'coupler')}, one in each cycle of "
                    f"{self.gates.cycle_ms} ms. Allow more, send less on the other streams, or raise baud under [bus]."
                )

    def burst(self, stream: Stream) -> int:
        """So many of its frames may arrive together, having been held up on the way."""
        return 1 + stream.frames_in(self.bound_ms)

    @property
    def oldest_command_ms(self) -> int:
        """A door command waits for its sink's next look, and a board that collects garbage may miss a cycle."""
        return self.bound_ms + self.door_period_ms + self.gates.cycle_ms
