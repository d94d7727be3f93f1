"""The doors, for as long as one cab leads: its commands, the beacons that vouch for the sides, and the doors' states.

    command  TRDP under SDTv2     sides to open, zero 3, train time 4
    state    TRDP under SDTv2     sides that are open, zero 3
    beacon   TSN-PDU under SDTv4  the side that the leader's board is on, zero 3

Sides on the wire are as the driver sees them. A car's own left is that of somebody who faces its end 1.
Every SID holds the leader's counter, so whatever was made for another train, or another turn of duty, fails its code.
"""

import struct

from etcsbus.train import sdt, trdp
from etcsbus.train.frames import BEACON, BEACON_COM_ID, COMMAND, COMMAND_COM_ID, FIRST_STATE, STATE_COM_ID
from etcsbus.train.sink import ERROR, FRESH, Sink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.train.board import TrainBoard
    from etcsbus.train.directory import Leader

LEFT = 1
RIGHT = 2
SIDES = ("closed", "left", "right", "both")
COMMAND_DATA = 8
SIDE_DATA = 4
STATE_EVERY = 2  # commands

_SAFE_LOOKS = 4
_CHANNEL_LOOKS = 10
_LATENCY_LOOKS = 100
_EARLIEST_MS = -50  # the cars' times differ a little


def mirrored(sides: int) -> int:
    return (0, RIGHT, LEFT, LEFT | RIGHT)[sides & 3]


def _side_data(sides: int) -> bytes:
    return bytes((sides, 0, 0, 0))


class _Duty:
    """What the leading car and the others have in common. The board calls `cycle` once each door period."""

    def __init__(self, board: "TrainBoard", leader: "Leader", config: "dict[str, Any]") -> None:
        self.leader = leader
        self.sides = 0  # to be open, as the driver sees them
        self._board = board
        self._config = config
        self._directory = board.inauguration.directory
        self._safe_counter = leader.counter if config["topology_check"] else 0
        self._has_beacons: bool = config["beacons"]
        self._own_side = self.turned(config["side"])
        self._commands = self._source(COMMAND_COM_ID, leader.uuid)
        self._beacons = sdt.V4(BEACON_COM_ID, leader.uuid, self._safe_counter)
        self._newest: dict[int, bytes] = {}  # by stream
        self._cycles = 0

    def turned(self, sides: int) -> int:
        """From the driver's view to this car's, or back."""
        return sides if self.leader.is_aligned else mirrored(sides)

    def _source(self, com_id: int, uuid: bytes) -> sdt.V2:
        return sdt.V2(sdt.sid(com_id, uuid, self._safe_counter))

    def _sink(self, source: "sdt.V2 | sdt.V4", periods: int = 1) -> Sink:
        period_ms = periods * self._config["door_period_ms"]
        return Sink(source, period_ms, period_ms, _SAFE_LOOKS, _CHANNEL_LOOKS, _LATENCY_LOOKS)

    def _publish(self, stream: int, com_id: int, packet: bytes, count: int, end: int = 0) -> None:
        telegram = trdp.pack(count, com_id, packet, self._directory.counter, self.leader.counter)
        self._board.originate(stream, count, telegram, end)

    def _keep(self, stream: int, com_id: int, pdu: bytes) -> None:
        """The layer below the safety layer. It is not trusted: the sink sees to order and origin by itself."""
        telegram = trdp.ProcessData(pdu).check()
        is_ours = telegram.is_for(self._directory.counter, self.leader.counter) or not self._safe_counter
        if telegram.com_id == com_id and is_ours:
            self._newest[stream] = telegram.data


class Leading(_Duty):
    """The board whose cab leads. Its own doors need no beacon: no plug can change which side its driver sits on."""

    def __init__(self, board: "TrainBoard", leader: "Leader", config: "dict[str, Any]") -> None:
        super().__init__(board, leader, config)
        self._states: dict[str, str] = {}
        self._sinks = [
            (board.name_of(uuid, address), FIRST_STATE + address // config["lines"], self._state_sink(uuid))
            for uuid, address, _ in self._directory.cars
            if uuid != leader.uuid
        ]

    def _state_sink(self, uuid: bytes) -> Sink:
        return self._sink(self._source(STATE_COM_ID, uuid), STATE_EVERY)

    def receive(self, end: int, stream: int, pdu: bytes) -> None:
        if stream >= FIRST_STATE:
            self._keep(stream, STATE_COM_ID, pdu)

    def cycle(self) -> None:
        board, count = self._board, self._cycles
        self._cycles += 1
        self.sides = board.wanted_sides
        command = _side_data(self.sides) + struct.pack(">I", board.time.now())
        self._publish(COMMAND, COMMAND_COM_ID, self._commands.seal(command, count), count)
        if self._has_beacons:
            beacon = self._beacons.seal(_side_data(self._own_side), count)
            board.originate(BEACON, count, trdp.pack_tsn(count, BEACON_COM_ID, beacon, trdp.TSN_SAFE))
        if count % STATE_EVERY == 0:
            self._look_at_states()

    def _look_at_states(self) -> None:
        states = {}
        for name, stream, sink in self._sinks:
            is_known = sink.look(self._newest.get(stream)) != ERROR and sink.data
            states[name] = SIDES[sink.data[0] & 3] if is_known else "unknown"
        if states != self._states:
            self._states = states
            self._board.emit("door_states", {"cars": [[name, states[name]] for name, _, _ in self._sinks]})


class Following(_Duty):
    """Any other board. A door opens only on a fresh command, and shuts at the first doubt."""

    def __init__(self, board: "TrainBoard", leader: "Leader", config: "dict[str, Any]") -> None:
        super().__init__(board, leader, config)
        self._command_sink = self._sink(self._commands)
        self._beacon_sink = self._sink(self._beacons)
        self._state = self._source(STATE_COM_ID, self._directory.uuids[self._directory.position])
        self._end = self._directory.end_towards(leader.position)
        self._doubt = "waiting"

    def receive(self, end: int, stream: int, pdu: bytes) -> None:
        if end != self._end:
            return
        if stream == COMMAND:
            self._keep(stream, COMMAND_COM_ID, pdu)
        elif stream == BEACON:
            self._newest[stream] = trdp.TsnPdu(pdu).check().data

    def cycle(self) -> None:
        beacon_doubt = self._look_at_beacon() if self._has_beacons else ""
        doubt = self._look_at_command() or beacon_doubt
        if doubt:
            self.sides = 0
        # Every sink begins in error, which is no news.
        if doubt != self._doubt and not (self._doubt == "waiting" and doubt in ("silence", "no_beacon")):
            self._doubt = doubt
            self._board.emit("door_check", {"result": doubt or "ok"})
        count, rest = divmod(self._cycles, STATE_EVERY)
        self._cycles += 1
        if not rest:
            stream = FIRST_STATE + self._board.address // self._config["lines"]
            self._publish(stream, STATE_COM_ID, self._state.seal(_side_data(self.sides), count), count, self._end)

    def _look_at_beacon(self) -> str:
        """A line runs down one side of the train, so the directory must put this board on the leader's side."""
        sink = self._beacon_sink
        if sink.look(self._newest.get(BEACON)) == ERROR:
            return "no_beacon"
        return "" if sink.data == _side_data(self._own_side) else "wrong_side"

    def _look_at_command(self) -> str:
        sink = self._command_sink
        verdict = sink.look(self._newest.get(COMMAND))
        if verdict == ERROR:
            return "code" if sink.why == "code" or (self._doubt == "code" and not sink.why) else "silence"
        if verdict != FRESH:
            return "too_old" if self._doubt == "too_old" else ""
        if len(sink.data) != COMMAND_DATA:
            return "code"
        # SDTv2 does not see a delay that is constant, so the command carries its time.
        time = self._board.time
        age_ms = time.between(struct.unpack_from(">I", sink.data, 4)[0], time.now())
        if self._config["age_check"] and not _EARLIEST_MS <= age_ms <= self._config["oldest_ms"]:
            return "too_old"
        self.sides = sink.data[0] & 3
        return ""
