"""Prints records, for `decode` and `sniff`."""

import json
import math
from collections import Counter
from typing import IO, Any, Protocol

from etcsrig.analyser.decoder import Record
from etcsrig.analyser.words import layers
from etcsrig.errors import BadInput
from etcsrig.text.plural import counted
from etcsrig.text.terminal import printable

_encode = json.JSONEncoder().encode
_KINDS = ("data", "ack", "token", "status", "noise")
_MUCH_UPKEEP = 1000  # lines, among which nobody finds a telegram
_ALWAYS = (-math.inf, math.inf)
_EPOCH_US = 10**15  # a later time is a date, and shown as the time since the first frame


class Words(Protocol):
    """What a listing says of each record, and of them all."""

    def count(self, record: Record) -> None: ...
    def layers(self, record: Record) -> list[tuple[str, str]]: ...
    def summary(self) -> str: ...


class Listing:
    """Counts every record, and prints those on `sap` and within `period`, in the seconds that it shows.

    Without `ring`, it prints no tokens, polls and acknowledges.
    """

    def __init__(
        self,
        out: IO[str],
        *,
        as_json: bool,
        ring: bool = True,
        sap: int | None = None,
        period: tuple[float, float] = _ALWAYS,
        words: Words | None = None,
    ) -> None:
        bus_words = _BusWords()
        self.kinds = bus_words.kinds
        self._words = words or bus_words
        self._write = out.write
        self._format = _json_line if as_json else self._text
        self._ring = ring
        self._sap = sap
        self._period = None if period == _ALWAYS else period
        self._zero_us: int | None = None
        self._bus_width = 0
        self._upkeep_shown = 0

    def add(self, record: Record) -> None:
        self._words.count(record)
        if self._zero_us is None and "t_us" in record:
            self._zero_us = record["t_us"] if record["t_us"] > _EPOCH_US else 0
        if self._period and not self._period[0] <= self._seconds(record) <= self._period[1]:
            return
        if self._sap is not None and self._sap not in (record.get("dsap"), record.get("ssap")):
            return
        if self._ring or not _is_upkeep(record):
            self._upkeep_shown += record.get("kind") in ("token", "status")
            self._write(self._format(record))

    def _seconds(self, record: Record) -> float:
        if "t_us" not in record:
            raise BadInput(f"frame {record['frame']} has no time. Leave out --since and --until.")
        return float((record["t_us"] - self._zero_us) / 1e6)

    def _text(self, record: Record) -> str:
        margin = f"{record['frame']:6} "
        if "t_us" in record:
            bus = printable(record.get("bus", ""))
            self._bus_width = max(self._bus_width, len(bus))  # the couplers of a train have names of any length
            margin += f"{self._seconds(record):11.6f} s {bus:{self._bus_width}} "
        lines = [f"{layer:4} {text}\n" for layer, text in self._words.layers(record)]
        return f"{margin} " + (" " * (len(margin) + 1)).join(lines)

    def summary(self) -> str:
        hint = "\n--no-ring leaves out the tokens and polls." if self._upkeep_shown > _MUCH_UPKEEP else ""
        return self._words.summary() + hint


class _BusWords:
    def __init__(self) -> None:
        self.kinds: Counter[str] = Counter()
        self._crcs: Counter[str] = Counter()
        self._train: Counter[str] = Counter()
        self._out_of_order = 0
        self._stations: set[int] = set()

    def count(self, record: Record) -> None:
        self.kinds[record["kind"]] += 1
        if "sa" in record:
            self._stations.add(record["sa"])
        if "crc" in record:
            self._crcs[record["crc"]] += 1
            self._out_of_order += "expected_sequence" in record
        if "train" in record:
            self._train[record["train"]["frame"]] += 1

    def layers(self, record: Record) -> list[tuple[str, str]]:
        return layers(record)

    def summary(self) -> str:
        total = self.kinds.total()
        kinds = ", ".join(f"{self.kinds[kind]} {kind}" for kind in _KINDS if self.kinds[kind])
        lines = [f"{counted(total, 'frame')}{': ' if total else ''}{kinds}."]
        if self._stations:
            lines.append(f"Stations heard: {', '.join(map(str, sorted(self._stations)))}.")
        if self._crcs:
            crcs = self._crcs
            lines.append(
                f"Safe telegrams: {crcs['ok']} CRC ok, {crcs['bad']} bad, {crcs['unknown']} unknown, "
                f"{crcs['none']} without CRC (SL 0); {self._out_of_order} out of order."
            )
        elif self._train:
            greetings, frames = counted(self._train["greeting"], "greeting"), counted(self._train["stream"], "frame")
            lines.append(f"A train: {greetings} and {frames} of streams.")
        elif total and total == self.kinds["noise"]:
            lines.append("None of this is a PROFIBUS frame. One begins with 10, 68, A2, DC or E5.")
        elif self.kinds["noise"] and not (self.kinds["data"] or self.kinds["status"]):
            lines.append("No frame has a right check sequence: the others may be noise that looks like them.")
        elif total:
            lines.append("No safe telegrams.")
        return "\n".join(lines)


def _is_upkeep(record: Record) -> bool:
    """A refusal is news; the rest of what carries no data only keeps the ring going."""
    return record["kind"] not in ("data", "noise") and record.get("reply", "OK") == "OK"


def _json_line(record: Record) -> str:
    return _encode(record) + "\n"


def explanation_text(explanation: dict[str, Any]) -> str:
    """What `explain` gives, as tables."""
    lines = [explanation["title"], ""]
    for field in explanation["fields"]:
        lines += _rows(f"{field['start']:3}  {field['layer']:5}", field["hex"], _meaning(field))
    if explanation["implicit"]:
        lines += ["", f"Implicit data, covered by the CRC but not sent ({explanation['implicit'][0]['clause']}):"]
        for field in explanation["implicit"]:
            lines += _rows(" " * 10, field["hex"], f"{field['name']}: {field['value']}")
    if crc := explanation["crc"]:
        lines += ["", f"{crc['name']}, polynomial {crc['polynomial']} ({crc['clause']}). The register, from 0:"]
        for step in crc["steps"]:
            lines += _rows(" " * 10, step["register"], f"after: {step['name']}")
        lines += [*_rows(" " * 10, crc["received"], "was sent"), crc["note"]]
    return "\n".join(lines)


def _meaning(field: dict[str, Any]) -> str:
    value = f": {field['value']}" if field["value"] else ""
    return f"{field['name']}{value}" + (f"  ({field['clause']})" if field["clause"] else "")


def _rows(margin: str, pairs: str, meaning: str) -> list[str]:
    first, *more = [pairs[at : at + 23] for at in range(0, len(pairs), 24)]
    return [f"{margin} {first:23}  {meaning}", *(f"{'':{len(margin)}} {row}" for row in more)]
