"""Reads bytes out of text as people have it: logs, terminals, source code, dumps and a logic analyser's exports.

`choice` finds out how the text is to be read. This module hands out the bytes, and says what was done.
"""

import re
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from etcsrig.analyser.hextext.choice import Attempt, read_block
from etcsrig.analyser.hextext.lines import Line, blocks
from etcsrig.analyser.hextext.notations import HEX, LITERAL, NOTATIONS
from etcsrig.analyser.hextext.runs import Run, quoted
from etcsrig.analyser.score import Judge, score_profibus
from etcsrig.errors import BadInput

__all__ = ["Row", "read_hex", "read_rows"]

Say = Callable[[str], None]
_WARNINGS = 3


class Row(NamedTuple):
    """Bytes that stand together in the text."""

    data: bytes
    time: float | None  # in microseconds, or in samples
    in_samples: bool
    channel: str
    error: str


def read_hex(text: IO[str], name: str, warn: Say) -> Iterator[bytes]:
    """Just the bytes of PROFIBUS traffic in `text`. `warn` is told of the lines that have none."""
    rows = read_rows(text, name, score_profibus, warn, lambda reading: None)
    return (row.data for row in rows)


def read_rows(text: IO[str], name: str, judge: Judge, warn: Say, tell: Say) -> Iterator[Row]:
    """`tell` hears how the text is read, unless it is plain hex. `warn` hears of the lines that are passed over."""
    account = _Account(name, warn, tell)
    reading = None
    held: tuple[Run, bytes] | None = None  # a later line may yet flag an error in it, or show it to be padded
    for block in blocks(text):
        attempt, quiet = read_block(block, reading, judge)
        attempt.remember()
        reading = attempt.reading
        account.block(block, attempt, quiet)
        for run, data in zip(attempt.runs, attempt.data, strict=True):
            mistake = "" if data else _mistake(run, attempt)
            if held and (mistake or (data and run.kind in attempt.kinds)):
                yield _row(*held)
            if mistake:
                raise BadInput(f"{name}, line {run.line}: {mistake}")
            if data and run.kind in attempt.kinds:
                held = run, data
    account.close()
    if held is None:
        raise BadInput(
            f"{name}: no bytes found that make a frame, in any notation. "
            "Expected a capture, raw bytes, or hex such as 10 02 63 49 AE 16."
        )
    yield _row(*held)


def _row(run: Run, data: bytes) -> Row:
    return Row(data[: run.size], run.time, run.in_samples, run.channel, run.error)


def _mistake(run: Run, attempt: Attempt) -> str:
    """Why a run that was meant as bytes cannot be read. What may be a mistyped byte is never guessed at."""
    written = "".join(run.cells)
    is_bytes = run.expected or (run.kind in attempt.reading.kinds and len(run.cells) > 2)
    # A short number alone may be anything, such as an address or a program's version.
    is_long = len(run.cells) > 2 or len(written) >= 10 or re.match("0x.*[g-z]", written, re.IGNORECASE)
    if run.mistake or not (is_bytes and is_long) or written.isdigit():
        return run.mistake
    try:
        NOTATIONS[attempt.reading.notation](run.cells)
    except ValueError as error:
        return str(error)
    return ""


class _Account:
    """Says which reading was taken, and what was passed over."""

    def __init__(self, name: str, warn: Say, tell: Say) -> None:
        self._name = name
        self._warn = warn
        self._tell = tell
        self._reading = HEX
        self._has_told_of_words = False
        self._skipped = 0

    def block(self, block: list[Line], attempt: Attempt, quiet: set[int]) -> None:
        pairs = list(zip(attempt.runs, attempt.data, strict=True))
        taken = [(run, data) for run, data in pairs if data and run.kind in attempt.kinds]
        if taken:
            self._tell_reading(attempt, taken, block)
        used = quiet | {run.line for run, _ in taken}
        used |= {run.line for run, data in pairs if data is None and _mistake(run, attempt)}
        for line in block:
            if line.number not in used and not line.continued:
                self._skipped += 1
                if self._skipped <= _WARNINGS:
                    self._warn(f"{self._name}, line {line.number}: skipped, as it is no traffic: {_start(line)}")

    def _tell_reading(self, attempt: Attempt, taken: list[tuple[Run, bytes]], block: list[Line]) -> None:
        notation, layout = attempt.reading.notation, attempt.reading.layout.name
        first, data = taken[0]
        if notation == HEX and first.cells[0][0] == LITERAL:
            notation = "string literals" if first.cells[0][1:] == data.hex() else "hex in string literals"
        if all(re.fullmatch("0[xX]..?", cell) for run, _ in taken for cell in run.cells):
            notation = HEX  # every notation reads these, and another may have won by what it passes over
        if attempt.exceptions:
            notation = "hex and decimal numbers"
        reading = f"{notation}, from {layout}" if layout else notation
        if reading != self._reading:
            self._reading = reading
            self._tell(f"{self._name}: read as {reading}.")
        wordy = next(((run, data) for run, data in taken if run.among_words), None)
        if wordy and not self._has_told_of_words:
            self._has_told_of_words = True
            run, data = wordy
            line = next(line for line in block if line.number == run.line)
            self._tell(
                f"{self._name}: read as {notation}, passing over the words and numbers around the bytes. "
                f"Line {run.line}, {_start(line)}, gives {data[:6].hex(' ').upper()}{' ...' * (len(data) > 6)}"
            )

    def close(self) -> None:
        if self._skipped > _WARNINGS:
            self._warn(f"{self._name}: skipped {self._skipped} lines in all that are no traffic.")


def _start(line: Line) -> str:
    return quoted(line.text.strip())
