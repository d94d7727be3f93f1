"""The host's side of a board's console protocol (docs/console-protocol.md). It does no I/O.

In a loop: write what `outgoing(now)` returns, and give what the port has to `feed`.
"""

import base64
import json
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from etcsbus.ports import TICKS_MASK
from etcsbus.ports.console import COMMAND_BYTES, FORMAT
from etcsrig.errors import BadInput

_READ = b"#\r"
_RECORD = b"\x1e"
_LONGEST_LINE = 65536
_ANSWER_S = 1.0  # a request that has gone unanswered for so long is made again
_HELLO_S = 4.0
_BUSY_EVENTS = 8  # after a batch of so many, the board is asked more often, so that its ring has room to spare
_PROMPT = re.compile(rb"(>>> |\.\.\. )?#(\{.*)?")  # a prompt's echo of what we wrote
_ESCAPES = re.compile(rb"\x1b\].*?\x1b\\|\x1b\[[0-9;]*[A-Za-z]")  # CircuitPython's title bar, cursor moves
_BUS = {"state": str, "live": list, "bytes": int, "frames": int, "garbage": int, "retries": int}
_FRAME_HEAD = struct.Struct("<IBB")
_DECODER = json.JSONDecoder()


@dataclass(frozen=True)
class Stamped:
    board_ms: int  # the board's own count of milliseconds, which here no longer wraps
    reference_ms: int | None  # Local_Reference_Time, modulo 2**32; None until the node is synchronised
    fields: dict[str, Any]


@dataclass(frozen=True)
class Event(Stamped):
    """An event of the node. A field `data` is bytes."""

    name: str


@dataclass(frozen=True)
class Hello(Stamped):
    """Who the board is. `restarted` if it is not the same run as in the last hello."""

    restarted: bool


class Status(Stamped):
    """The answer to {"do": "status"}."""


class Done(Stamped):
    """The answer to a command that failed or had an "id": fields `id` and `error`."""


class Mark(Stamped):
    """Every event up to this time has been delivered or counted in a Gap."""


@dataclass(frozen=True)
class Frames(Stamped):
    """What a board that was told to listen has heard on the wire. The field `missed` counts what it had no room for."""

    frames: list[tuple[int, int, bytes]]  # each with its end, in microseconds on the scale of `board_ms`, and its bus


@dataclass(frozen=True)
class Gap:
    """So many events were lost since the last Gap: dropped by the board, or damaged on their way."""

    lost: int


@dataclass(frozen=True)
class Text:
    """A line from the runtime itself, such as a boot message or a traceback at the prompt."""

    text: str


Message = Event | Hello | Status | Done | Mark | Frames | Gap | Text


def encode_command(command: Mapping[str, Any]) -> bytes:
    """The bytes that carry `command`. At a prompt they are a comment."""
    line = b"#" + json.dumps(command, separators=(",", ":"), ensure_ascii=False).encode("utf-8")
    if len(line) > COMMAND_BYTES:
        raise BadInput(f"a command for a board may have {COMMAND_BYTES} bytes; this one has {len(line)}.")
    return line + b"\r"


class LogChannel:
    """Follows one board, through its resets. With `interval_s` None it asks for the hello but for no events."""

    def __init__(self, interval_s: float | None = 0.05) -> None:
        self.hello: Hello | None = None
        self.lost = 0  # the sum of all gaps
        self.at_prompt = False  # the runtime's prompt answers instead of a node
        self._interval_s = interval_s
        self._partial = b""
        self._commands = b""
        self._greeted = False
        self._asked_s: float | None = None
        self._patience_s = 0.0
        self._accounted = 0  # events of this run that came, were in a Gap, or went to an earlier host
        self._gone = 0
        self._busy = False
        self._board_ms = 0

    def command(self, command: Mapping[str, Any]) -> None:
        """Queues `command` for the next `outgoing`."""
        self._commands += encode_command(command)

    def reconnected(self) -> None:
        """Call after opening the port again: it may be another run, or another board."""
        self._partial = b""
        self._greeted = self.at_prompt = False
        self._asked_s = None

    def outgoing(self, now_s: float) -> bytes:
        """What to write to the board now. Stop calling it when you stop reading."""
        data, self._commands = self._commands, b""
        if self._greeted and self._interval_s is None:
            return data
        if self._asked_s is None or now_s - self._asked_s >= self._patience_s:
            # A board that is still booting keeps every hello, in a buffer through which Ctrl-C must also pass.
            again = self._asked_s is not None and not self._greeted
            self._asked_s, self._patience_s = now_s, min(self._patience_s + _ANSWER_S, _HELLO_S) if again else _ANSWER_S
            # The first return ends any half line that an earlier host left behind.
            return data + _READ if self._greeted else b"\r" + encode_command({"do": "hello"}) + data
        return data

    def feed(self, data: bytes) -> list[Message]:
        """The messages that `data` completes."""
        # A record always begins a line, also after text or after a record that was cut short.
        *lines, self._partial = (self._partial + data.replace(_RECORD, b"\n" + _RECORD)).split(b"\n")
        if len(self._partial) > _LONGEST_LINE:
            lines.append(self._partial)
            self._partial = b""
        messages: list[Message] = []
        for line in lines:
            if line:
                messages += self._record(line) if line.startswith(_RECORD) else self._text(line)
        return messages

    def flush(self) -> list[Message]:
        """What is left of an unfinished line, when the port has gone."""
        line, self._partial = self._partial, b""
        return self._text(line.removeprefix(_RECORD))

    def _text(self, line: bytes) -> list[Message]:
        line = _ESCAPES.sub(b"", line).strip(b"\r")
        if _PROMPT.fullmatch(line) or line.strip() == b">>>":
            self.at_prompt = True
            self._greeted = False
            return []
        return [Text(line.decode("utf-8", "replace"))] if line.strip() else []

    def _record(self, line: bytes) -> list[Message]:
        try:
            ticks, reference_ms, name, fields = _parse(line[1:].decode("utf-8", "replace"))
        except (ValueError, TypeError, RecursionError):
            return self._text(line[1:])  # the next Gap counts it
        self.at_prompt = False
        if name == ".hello":
            return [self._greeting(ticks, reference_ms, fields)]
        half = TICKS_MASK // 2
        board_ms = self._board_ms = self._board_ms + ((ticks - self._board_ms + half) & TICKS_MASK) - half
        if name == ".end":
            return self._end_of_batch(Mark(board_ms, reference_ms, fields))
        if name == ".frames":
            return [Frames(board_ms, reference_ms, fields, _unpack_frames(fields.pop("data", b""), board_ms))]
        if name in (".status", ".done"):
            return [(Status if name == ".status" else Done)(board_ms, reference_ms, fields)]
        self._accounted += 1
        return [Event(board_ms, reference_ms, fields, name)]

    def _greeting(self, ticks: int, reference_ms: int | None, fields: dict[str, Any]) -> Message:
        if fields.get("format") != FORMAT:
            return Text("This board's firmware is from another version of etcsrig. Flash it again.")
        known = self.hello is not None and self.hello.fields.get("boot") == fields.get("boot")
        if known:
            self._board_ms += (ticks - self._board_ms) & TICKS_MASK
        else:
            self._board_ms, self._accounted = ticks, fields["sent"]
        self.hello = Hello(self._board_ms, reference_ms, fields, self.hello is not None and not known)
        if not self._greeted:
            self._greeted, self._patience_s = True, 0.0
        return self.hello

    def _end_of_batch(self, mark: Mark) -> list[Message]:
        if not self._greeted:
            return []  # a batch that an earlier host asked for
        events, self._gone = mark.fields["gone"] - self._gone, mark.fields["gone"]
        self._busy = events >= (2 if self._busy else _BUSY_EVENTS)
        self._patience_s = 0.0 if mark.fields["more"] else (self._interval_s or 0.0) / (4 if self._busy else 1)
        messages: list[Message] = []
        lost = mark.fields["gone"] - self._accounted
        if lost > 0:
            self._accounted += lost
            self.lost += lost
            messages.append(Gap(lost))
        return messages if mark.fields["more"] else [*messages, mark]


def _parse(text: str) -> tuple[int, int | None, str, dict[str, Any]]:
    (ticks, reference_ms, name, fields), end = _DECODER.raw_decode(text)
    if not (isinstance(name, str) and isinstance(fields, dict)):
        raise ValueError("not a record")
    counts = {".hello": ("sent",), ".end": ("gone", "more"), ".frames": ("missed",)}.get(name, ())
    if not all(isinstance(number, int) for number in (ticks, reference_ms or 0, *map(fields.get, counts))):
        raise ValueError("not a record")
    if (name == ".status" and not _is_status(fields)) or (
        name == ".done" and isinstance(fields.get("id"), list | dict)
    ):
        raise ValueError("not a record")
    if text[end : end + 1] == " ":
        fields["data"] = base64.b64decode(text[end:].strip(), validate=True)
    return ticks, reference_ms, name, fields


def _unpack_frames(data: object, board_ms: int) -> list[tuple[int, int, bytes]]:
    """Those that are whole. Each ended before the record was written, and less than a wrap of the ticks before."""
    frames, at, latest_us = [], 0, (board_ms + 2) * 1000
    while isinstance(data, bytes) and at + _FRAME_HEAD.size < len(data):
        end_us, bus, length = _FRAME_HEAD.unpack_from(data, at)
        at += _FRAME_HEAD.size + length
        if bus < 2 and length and at <= len(data):
            frames.append((latest_us - ((latest_us - end_us) & TICKS_MASK), bus, data[at - length : at]))
    return frames


def _is_status(fields: dict[str, Any]) -> bool:
    buses = fields.get("buses")
    return (
        isinstance(fields.get("status"), str)
        and isinstance(buses, list)
        and all(isinstance(bus, dict) and isinstance(bus.get(key), kind) for bus in buses for key, kind in _BUS.items())
    )
