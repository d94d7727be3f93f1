"""The time stamps of logs and exports, in microseconds."""

import re
from datetime import UTC, datetime

_DAY_US = 86_400 * 10**6
_STAMP = re.compile(
    r"""(?<![\w:.-]) [\[(]?
        (?: (?: (?P<date> \d{1,4}[-/.]\d\d?[-/.]\d{1,4} ) [T\ _]+ )?
            (?P<clock> \d\d?:\d\d:\d\d ) (?: (?:\.|[,:](?=\d{3})) (?P<fraction>\d{1,12}) )?
            (?: \ ?(?P<half>[AP]M) | (?P<zone> Z | [-+]\d\d:?\d\d ) )?
          | (?P<number> [-+]?\d{1,13}\.\d{1,18} (?:e[-+]\d\d?)? ) (?: \ ?(?P<unit>[mun\u03bc]?s) )?
          | \d{4}-\d\d-\d\d (?!-) )
        (?! \w | [.:]\w ) [\])]? :?""",
    re.VERBOSE | re.ASCII,
)
UNITS_US = {"s": 1e6, "ms": 1e3, "us": 1.0, "\u03bcs": 1.0, "ns": 1e-3}


class Stamps:
    """Reads the stamps of one text in order, so that it sees midnight pass."""

    def __init__(self) -> None:
        self.last: float | None = None
        self._days = 0

    def take(self, text: str) -> str:
        """`text` without its time stamp, which is kept in `last`."""
        stamp = _STAMP.search(text)
        if stamp is None:
            return text
        before, after = text[: stamp.start()], text[stamp.end() :]
        if stamp["clock"]:
            if stamp[0] == stamp["clock"] and not after.strip():
                return text  # three bytes with colons between them
            self.last = self._clock(stamp)
        elif stamp["number"]:
            is_fine = stamp["unit"] or len(stamp["number"].partition(".")[2]) >= 3
            if re.search(r"\w", before) or not (is_fine or re.search(r"\w\w", after)):
                return text
            self.last = float(stamp["number"]) * UNITS_US[stamp["unit"] or "s"]
        return f"{before} {after}"

    def _clock(self, stamp: re.Match[str]) -> float:
        """Since 1970 if the date begins with its year, which leaves no doubt about the month. Else since midnight."""
        hours, minutes, seconds = map(int, stamp["clock"].split(":"))
        if stamp["half"]:
            hours = hours % 12 + 12 * (stamp["half"] == "PM")
        time = (hours * 3600 + minutes * 60 + seconds + float(f"0.{stamp['fraction'] or 0}")) * 1e6
        try:
            midnight = datetime.fromisoformat(re.sub("[/.]", "-", stamp["date"] or "") + f"T00:00{stamp['zone'] or ''}")
        except ValueError:
            if self.last is not None and 0 < self.last - time - (self._days + 0.5) * _DAY_US < _DAY_US:
                self._days += 1
            return time + self._days * _DAY_US
        return time + midnight.replace(tzinfo=midnight.tzinfo or UTC).timestamp() * 1e6
