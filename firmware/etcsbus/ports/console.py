"""The board's side of the console protocol (docs/console-protocol.md).

Events wait in a bounded ring, and nothing is written unless the host has just asked for it, so a host that
is absent or asleep costs events but never stalls the bus. Each call of `work` is one short slice.
"""

import json
from binascii import b2a_base64

from etcsbus.ports import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from etcsbus.ports.interface import Board

    Fields = dict[str, Any]
    Record = tuple[int, int | None, str, Fields]

FORMAT = 1
RING_EVENTS = 48
BATCH_BYTES = 2048  # with the record that crosses it, less than any host's driver buffers unread
CHUNK_BYTES = 64  # a USB packet. While we write only whole ones, "not full" means that one more fits.
COMMAND_BYTES = 256  # an ESP32's console holds 260, and cannot make the host wait
_TRAFFIC = ("sent", "delivered", "stream_arrived")
_TRAFFIC_EVENTS = 40  # the rest of the ring is kept for events that matter more
_LISTENING_MS = 2000
_READ_SLICE_BYTES = 12
_TEXT_CHARACTERS = 200


class Console:
    """`hello` says who we are. The node sets the public attributes once it exists."""

    def __init__(self, board: "Board", hello: "Callable[[], Fields]") -> None:
        self.busy = False  # `work` has something to do
        self.is_read = False  # a host has asked for events lately
        self.dropped = 0
        self.take_frames: Callable[[], Fields | None] | None = None  # for a host that listens to the bus
        self.reference_time: Callable[[], int | None] = lambda: None
        self.advance: Callable[[int], None] = lambda now_us: None  # brings `reference_time` up to date
        self.on_command: Callable[[Fields], object] | None = None  # gets those that are not in `commands`
        self.commands: dict[str, Callable[[Fields], None]] = {"hello": self._greet}
        self._board = board
        self._hello = hello
        self._ring: list[Record] = []
        self._answers: list[Record] = []
        self._sent = 0
        self._greeted = False
        self._asked_ms = 0
        self._allowance = -1  # bytes left of the batch that the host asked for; -1 between batches
        self._output = memoryview(b"")
        self._written_ms = 0
        self._line = bytearray()
        self._printed = ""

    def emit(self, event: str, fields: "Fields") -> None:
        ring = self._ring
        if event in _TRAFFIC and (len(ring) >= _TRAFFIC_EVENTS or not self.is_read):
            self.dropped += 1
            return
        if len(ring) == RING_EVENTS:
            ring.pop(0)
            self.dropped += 1
        ring.append((self._board.now_ms(), self.reference_time(), event, fields))

    def print(self, *values: object, sep: str | None = None, end: str | None = None, **_: object) -> None:
        """Stands in for the built-in, which blocks for half a second on a port that is open but unread."""
        text = (" " if sep is None else sep).join([str(value) for value in values])
        lines = (self._printed + text + ("\n" if end is None else end)).split("\n")
        self._printed = lines.pop()
        if len(self._printed) >= _TEXT_CHARACTERS:
            lines.append(self._printed)
            self._printed = ""
        for line in lines:
            for start in range(0, len(line) or 1, _TEXT_CHARACTERS):
                self.emit("print", {"text": line[start : start + _TEXT_CHARACTERS]})

    def answer(self, kind: str, fields: "Fields") -> None:
        """Queues the answer to a command. It goes ahead of the events."""
        self._answers.append((self._board.now_ms(), self.reference_time(), kind, fields))
        self.busy = True

    def poll(self) -> None:
        """Call every cycle. Allocates nothing while the host is silent."""
        if self.is_read and (self._board.now_ms() - self._asked_ms) & TICKS_MASK > _LISTENING_MS:
            self.is_read = False
        if not self.busy:
            self._read()

    def work(self) -> bool:
        """Does one slice: reads a few bytes, encodes one record or writes one chunk. False if it must wait."""
        if len(self._output) < CHUNK_BYTES:
            if self._answers:
                self._encode(self._answers.pop(0))
                return True
            if self._allowance >= 0:
                self._continue_batch()
                return True
        if self._output:
            return self._write()
        self._read()  # only now, so that answers cannot pile up
        return True

    def _continue_batch(self) -> None:
        if self._ring and self._allowance:
            self._sent += 1
            self._allowance = max(0, self._allowance - self._encode(self._ring.pop(0)))
            return
        frames = self.take_frames() if self.take_frames and self._allowance else None
        if frames:
            self._allowance = max(0, self._allowance - self._encode((self._board.now_ms(), None, ".frames", frames)))
        else:
            self._allowance = -1
            now_us = self._board.now_us()
            self.advance(now_us)
            fields = {"gone": self._sent + self.dropped, "more": len(self._ring), "us": now_us}
            self._encode((self._board.now_ms(), self.reference_time(), ".end", fields))

    def _encode(self, record: "Record") -> int:
        parts = [bytes(self._output), b"\x1e", b"", b"\n"]
        if isinstance(record[3].get("data"), (bytes, bytearray)):
            parts[3] = b" "
            parts.append(b2a_base64(record[3].pop("data")))  # far quicker than as a JSON string; ends the line
        parts[2] = json.dumps(record).encode()
        self._output = memoryview(b"".join(parts))
        return len(self._output) - len(parts[0])

    def _write(self) -> bool:
        board = self._board
        now = board.now_ms()
        if (now - self._written_ms) & TICKS_MASK < board.console_gap_ms:
            return False
        if not board.write_console(self._output[:CHUNK_BYTES]):
            return False
        self._written_ms = now
        self._output = self._output[CHUNK_BYTES:]
        return True

    def _read(self) -> None:
        self.busy = True
        for _ in range(_READ_SLICE_BYTES):
            byte = self._board.read_console()
            if byte < 0:
                self.busy = False
                return
            if byte in (10, 13):
                line, self._line = bytes(self._line), bytearray()
                self._obey(line)
                return
            if len(self._line) <= COMMAND_BYTES:
                self._line.append(byte)

    def _obey(self, line: bytes) -> None:
        if line == b"#":
            if not self._greeted:
                self._greet({})  # tells a host that was already reading that we have restarted
            self.is_read = True
            self._asked_ms = self._board.now_ms()
            self._allowance = BATCH_BYTES
        elif line.startswith(b"#{"):
            command = {}
            error = None
            try:
                if len(line) > COMMAND_BYTES:
                    raise ValueError("command too long")
                command = json.loads(line[1:])
                handler = self.commands.get(command.get("do", ""), self.on_command)
                if handler is None:
                    raise ValueError("the node is not running")
                handler(command)
            except Exception as problem:
                error = "%s: %s" % (type(problem).__name__, problem)
            if error or "id" in command:
                self.answer(".done", {"id": command.get("id"), "error": error})

    def _greet(self, _: "Fields") -> None:
        self._greeted = True
        fields = self._hello()
        fields["format"] = FORMAT
        fields["sent"] = self._sent
        self.answer(".hello", fields)
