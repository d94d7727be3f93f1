"""What logic analysers and spreadsheets write: a table with a heading, or sigrok's annotations."""

import csv
import re

from etcsrig.analyser.hextext.lines import Line
from etcsrig.analyser.hextext.runs import Run
from etcsrig.analyser.hextext.times import UNITS_US, Stamps

_TIME_COLUMN = re.compile(r"time|^start|^t\b|^(?:milli|micro)s|^seconds")
_UNIT = re.compile(r"(?<![a-z])[mun\u03bc]?s$|milli|micro")
_OTHER_COLUMN = re.compile(r"error|parity|framing|duration|^(?:name|type|analyzer name)$")
_ERROR_COLUMN = re.compile(r"error|parity(?! bit)|framing")
_MOST_UNNAMED_COLUMNS = 5
_NO_ERROR = ("", "0", "false", "no", "none", "ok", "-")
_IN_TWO_WAYS = re.compile(r".{1,6} \((0x\w\w)\)")  # Saleae's "ASCII & Hex"
_DECIMAL = re.compile(r"[-+]?\d{1,19}(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?")
_ANNOTATION = re.compile(r"(?:(\d{1,18})-\d+ +)?(([A-Za-z][\w -]*): (?:[A-Za-z][\w /]*: )?)(.+)")
_LINE_ERROR = re.compile(r"(parity|fram)(?:e|ing)? err|break", re.IGNORECASE)


class Table:
    """Every column may hold the bytes, except those whose heading names a time, an error or the channel."""

    def __init__(self, has_heading: bool = True) -> None:
        self.name = "a table"
        self.has_heading = has_heading
        self._delimiter = ""
        self._columns: list[str] = []
        self._time_column: int | None = None
        self._unit_us = 0.0
        self._stamps = Stamps()

    def read(self, line: Line) -> list[Run] | None:
        if not line.text.strip(" ,;\t") or (self.has_heading and self._take_heading(line.text)):
            return []
        if not (self.has_heading or self._columns):
            self._number_columns(line.text)
        fields = _fields(line.text, self._delimiter) if self._columns else []
        if len(fields) < 2 or line.text.startswith("# ") or line.continued:
            return None
        row = dict(zip(self._columns, fields, strict=False))
        time = None if self._time_column is None else self._time(row.get(self._columns[self._time_column], ""))
        channel = row.get("name") or row.get("analyzer name", "")
        errors = [_error(column, value) for column, value in row.items() if _ERROR_COLUMN.search(column)]
        return [
            Run(line.number, column, cells, time=time, channel=channel, error=max(errors, default=""))
            for at, (column, value) in enumerate(row.items())
            if at != self._time_column and not _OTHER_COLUMN.search(column) and (cells := _cells(value))
        ] or None

    def _take_heading(self, text: str) -> bool:
        """A heading has no numbers. A later one replaces the first if it is wider, as below a title."""
        delimiter = max(",;\t", key=text.count)
        if text.count(delimiter) < max(1, len(self._columns) - 1) or re.search(
            r"""(?:^|[,;\t])["' ]*[-\d]+(?!:U)""", text
        ):
            return False
        names = [name.strip().lower() for name in _fields(text, delimiter)]
        if not any(re.search("time|data|value|byte|hex|[rt]x", name) for name in names):
            return False
        self._delimiter = delimiter
        self._columns = [
            name if name and name not in names[:at] else f"column {at + 1}" for at, name in enumerate(names)
        ]
        self._time_column = next((at for at, name in enumerate(names) if _TIME_COLUMN.search(name)), None)
        unit = None if self._time_column is None else _UNIT.search(names[self._time_column].rstrip("])"))
        self._unit_us = (UNITS_US | {"milli": 1e3, "micro": 1.0})[unit[0]] if unit else 0.0
        return True

    def _number_columns(self, text: str) -> None:
        """After the first row that is narrow enough to hold only one byte. It may begin with its time."""
        self._delimiter = max(",;\t", key=text.count)
        fields = _fields(text, self._delimiter)
        if 1 < len(fields) <= _MOST_UNNAMED_COLUMNS and _DECIMAL.fullmatch(fields[0]):
            self._columns = [f"column {at + 1}" for at in range(len(fields))]
            self._time_column = None if fields[0].isdigit() else 0

    def _time(self, field: str) -> float | None:
        """A number without a unit is in seconds, unless it is whole: that may count anything."""
        field = field.strip()
        number, unit = field.rstrip("mun\u03bcs "), field.lstrip("+-.,0123456789 ")
        if unit in UNITS_US and _DECIMAL.fullmatch(number):
            return float(number.replace(",", ".")) * UNITS_US[unit]
        if not _DECIMAL.fullmatch(field):
            return self._stamps.last if self._stamps.take(field + " .") != field + " ." else None
        if not self._unit_us and not field.lstrip("+-").isdigit():
            self._unit_us = 1e6
        return float(field.replace(",", ".")) * self._unit_us if self._unit_us or field == "0" else None


def _fields(text: str, delimiter: str) -> list[str]:
    try:
        fields = next(csv.reader([text], delimiter=delimiter, strict=True))
    except (csv.Error, StopIteration):
        return text.split(delimiter)  # Saleae does not quote the character "
    return fields


def _cells(field: str) -> list[str]:
    if len(field) == 1 or field == "' '":
        return [field]
    if both := _IN_TWO_WAYS.fullmatch(field):
        return [both[1]]
    return [field.replace(" ", "")] if field.startswith("0b ") else field.split()


def _error(column: str, value: str) -> str:
    if value.strip().lower() in _NO_ERROR:
        return ""
    words = f"{value} {column}".lower()
    return "parity error" if "parity" in words else "framing error" if "fram" in words else "line error"


class Annotations:
    """One value a line behind the names of its decoder and row, as from sigrok-cli and PulseView."""

    def __init__(self) -> None:
        self.name = "sigrok's annotations"
        self._last: dict[str, Run] = {}  # the last byte of each decoder

    def read(self, line: Line) -> list[Run] | None:
        match = _ANNOTATION.fullmatch(line.text)
        if match is None or not (match[1] or match[3].lower().startswith("uart")):
            return None if line.text.strip() else []
        sample, label, decoder, value = match.groups()
        if error := _LINE_ERROR.match(value):
            if decoder in self._last:
                self._last[decoder].error = "parity error" if error[0][0] in "pP" else "framing error"
            return []
        if value.strip() in ("Start bit", "Parity bit", "Stop bit"):
            return []
        is_bit = value in ("0", "1")  # sigrok-cli lists each byte's bits too, under the same name
        run = Run(line.number, label + "bit" * is_bit, _cells(value.strip('"') or value) or [" "], channel=decoder)
        run.time, run.in_samples = float(sample) if sample else None, True
        if not is_bit:
            if len(self._last) > 16:
                self._last.clear()
            self._last[decoder] = run
        return [run]
