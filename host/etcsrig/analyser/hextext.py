"""Reads hex text the way people paste it: from logs, terminals, source code, dumps and the standards.

What cannot be a byte is never guessed at. A line of words is skipped with a warning; a line of bytes with
something else among them is refused.
"""

import ast
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from typing import IO

from etcsrig.errors import BadInput

_PIECE = 1 << 14  # a longer line is read in pieces, so that a file without line ends takes no more memory
_WARNINGS = 3

# No pattern may repeat a group that can match in two ways: one odd line would take exponential time.
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u2018\u2019\u201c\u201d", "'")
    | {"\u00d7": "x", "\u2192": "->", "\u2190": "<-"}
)
# A semicolon between bytes is a spreadsheet's separator; any other one starts a comment. Python's bytes
# literals are found in the same pass, because a # in one is a byte.
_COMMENT_OR_LITERAL = re.compile(
    r"""\# | // | /\* | ^; | (?<=\s);(?!\s?\w\w\s?(?:;|$))
        | (?: ; | (?<!\S)-- ) (?=\s) (?!\s++(?:0x)?[0-9a-f]{2}h?\b)
        | (?:bytearray\()? \b (?P<literal> b'(?:[^'\\]|\\.)*+' | b"(?:[^"\\]|\\.)*+" )""",
    re.IGNORECASE | re.VERBOSE,
)
_REMARK = re.compile(r"\((?=[^()]{0,200}[g-wyz])[^()]{0,200}\)", re.IGNORECASE)
_TIME = re.compile(
    r"""[\[(]?(?: (?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T\ ])? \d\d?:\d\d:\d\d(?:\.\d+|,\d{3})?Z? | \d+\.\d{3,} )
        [\])]?(?=[\s,;]|:\s)""",
    re.VERBOSE,
)
_DIRECTION = re.compile(
    r"(?<![a-z])(?:[tr]xd?|sent|send|recv|received)(?![a-z])(?:\d(?=:))?(?:\s?[\[(]\d+[\])](?=:))?",
    re.IGNORECASE,
)
_LABEL = re.compile(r".{0,200}(?::(?:\s|$)|=)|[^:]{0,200}[g-z]:", re.IGNORECASE)
_THREE_BYTES = re.compile(r"(?:\b(?:0x)?[0-9a-f]{2}h?\b[\s,]*){3}|[0-9a-f]{10}", re.IGNORECASE)
_SEPARATORS = re.compile(r"""[\s,;:|<>\[\](){}'"`-]+|\\(?=x|$)""", re.IGNORECASE)
_WORD = re.compile(r"(?:0?x|\$)([0-9a-f]+)|([0-9a-f]+)h?", re.IGNORECASE)
_GLUED_PREFIX = re.compile(r"(?<=[0-9a-f]{2})(?=0x)", re.IGNORECASE)
_NEAR_MISS = re.compile(r"0x\w*|(?=\w*\d)\w{0,2}[0-9a-f]{4}\w*|\d\w|\w\d", re.IGNORECASE)

_XXD_ROW = re.compile(r"([0-9a-f]{7,16})(: )([0-9a-f]{4}(?: (?:[0-9a-f]{2}){1,2})*+)(?:$|  (.*))", re.IGNORECASE)
_DUMP_ROW = re.compile(
    r"(?:0x)?([0-9a-f]{4,16})(:?\s+)((?:[0-9a-f]{2}(?:[ -]{1,2}|$)){0,15}[0-9a-f]{2})(?:$|\s\s(.*))",
    re.IGNORECASE,
)


class _NotHex(ValueError):
    pass


class _Words(ValueError):
    """The line is prose."""


def read_hex(text: IO[str], name: str, warn: Callable[[str], None]) -> Iterator[bytes]:
    """The bytes on each line of `text` that has some."""
    reader = _LineReader()
    skipped = 0
    found = False
    for number, line, continued in _lines(text):
        try:
            data = reader.read(line, continued)
        except _NotHex as error:
            raise BadInput(f"{name}, line {number}: {error}") from None
        except _Words:
            skipped += 1
            if skipped <= _WARNINGS:
                warn(f"{name}, line {number}: skipped, as it is not hex: {_quoted(line.strip())}")
            continue
        if data:
            found = True
            yield data
    if not found:
        raise BadInput(f"{name}: no bytes found. Expected a capture, raw bytes, or hex such as 10 02 63 49 AE 16.")
    if skipped > _WARNINGS:
        warn(f"{name}: skipped {skipped} lines in all that are not hex.")


def _lines(text: IO[str]) -> Iterator[tuple[int, str, bool]]:
    """Number and text of each line or piece of a line, and whether it continues the piece before."""
    number, carried, continued = 1, "", False
    while piece := text.readline(_PIECE):
        line, carried = carried + piece, ""
        unfinished = len(piece) == _PIECE and not piece.endswith("\n")
        if unfinished:
            last_word = _words(line + "x")[-1][:-1]  # nothing, if the piece ends between words
            keep = len(last_word) if len(last_word) < 64 else 2 + len(last_word) % 2
            keep += line[: len(line) - keep].endswith("\\")
            line, carried = line[: len(line) - keep], line[len(line) - keep :]
        yield number, line, continued
        number += not unfinished
        continued = unfinished
    if carried:
        yield number, carried, True


def _words(text: str) -> list[str]:
    return [word for word in _SEPARATORS.split(_GLUED_PREFIX.sub(" ", text)) if word]


def _quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 40 else f'"{text[:40]}..."'


class _LineReader:
    def __init__(self) -> None:
        self._in_block_comment = False
        self._in_line_comment = False
        self._dump_length: int | None = None  # bytes so far, while the lines are the rows of a dump

    def read(self, line: str, continued: bool) -> bytes:
        if continued and self._in_line_comment:
            return b""
        self._in_line_comment = False
        line = _COLOUR.sub("", line)
        if not line.isascii() or "\x1a" in line:
            line = unicodedata.normalize("NFKC", line).translate(_LOOKALIKES)
        line = line.strip()
        if not continued and not self._in_block_comment:
            row = self._dump_row(line)
            if row is not None:
                return row
        line = self._without_comments(line).strip()
        if not line or line.startswith("```"):
            return b""
        self._dump_length = None
        try:
            return bytes.fromhex(line)
        except ValueError:
            return _parse(line) if continued else _labelled(line)

    def _dump_row(self, line: str) -> bytes | None:
        """The bytes of a row from xxd, hexdump -C, od or Wireshark, less its offset and text column."""
        so_far = self._dump_length
        if so_far is not None:
            if line == "*":
                raise _NotHex("* stands for rows that the dump left out. Make the dump again with -v.")
            if len(line) >= 4 and line.lower().lstrip("0") in (f"{so_far:x}", f"{so_far:o}"):
                return b""  # the closing offset
        row = _XXD_ROW.match(line) or _DUMP_ROW.match(line)
        if row is None:
            return None
        offset, gap, cells, rest = row.groups()
        data = _parse(cells)
        if not offset.strip("0"):
            so_far = 0
        elif so_far is None and (gap == " " or int(offset, 16) % 8):
            return None
        rest = (rest or "").strip().strip("|")
        if len(rest) > len(data) + 1 and not _COMMENT_OR_LITERAL.match(rest):
            return None  # too long for a text column
        self._dump_length = (so_far or 0) + len(data)
        return data

    def _without_comments(self, line: str) -> str:
        kept = []
        at = 0
        while True:
            if self._in_block_comment:
                end = line.find("*/", at)
                if end < 0:
                    break
                self._in_block_comment, at = False, end + 2
            found = _COMMENT_OR_LITERAL.search(line, at)
            kept.append(line[at : found.start() if found else None])
            if found is None:
                break
            at = found.end()
            if found["literal"]:
                kept.append(_literal_bytes(found["literal"]).hex(" "))
            elif found[0] == "/*":
                self._in_block_comment = True
            else:
                self._in_line_comment = True
                break
        return " ".join(kept)


def _literal_bytes(literal: str) -> bytes:
    try:
        with warnings.catch_warnings(action="error"):
            return bytes(ast.literal_eval(literal))
    except (SyntaxError, ValueError):
        raise _NotHex(f"{_quoted(literal)} is not a valid bytes literal.") from None


def _labelled(line: str) -> bytes:
    """The bytes of a line that may have a time, a label and directions among them."""
    time = _TIME.match(line)
    if time:
        line = line[time.end() :]
    head, *tails = _DIRECTION.split(_REMARK.sub(" ", line))
    if tails and not _THREE_BYTES.search(head) and head.strip().upper() != "E5":
        head = ""  # a logger's name, or a line number
    label = _LABEL.match(head)
    if label and not _THREE_BYTES.search(label[0]):
        head = head[label.end() :]
    return _parse(" ".join([head, *tails]))


def _parse(text: str) -> bytes:
    words = _words(text)
    matches = [_WORD.fullmatch(word) for word in words]
    strangers = [word for word, match in zip(words, matches, strict=True) if match is None]
    if strangers:
        mostly_words = 2 * len(strangers) > len(words) and not _THREE_BYTES.search(text)
        if mostly_words and not all(_NEAR_MISS.fullmatch(word) for word in strangers):
            raise _Words
        raise _NotHex(f"{_quoted(strangers[0])} is not hex. Correct it, or put # before a remark.")
    runs = [match[1] or match[2] for match in matches if match]
    # Some printers drop a byte's leading zero; beside longer runs, a lone digit is a slip.
    lone_digits_are_bytes = len(runs) > 1 and all(len(run) <= 2 for run in runs)
    for word, run in zip(words, runs, strict=True):
        if len(run) % 2 and not (len(run) == 1 and (lone_digits_are_bytes or word != run)):
            raise _NotHex(f"{_quoted(word)} has an odd number of digits. Write each byte as two hex digits.")
    return bytes.fromhex("".join(run.zfill(2) for run in runs))
