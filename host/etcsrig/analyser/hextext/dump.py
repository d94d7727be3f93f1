"""Rows with an offset before the bytes and perhaps their characters behind: xxd, hexdump, od, Wireshark and others."""

import re

from etcsrig.analyser.hextext.lines import Line
from etcsrig.analyser.hextext.log import Log
from etcsrig.analyser.hextext.runs import Run

_OFFSET = re.compile(r"(?<!\S)(?:0x)?([0-9a-f]{3,16})h?(:|\s*\||(?=\s|$))", re.IGNORECASE)
_CELL = re.compile(r"(?:\s++|(?<=\w)-|^)(-?[0-9a-f]++)(?=[\s|]|-\w|$)", re.IGNORECASE)
_CHARACTERS = re.compile(r"(?: [0-3][0-7]{2}|  \\.|   .)+")  # od -c
_SHOWN = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))
_LONGEST_ROW = 400
_MOST_LEFT_OUT = 4096
_RULER = [f"{column:02x}" for column in range(16)]  # above the rows of a hex editor
_KIND = "dump"


class Dump:
    """Lines that are no rows are read as a log. Without `offsets`, a row is known by its characters alone."""

    def __init__(self, offsets: bool = True) -> None:
        self.name = ""
        self._offsets = offsets
        self._log = Log()
        self._row: Run | None = None  # the last one
        self._offset = ""
        self._width = 0  # of its line
        self._bases = {8, 10, 16}  # in which the offsets so far add up
        self._star = 0  # the line of a * that waits for the next offset

    def read(self, line: Line) -> list[Run] | None:
        if self._row and line.text.strip() == "*":
            self._star = line.number
            return []
        if self._row is None and line.text.lower().split()[-16:] == _RULER and line.text.startswith(("  ", "Offset")):
            return []
        if self._row and self._is_second_view(line, self._row):
            return []
        runs = None
        if not line.continued and len(line.text) <= _LONGEST_ROW and not self._log.is_comment(line.text):
            text = self._log.stamps.take(line.text)
            runs = self._with_offset(line.number, text) if self._offsets else self._without_offset(line.number, text)
        if runs is None:
            return self._log.read(line)
        self.name, self._width = "a dump", len(line.text)
        return runs

    def _is_second_view(self, line: Line, row: Run) -> bool:
        """`od -tx1 -c` shows each row again right below, without its offset."""
        is_below = line.number == row.line + 1 and len(line.text) == self._width
        return is_below and line.text[: len(self._offset)].isspace()

    def _without_offset(self, number: int, text: str) -> list[Run] | None:
        cells, rest = _cells(text)
        return [self._run(number, cells)] if _shows(cells, rest.strip().strip("|")) else None

    def _with_offset(self, number: int, text: str) -> list[Run] | None:
        found = _OFFSET.search(text)
        if found is None:
            return None
        offset, rest = found[1], text[found.end() :]
        if not rest.strip() and found.start() == 0 and self._row and len(offset) == len(self._offset):
            runs = self._reach(offset, closing=True)
            self._row = None
            return runs
        if _CHARACTERS.fullmatch(rest) and len(offset) >= 6 and re.search(r"\\|[^\d ]| \d{3}", rest):
            cells = [rest[at : at + 4].strip() or " " for at in range(0, len(rest), 4)]
            cells = cells[: len(rest.rstrip()) // 4] if cells[-2:] == [" ", " "] else cells  # hexdump pads its last row
        else:
            cells = _cells(rest)[0]
        if not cells:
            return None
        is_set_off = bool(found[2]) or rest.startswith("  ")
        if len(offset) == len(cells[0]) and not is_set_off:
            return None
        if not offset.strip("0"):
            self._row, self._bases = None, {8, 10, 16}
        elif not (len(offset) == len(self._offset) or (is_set_off and int(offset, 16) % 4 == 0) or offset[0] == "0"):
            return None
        runs = self._reach(offset, closing=False)
        self._row, self._offset = self._run(number, cells), offset
        return [*runs, self._row]

    def _run(self, number: int, cells: list[str]) -> Run:
        return Run(number, _KIND, cells, expected=True, time=self._log.stamps.last)

    def _reach(self, offset: str, closing: bool) -> list[Run]:
        """An offset tells how often a * repeats the row before it, and whether the last word is padded."""
        row, star, self._star = self._row, self._star, 0
        if row is None:
            return []
        width = max(map(len, row.cells))
        size = len(row.cells) * (1 if width <= 3 else 2 if width <= 6 else width // 2)
        steps = {
            base: int(offset, base) - int(self._offset, base)
            for base in self._bases
            if all(int(digit, 16) < base for digit in offset + self._offset)
        }
        if star:
            counts = {step // size for step in steps.values() if step > size and step % size == 0}
            if len(counts) == 1 and min(counts) * size <= _MOST_LEFT_OUT:
                return [Run(star, _KIND, row.cells, expected=True, repeats=min(counts) - 1)]
            mistake = "* stands for rows that the dump left out. Make the dump again with -v."
            return [Run(star, _KIND, ["*"], expected=True, mistake=mistake)]
        if closing:
            padded = [step for step in steps.values() if 0 <= size - step < size // len(row.cells)]
            row.size = max(padded, default=None)
        else:
            self._bases = {base for base, step in steps.items() if step == size} or self._bases
        return []


def _cells(text: str) -> tuple[list[str], str]:
    """The numbers at the start of `text`, and the rest. The characters may look like one more number."""
    cells: list[str] = []
    at = digits = 0
    while cell := _CELL.match(text, at):
        if len(text) - cell.start(1) <= digits // 2 and _shows(cells, text[at:]):
            break
        cells.append(cell[1])
        at, digits = cell.end(), digits + len(cell[1])
    return cells, text[at:]


def _shows(cells: list[str], text: str) -> bool:
    try:
        shown = bytes.fromhex("".join(cells)).translate(_SHOWN).decode()
    except ValueError:
        return False
    return bool(text) and shown.replace(" ", "") == text.replace(" ", "")
