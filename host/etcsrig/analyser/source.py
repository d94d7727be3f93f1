"""Opens what `decode` is given, and tells a capture, hex text and raw bytes apart."""

import contextlib
import gzip
import io
import json
import re
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import starmap
from pathlib import Path
from typing import IO, Any

from etcsrig.analyser.apps import Senders, senders_in
from etcsrig.analyser.decoder import Decoder, Record
from etcsrig.analyser.hextext import read_rows
from etcsrig.analyser.rows import frames_in
from etcsrig.analyser.score import score_profibus
from etcsrig.analyser.splitter import Splitter
from etcsrig.errors import BadInput
from etcsrig.record.capture import Packet, is_capture
from etcsrig.record.capture.reader import read_links
from etcsrig.text.textfile import guess_encoding

Warn = Callable[[str], None]

_CHUNK = 4096
_DAMAGE = ("bad frame check sequence", "no end delimiter", "cut short", "parity error", "framing error")
_LONGEST_HEADER = 1 << 22
_COUPLER = re.compile(r"[\w -]+\.[12]", re.ASCII)  # how a train rig names its buses, such as a-left.1
_GZIP = b"\x1f\x8b\x08"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_TEXT = re.compile(r"[^ -~\s]")
_OUR_OTHER_FILES = re.compile(r'\A\{\s*"format":|\A<!doctype html|^\[\[node\]\]', re.IGNORECASE | re.MULTILINE)
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
    b"\x89PNG": "a picture",
}


@contextlib.contextmanager
def open_file(path: Path) -> Iterator[tuple[IO[bytes], str]]:
    """A file, a run folder's capture, or standard input if `path` is "-"; and its name for messages."""
    if str(path) == "-":
        yield sys.stdin.buffer, "standard input"
        return
    if path.is_dir():
        from etcsrig.record.folder import CAPTURE  # which is slow to import

        if not (path / CAPTURE).exists():
            raise BadInput(f"{path}: this folder has no {CAPTURE}. Name a run folder, or a file.")
        path /= CAPTURE
    try:
        file = path.open("rb")
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    with file:
        yield file, str(path)


@contextlib.contextmanager
def unpack(stream: IO[bytes], name: str, form: str, warn: Warn) -> Iterator[tuple[str, Any]]:
    """The form of a file that may be compressed, and its content: a stream of text for "hex", else of bytes."""
    try:
        head, stream = _peek(stream.read)
        if head.startswith(_GZIP) and form != "raw":
            head, stream = _peek(_unzipping(stream, name, warn))
        if not head:
            raise BadInput(f"{name}: the file is empty.")
        if form == "auto":
            form = _judge(head, name)
        if form == "hex":
            # Whatever the code page, hex digits are ASCII: only a comment can come out wrong.
            with io.TextIOWrapper(stream, encoding=guess_encoding(head), errors="replace") as text:
                yield form, text
        else:
            yield form, stream
    except (gzip.BadGzipFile, zlib.error) as error:
        raise BadInput(f"{name}: the compressed file is damaged: {error}.") from None
    except UnicodeError as error:
        raise BadInput(f"{name}: {error}. Save the file as UTF-8.") from None


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_CHUNK), b"")


def decode_file(path: Path, form: str, warn: Warn, sample_rate: float | None = None) -> Iterator[Record]:
    """The records of what `open_file` opens."""
    with open_file(path) as (stream, name):
        yield from decode_stream(stream, name, form, warn, sample_rate, _senders_beside(Path(name)))


def _senders_beside(capture: Path) -> Senders | None:
    """A run folder's events begin with the rig, which says which app sends what."""
    if capture.suffix != ".pcapng":
        return None
    from etcsrig.record.folder import CAPTURE, EVENTS
    from etcsrig.rig.spec import RigSpec

    try:
        with capture.with_name(EVENTS).open(encoding="utf-8-sig") as events:
            spec = RigSpec.model_validate(json.loads(events.readline(_LONGEST_HEADER))["spec"])
        return senders_in(spec) if capture.name == CAPTURE else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None  # the capture can do without it


def decode_stream(
    stream: IO[bytes],
    name: str,
    form: str,
    warn: Warn,
    sample_rate: float | None = None,
    senders: Senders | None = None,
) -> Iterator[Record]:
    """`form` is "capture", "hex", "raw", or "auto" to judge by the first bytes."""
    decode = Decoder(senders).decode
    with unpack(stream, name, form, warn) as (form, content):
        if form == "hex":
            rows = read_rows(content, name, score_profibus, warn, warn)
            frames = frames_in(rows, sample_rate, lambda message: warn(f"{name}: {message}"))
            yield from _insist_on_frames(starmap(decode, frames), name, warn)
        elif form == "capture":
            for t_us, interface, data in read_links(content, name, warn):
                record = decode(t_us, interface.bus or 0, data)
                if _COUPLER.fullmatch(interface.name):
                    record["bus"] = interface.name
                yield record
        else:
            yield from starmap(decode, _split(content))


def _insist_on_frames(records: Iterable[Record], name: str, warn: Warn) -> Iterator[Record]:
    """Random bytes hold a token or an acknowledge now and then, so those count only if they outweigh the noise."""
    sizes: Counter[str] = Counter()
    for record in records:
        is_damaged = record.get("problem") in _DAMAGE and record["raw"].startswith(("10", "68", "a2"))
        sizes["damaged" if is_damaged else record["kind"]] += len(record["raw"])
        yield record
    if sizes["data"] or sizes["status"] or sizes["token"] + sizes["ack"] > sizes["noise"] + sizes["damaged"]:
        return
    if sizes["damaged"] > sizes["noise"]:
        warn(f"{name}: no valid frame. What looks like one is damaged.")
        return
    raise BadInput(
        f"{name}: no valid frame, whether read as hex, decimal, octal, binary, words or characters. "
        "Check that the bytes were received at the bus's bit rate, with 8 data bits and even parity. "
        "For a train's process data, add --as trdp."
    )


def _split(stream: IO[bytes]) -> Iterator[Packet]:
    splitter = Splitter()
    for chunk in chunks(stream):
        for data in splitter.feed(chunk):
            yield Packet(None, 0, data)
    for data in splitter.silence():
        yield Packet(None, 0, data)


def _unzipping(stream: IO[bytes], name: str, warn: Warn) -> Callable[[int], bytes]:
    """A function that reads the stream. One that is cut short simply ends, so that all before the cut is decoded."""
    file = gzip.GzipFile(fileobj=stream)

    def read(count: int) -> bytes:
        try:
            return b"" if file.closed else file.read1(count)
        except EOFError:
            warn(f"{name}: the compressed file is cut short.")
            file.close()
            return b""

    return read


def _judge(head: bytes, name: str) -> str:
    if is_capture(head):
        return "capture"
    for magic, what in _OTHER_FILES.items():
        if head.startswith(magic):
            raise BadInput(f"{name}: this is {what}. Save the hex in it as plain text.")
    text = head.decode(guess_encoding(head), errors="replace")
    if _OUR_OTHER_FILES.search(text):
        raise BadInput(f"{name}: this is a rig file or a run's report, which holds no frames. Name the run's folder.")
    # A terminal's log may hold some garbage, as from a board that starts up at another bit rate.
    if len(_NOT_TEXT.findall(text)) < len(text) / 5 and "\n" in text and not score_profibus(head).checked:
        return "hex"
    # Tokens and short acknowledges are the only frames without a control character.
    if _CONTROL.search(text) or not re.search("[0-9A-Za-z\\s]", text) or re.fullmatch("(?s)(Ü..|å)+(Ü.?)?", text):
        return "raw"
    return "hex"


def _peek(read: Callable[[int], bytes]) -> tuple[bytes, IO[bytes]]:
    """The first bytes of a stream that may be a pipe, and a stream that still begins with them."""
    head = read(_CHUNK)
    return head, io.BufferedReader(_Rejoined(head, read))


class _Rejoined(io.RawIOBase):
    def __init__(self, head: bytes, read: Callable[[int], bytes]) -> None:
        self._head = head
        self._read = read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._read(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)
