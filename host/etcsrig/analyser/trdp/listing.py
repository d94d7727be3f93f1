"""Prints the records of `decode --as trdp`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from etcsrig.analyser import pdu
from etcsrig.analyser.content import Content, Part, hex_pairs
from etcsrig.analyser.decoder import Record
from etcsrig.analyser.explain import explain_parts
from etcsrig.text.plural import counted


class TrdpWords:
    """What a `Listing` says of each telegram, and of them all."""

    def __init__(self, safe: Sequence[pdu.Source]) -> None:
        self._safe = safe
        self._counts: Counter[tuple[str, str | None]] = Counter()

    def count(self, record: Record) -> None:
        self._counts.update((key, record.get(key)) for key in ("fcs", "safety"))

    def layers(self, record: Record) -> list[tuple[str, str]]:
        route = [("UDP", f"{record['source']} -> {record['destination']}")] if "source" in record else []
        return route + [("", line) for line in self._content(record).words]

    def explain(self, record: Record) -> dict[str, Any]:
        content = self._content(record)
        return explain_parts(content.words[0], "TRDP", bytes.fromhex(record["raw"]), content.parts)

    def _content(self, record: Record) -> Content:
        telegram = bytes.fromhex(record["raw"])
        if "fcs" in record:
            return pdu.read(telegram, self._safe)
        return Content({}, [Part(len(telegram), "Noise")], [f"{record['problem']}: {hex_pairs(telegram)}"])

    def summary(self) -> str:
        counts = self._counts
        total = counts.total() // 2
        text = f"{counted(total, 'telegram')}: {counts['fcs', 'ok']} FCS ok, {counts['fcs', 'bad']} bad"
        text += f", {counts['fcs', None]} without a whole header." if counts["fcs", None] else "."
        if self._safe:
            text += f"\nSafety codes: {counts['safety', 'ok']} ok, {counts['safety', 'bad']} bad for this SID."
        return text
