"""Cuts text into blocks of tidy lines, so that a file of any size, or one without line ends, takes the same memory."""

import re
import unicodedata
from collections.abc import Iterator
from typing import IO, NamedTuple

BLOCK = 1 << 16  # characters: enough for the longest frame in the most wordy export
_PIECE = 1 << 13

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\x00")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d", '"')
    | {"\u00d7": "x", "\u2192": "->", "\u2190": "<-"}
)
_LITERAL = re.compile(r"""\bb(['"])((?:(?!\1)[^\\]|\\.?)*+)(\1)?""")
_LITERAL_BYTE = re.compile(r"\\x..|\\[0-7]{1,3}|\\.|[0-9a-fA-F]{2}|.")
_LAST_WORD = re.compile(r"(?:0x|[-\\$]|(?<!\w))\w*\Z")


class Line(NamedTuple):
    number: int
    text: str
    continued: bool  # it is a further piece of a long line


def blocks(text: IO[str]) -> Iterator[list[Line]]:
    block: list[Line] = []
    size = 0
    for line in _lines(text):
        block.append(line)
        size += len(line.text) + 1
        if size >= BLOCK:
            yield block
            block, size = [], 0
    if block:
        yield block


def _lines(text: IO[str]) -> Iterator[Line]:
    number, carried, continued = 1, "", False
    while piece := text.readline(_PIECE):
        line, carried = carried + piece, ""
        unfinished = len(piece) == _PIECE and not piece.endswith("\n")
        if unfinished:
            line, carried = _cut(line)
        yield Line(number, _tidy(line), continued)
        number += not unfinished
        continued = unfinished
    if carried:
        yield Line(number, _tidy(carried), True)


def _cut(line: str) -> tuple[str, str]:
    """The part of an unfinished line that ends with a whole byte, and the rest."""
    literals = list(_LITERAL.finditer(line))
    if literals and not literals[-1][3]:  # it is closed here and opened again in the next piece
        quote, body = literals[-1][1], literals[-1][2]
        rest = "".join(_LITERAL_BYTE.findall(body)[-4:])
        return line[: len(line) - len(rest)] + quote, f"b{quote}{rest}"
    word = _LAST_WORD.search(line, len(line) - 64)
    if word:
        return line[: word.start()], word[0]
    digits = len(line) - len(line.rstrip("0123456789abcdefABCDEF"))
    at = len(line) - digits % 2
    return line[:at], line[at:]


def _tidy(line: str) -> str:
    line = _TERMINAL_CODES.sub("", line).rstrip("\r\n")
    if line.isascii() and "\x1a" not in line:
        return line
    return unicodedata.normalize("NFKC", line).translate(_LOOKALIKES)
