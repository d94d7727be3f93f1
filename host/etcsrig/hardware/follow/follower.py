"""Follows a rig's real boards into a Recorder, and sends them commands."""

import contextlib
import queue
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from etcsrig.errors import BadInput
from etcsrig.hardware.follow import control
from etcsrig.hardware.follow.ears import Ears
from etcsrig.hardware.follow.fleet import Fleet, Notice
from etcsrig.hardware.follow.inference import Inference
from etcsrig.hardware.follow.relay import Relay
from etcsrig.hardware.follow.tap import Lost, Tap
from etcsrig.hardware.follow.timeline import Timeline
from etcsrig.hardware.reach.identity import Identity, origin
from etcsrig.record import Recorder
from etcsrig.record.logchannel import Done, Event, Frames, Gap, Hello, Mark, Message, Status, Text
from etcsrig.record.train.devices import ConsoleDevices
from etcsrig.rig import Rig

Fields = dict[str, Any]
_STATUS, _FRAME, _DEVICE = ".status", ".frame", ".device"  # these go along the time line with the events, but are none


@dataclass(frozen=True)
class BoardView:
    port: str  # empty while no board answers
    state: str  # the node's status, or why there is none
    live: int  # stations in its ring
    garbage: int
    retries: int
    events: int
    lost: int


@dataclass
class _Board:
    tap: Tap | None = None  # whose count of the board's time is in use
    boot: Any = None
    present: bool = False
    joining: bool = False  # the first batch of a run that began before ours is under way
    latest_ms: int = 0
    events: int = 0
    lost: int = 0
    lost_in_boot: int = 0
    counted_twice: int = 0
    notices: set[str] = field(default_factory=set)


class Follower:
    """Call `poll` often, from one thread: it alone calls the recorder. The rest may be called from any.

    `ports` names ports by hand, by node. With `probe`, ports behind USB-serial chips are tried as well.
    """

    def __init__(
        self, rig: Rig, recorder: Recorder, ports: Mapping[str, str] | None = None, probe: bool = False
    ) -> None:
        self._recorder = recorder
        self._fleet = Fleet(rig, ports or {}, probe, self._heard)
        self._relay = Relay(rig, lambda message: control.handle(self._fleet, message))
        self._boards = {node: _Board() for node in self._fleet.nodes}
        self._timeline: Timeline[tuple[str, str, Fields]] = Timeline(self._boards)
        self._inference = Inference(rig.spec)
        self._ears = Ears()
        self._devices = ConsoleDevices(rig, self.command, self._note_device)
        self._inbox: queue.SimpleQueue[tuple[str, Tap, int, list[Message | Lost | Notice]]] = queue.SimpleQueue()
        self._began_s = time.monotonic()
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._began_s = time.monotonic()
        with contextlib.ExitStack() as exits:
            exits.callback(self._pump, everything=True)
            exits.enter_context(self._fleet)
            exits.enter_context(self._relay)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._exits.close()

    @property
    def now_ms(self) -> int:
        """How far the recorder has been told."""
        return self._timeline.released_ms

    def poll(self) -> None:
        """Never blocks."""
        self._pump(everything=False)
        self._devices.work(self._timeline.now_ms(self._host_ms()))

    def publish(self, stream: str, data: bytes) -> None:
        """Sends `data` on a train's stream, as the end device of its source. Call it from the thread that polls."""
        self._devices.publish(self._timeline.now_ms(self._host_ms()), stream, data)

    def command(self, node: str, command: Mapping[str, Any]) -> None:
        """Does not wait. A refusal comes as the event `command_refused`."""
        self._fleet.rig.check_node(node)
        tap = self._fleet.answering(node)
        if tap is None:
            raise BadInput(f'"{node}" takes no command: {self._fleet.why_absent(node)}.')
        tap.send(command)

    def reset(self) -> dict[str, str]:
        """Restarts the whole rig and waits for it. Returns what is wrong with each node that did not come back."""
        return control.reset(self._fleet)

    def boards(self) -> dict[str, BoardView]:
        return {node: self._view(node, board) for node, board in self._boards.items()}

    def _view(self, node: str, board: _Board) -> BoardView:
        tap = self._fleet.answering(node)
        if tap is None:
            return BoardView("", self._fleet.why_absent(node), 0, 0, 0, board.events, board.lost)
        status = answer.fields if (answer := tap.status) else {}
        buses = status.get("buses", [])
        live = max((len(bus["live"]) for bus in buses), default=0)
        garbage, retries = (sum(bus[key] for bus in buses) for key in ("garbage", "retries"))
        return BoardView(tap.port.url, status.get("status", "found"), live, garbage, retries, board.events, board.lost)

    def _host_ms(self) -> int:
        return int((time.monotonic() - self._began_s) * 1000)

    def _heard(self, node: str, tap: Tap, messages: list[Message | Lost | Notice]) -> None:
        self._inbox.put((node, tap, self._host_ms(), messages))

    def _note_device(self, t_ms: int, car: str, name: str, fields: Fields) -> None:
        self._timeline.add(t_ms, (car, _DEVICE, {"name": name, "fields": fields}))

    def _pump(self, everything: bool) -> None:
        host_ms = self._host_ms()
        for _ in range(self._inbox.qsize()):
            node, tap, heard_ms, messages = self._inbox.get()
            for message in messages:
                self._take(node, tap, heard_ms, message)
        for t_ms, earlier_ms, (node, name, fields) in self._timeline.release(host_ms, everything):
            try:
                self._record(t_ms, node, name, {**fields, "earlier_ms": earlier_ms} if earlier_ms else fields)
            except (KeyError, TypeError):  # a console has no checksum, so a record can lose bytes and still parse
                self._recorder.event(t_ms, node, "console", {"text": f"a damaged event: {name} {fields}"})
        self._recorder.notes["capture"] = {"heard_by": self._ears.heard_by, "missed_frames": self._ears.missed}
        self._recorder.reached(self.now_ms)

    def _record(self, t_ms: int, node: str, name: str, fields: Fields) -> None:
        if name == _FRAME:
            self._recorder.frame(*fields["frame"])
            return
        if name == _DEVICE:
            self._recorder.event(t_ms, node, fields["name"], fields["fields"])
            return
        for implied, its_fields in self._inference.before(node, name, fields):
            self._recorder.event(t_ms, node, implied, {**its_fields, "inferred": True})
        if name != _STATUS:
            self._recorder.event(t_ms, node, name, fields)
            self._devices.hear(t_ms, node, name, fields)

    def _take(self, node: str, tap: Tap, host_ms: int, message: Message | Lost | Notice) -> None:
        board, timeline = self._boards[node], self._timeline

        def note(name: str, **fields: Any) -> None:
            timeline.add(max(board.latest_ms, timeline.now_ms(host_ms)), (node, name, fields), last=True)

        match message:
            case Event() if tap is board.tap:
                if message.reference_ms is not None:
                    message.fields["reference_ms"] = message.reference_ms
                board.events += 1
                board.latest_ms = timeline.place(node, message)
                timeline.add(board.latest_ms, (node, message.name, message.fields))
            case Mark() if tap is board.tap:
                board.joining = False
                timeline.marked(node, message, host_ms)
            case Status() if tap is board.tap:
                timeline.add(timeline.place(node, message), (node, _STATUS, message.fields), last=True)
                self._ears.offer(node, tap)
            case Frames() if tap is board.tap and node == self._ears.node:
                for frame in self._ears.place(message, timeline.place(node, message)):
                    timeline.add(frame[0] // 1000, (node, _FRAME, {"frame": frame}))
            case Hello():
                self._greet(node, tap, message, host_ms)
            case Gap(lost):
                self._note_gap(node, lost)
            case Done() if message.fields.get("error"):
                note("command_refused", text=message.fields["error"])
            case Text(text):
                note("console", text=text)
            case Notice(text) if text not in board.notices:
                board.notices.add(text)
                note("board_warning", text=text)
            case Lost(why) if board.present:
                board.present = False
                self._ears.lose(node)
                note("board_lost", text=why)

    def _greet(self, node: str, tap: Tap, hello: Hello, host_ms: int) -> None:
        board, timeline, boot = self._boards[node], self._timeline, hello.fields.get("boot")
        if boot != board.boot:
            board.joining, board.lost_in_boot, board.counted_twice = board.tap is None, 0, 0
        elif tap is not board.tap:
            board.counted_twice = board.lost_in_boot  # a new port's channel counts from the board's start
        elif board.present:
            return
        board.tap, board.boot, board.present = tap, boot, True
        self._ears.lose(node)  # after a restart it must be asked again
        self._ears.offer(node, tap)
        t_ms = timeline.greeted(node, hello, host_ms)
        board.latest_ms = min(t_ms, timeline.released_ms)
        identity = Identity.from_hello(hello.fields)
        found: Fields = {"port": tap.port.url, "id": identity.uid, "runtime": identity.runtime_text}
        if origin(hello.fields, self._fleet.rig) == "earlier etcsrig":
            found["earlier_build"] = True
        timeline.add(max(t_ms, timeline.released_ms), (node, "board_found", found))
        if identity.crash and hello.fields["sent"]:  # an earlier host may have taken the traceback event
            timeline.add(t_ms, (node, "traceback", {"text": identity.crash}))

    def _note_gap(self, node: str, lost: int) -> None:
        board = self._boards[node]
        twice = min(lost, board.counted_twice)
        board.counted_twice -= twice
        board.lost_in_boot += lost - twice
        if lost > twice:
            board.lost += 0 if board.joining else lost - twice
            fields = {"lost": lost - twice, "earlier": True} if board.joining else {"lost": lost - twice}
            self._timeline.add(board.latest_ms, (node, "gap", fields))
