"""Opens what `decode` is given, and tells a capture, hex text and raw bytes apart."""

import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from etcsrig.analyser.decoder import Decoder, Record
from etcsrig.analyser.hextext import read_hex
from etcsrig.analyser.splitter import Splitter
from etcsrig.errors import BadInput
from etcsrig.record.capture import Packet, is_capture, read_packets
from etcsrig.text.textfile import guess_encoding

_CHUNK = 4096
_GZIP = b"\x1f\x8b\x08"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OUR_OTHER_FILES = re.compile(r'\A\{\s*"format":|\A<!doctype html|^\[\[node\]\]', re.IGNORECASE | re.MULTILINE)
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
    b"\x89PNG": "a picture",
}


def decode_file(path: Path, form: str, warn: Callable[[str], None]) -> Iterator[Record]:
    """The records of a file, of a run folder's capture, or of standard input if `path` is "-"."""
    if str(path) == "-":
        yield from decode_stream(sys.stdin.buffer, "standard input", form, warn)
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
        yield from decode_stream(file, str(path), form, warn)


def decode_stream(stream: IO[bytes], name: str, form: str, warn: Callable[[str], None]) -> Iterator[Record]:
    """`form` is "capture", "hex", "raw", or "auto" to judge by the first bytes."""
    decode = Decoder().decode
    for t_us, bus, data in _packets(stream, name, form, warn):
        yield decode(t_us, bus, data)


def _packets(stream: IO[bytes], name: str, form: str, warn: Callable[[str], None]) -> Iterator[Packet]:
    try:
        head, stream = _peek(stream.read)
        if head.startswith(_GZIP) and form != "raw":
            head, stream = _peek(gzip.GzipFile(fileobj=stream).read1)
        if not head:
            raise BadInput(f"{name}: the file is empty.")
        if form == "auto":
            form = _judge(head, name)
        if form == "capture":
            yield from read_packets(stream, name, warn)
        elif form == "hex":
            # Whatever the code page, hex digits are ASCII: only a comment can come out wrong.
            with io.TextIOWrapper(stream, encoding=guess_encoding(head), errors="replace") as text:
                yield from _split(read_hex(text, name, warn))
        else:
            yield from _split(iter(lambda: stream.read(_CHUNK), b""))
    except EOFError:
        warn(f"{name}: the compressed file is cut short.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise BadInput(f"{name}: the compressed file is damaged: {error}.") from None
    except UnicodeError as error:
        raise BadInput(f"{name}: {error}. Save the file as UTF-8.") from None


def _split(chunks: Iterable[bytes]) -> Iterator[Packet]:
    splitter = Splitter()
    for chunk in chunks:
        for data in splitter.feed(chunk):
            yield Packet(None, 0, data)
    for data in splitter.silence():
        yield Packet(None, 0, data)


def _judge(head: bytes, name: str) -> str:
    if is_capture(head):
        return "capture"
    for magic, what in _OTHER_FILES.items():
        if head.startswith(magic):
            raise BadInput(f"{name}: this is {what}. Save the hex in it as plain text.")
    text = head.decode(guess_encoding(head), errors="replace")
    if _OUR_OTHER_FILES.search(text):
        raise BadInput(f"{name}: this is a rig file or a run's report, which holds no frames. Name the run's folder.")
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
