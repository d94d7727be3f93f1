"""The streams at one end of a car: policed as they arrive, and sent through time gates (Safe4RAIL D1.9 4.2).

These are the mechanisms of IEEE 802.1Qci and Qbv, on a token bus and in milliseconds.
"""

from etcsbus.fdl.frames import MULTICAST, OK
from etcsbus.fdl.outbox import Request
from etcsbus.train.frames import STREAM_HEADER, STREAM_SAP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.fdl.station import Station
    from etcsbus.scheduler import Scheduler
    from etcsbus.train.greeter import TrainTime
    from etcsbus.train.inauguration import End

    Fields = dict[str, Any]

QUEUE = 96  # frames that wait for the best-effort gate, or all frames where there are no gates
_INBOX = 48
_UNGATED_AT_ONCE = 2


class Meter:
    """A bucket of bytes that fills by `size` each `period_ms`, up to `burst` times that. A frame takes its length."""

    def __init__(self, size: int, period_ms: int, burst: int) -> None:
        # The level is kept in bytes times milliseconds, so that nothing is rounded.
        self._size = size
        self._period_ms = period_ms
        self._fill_ms = burst * period_ms
        self._level = size * self._fill_ms
        self._at_ms = 0

    def objection(self, length: int, now_ms: int) -> str:
        """ "size", "rate", or nothing if the frame passes. A frame that is too large takes nothing out."""
        if length > self._size:
            return "size"
        gain = min(now_ms - self._at_ms, self._fill_ms) * self._size
        self._level = min(self._level + gain, self._size * self._fill_ms)
        self._at_ms = now_ms
        if self._level < length * self._period_ms:
            return "rate"
        self._level -= length * self._period_ms
        return ""


class Ingress:
    """Calls `arrived(end, body)` for each frame that passes, and `dropped(stream, why)` for the others."""

    def __init__(
        self,
        station: "Station",
        end: "End",
        scheduler: "Scheduler",
        config: "Fields",
        arrived: "Callable[[int, bytes], None]",
        dropped: "Callable[[int, str], None]",
    ) -> None:
        self._end = end
        self._scheduler = scheduler
        self._arrived = arrived
        self._dropped = dropped
        self._is_policed: bool = config["policing"]
        self._meters = [Meter(each["frame"], each["meter_ms"], each["burst"]) for each in config["streams"]]
        self._waiting = 0
        station.responder.saps[STREAM_SAP] = self._accept

    def _accept(self, bus: int, frame: "Any", payload: bytes, end_us: int) -> int:
        if len(payload) >= STREAM_HEADER and payload[2] < len(self._meters):
            if self._waiting < _INBOX:
                self._waiting += 1
                self._scheduler.post(self._police, payload)
            else:
                self._dropped(payload[2], "queue")
        return OK

    def _police(self, payload: bytes) -> None:
        self._waiting -= 1
        neighbour, stream = self._end.admitted, payload[2]
        # After a change of plugs, a stranger's data may come before its greeting.
        if neighbour is None or payload[0] != neighbour.address or payload[1] != neighbour.end:
            return
        why = self._meters[stream].objection(len(payload), self._scheduler.now_ms) if self._is_policed else ""
        if why:
            self._dropped(stream, why)
        else:
            self._arrived(self._end.number, payload[2:])


class Egress:
    """Each cycle opens the control gate, then the best-effort gate.

    A station cannot take a frame back, so one is handed to it only in the first part of its gate's opening: the rest
    is for the token to come and the frames to go. Each control stream has a queue of its own, and a quota a cycle.
    """

    def __init__(
        self,
        station: "Station",
        end: "End",
        scheduler: "Scheduler",
        time: "TrainTime",
        config: "Fields",
        dropped: "Callable[[int, str], None]",
    ) -> None:
        self._station = station
        self._end = end
        self._scheduler = scheduler
        self._time = time
        self._dropped = dropped
        self._head = bytes((station.address, end.number))
        self._gates: Fields | None = config["gates"]
        self._streams: list[Fields] = config["streams"]
        self._control: dict[int, list[bytes]] = {}  # only the streams that have frames waiting
        self._others: list[bytes] = []
        self._cycle = -1
        self._used: dict[int, int] = {}  # of each quota, in that cycle
        self._control_under_way = self._others_under_way = 0
        self._most_control = 2 * sum([stream["quota"] for stream in self._streams])
        self._timer = scheduler.timer(self._serve_opening)

    def offer(self, body: bytes) -> None:
        if self._end.admitted is None:
            return
        stream = self._streams[body[0]]
        if self._gates and stream["quota"]:
            queue, room = self._control.setdefault(body[0], []), stream["burst"]
        else:
            queue, room = self._others, QUEUE
        if len(queue) < room:
            queue.append(body)
        else:
            self._dropped(body[0], "queue")
        self.serve()

    def replan(self) -> None:
        """The train's time has jumped, and the gates with it."""
        self._timer.stop()
        self.serve()

    def serve(self, _: None = None) -> None:
        self._serve(0 <= self._timer.due_ms <= self._scheduler.now_ms)

    def _serve_opening(self) -> None:
        self._serve(True)

    def _serve(self, is_opening: bool) -> None:
        """A busy board wakes late for an opening. It still uses it, or it would lose a whole cycle.

        Best effort does so only in the first half of its opening, to be out of the way when control comes.
        """
        gates = self._gates
        if not gates:
            self._send_others(_UNGATED_AT_ONCE)
            return
        cycle, phase = divmod(self._time.now(), gates["cycle_ms"])
        others_from = gates["control_ms"]
        if phase < (others_from if is_opening else gates["control_start_ms"]):
            self._send_control(cycle)
        elif 0 <= phase - others_from < (gates["others_ms"] // 2 if is_opening else gates["others_start_ms"]):
            self._send_others(gates["others_at_once"])
        if self._others and phase < others_from:
            self._timer.start(others_from - phase)
        elif (self._others or self._control) and (is_opening or self._timer.due_ms < 0):
            self._timer.start(gates["cycle_ms"] - phase)

    def _send_control(self, cycle: int) -> None:
        if cycle != self._cycle:
            self._cycle = cycle
            self._used = {}
        for stream in sorted(self._control):
            queue, quota = self._control[stream], self._streams[stream]["quota"]
            while queue and self._used.get(stream, 0) < quota and self._control_under_way < self._most_control:
                self._used[stream] = self._used.get(stream, 0) + 1
                self._control_under_way += self._hand_over(queue.pop(0), self._control_sent)
            if not queue:
                del self._control[stream]

    def _send_others(self, at_once: int) -> None:
        while self._others and self._others_under_way < at_once:
            self._others_under_way += self._hand_over(self._others.pop(0), self._other_sent)

    def _hand_over(self, body: bytes, done: "Callable[[Request, int, int], None]") -> bool:
        station = self._station
        is_taken = station.outbox.put(Request(MULTICAST, station.address, STREAM_SAP, self._head + body, done))
        if not is_taken:
            self._dropped(body[0], "queue")
        return is_taken

    def _control_sent(self, request: Request, code: int, end_us: int) -> None:
        self._control_under_way -= 1

    def _other_sent(self, request: Request, code: int, end_us: int) -> None:
        self._others_under_way -= 1
        if self._others:
            self._scheduler.post(self.serve, None)
