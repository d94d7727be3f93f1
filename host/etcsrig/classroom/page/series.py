"""Lists of bounded length that can say what has changed in them since a browser last asked.

Every item is a list that begins with its time in milliseconds, and times never go back.
"""

from bisect import bisect_right
from typing import Any

Item = list[Any]


class _Revision:
    """Counts the updates handed out. All the lists of a page share it."""

    def __init__(self) -> None:
        self.number = 1


class Track:
    def __init__(self, revision: _Revision) -> None:
        self.items: list[Item] = []
        self._revision = revision
        self._stamps: list[int] = []  # for each item, when it or one before it last changed
        self._dropped = 0
        self._changed = 0

    def append(self, item: Item) -> None:
        if self.items and item[0] < self.items[-1][0]:
            item[0] = self.items[-1][0]  # events from several boards can be a little out of order
        self.items.append(item)
        self._changed = self._revision.number
        self._stamps.append(self._changed)

    def touch(self, content: Any) -> None:
        """Notes that `content`, the end of one of the last items, was changed in place."""
        for index in range(len(self.items) - 1, -1, -1):
            self._stamps[index] = self._changed = self._revision.number
            if self.items[index][-1] is content:
                return

    def splice(self, start: int, stop: int, items: list[Item]) -> None:
        self.items[start:stop] = items
        self._changed = self._revision.number
        self._stamps[start:] = [self._changed] * (len(self.items) - start)

    def take_first(self, count: int) -> list[Item]:
        taken = self.items[:count]
        del self.items[:count], self._stamps[:count]
        self._dropped += len(taken)
        self._changed = self._revision.number
        return taken

    def news(self, since: int) -> dict[str, Any] | None:
        """None, or: the list now begins at item number `first`, and from number `from` on it is `items`."""
        if self._changed <= since:
            return None
        start = bisect_right(self._stamps, since)
        return {"first": self._dropped, "from": self._dropped + start, "items": self.items[start:]}


class Log(Track):
    """Items [time, value]. Past `limit` it keeps the first and the latest, with a value None between."""

    def __init__(self, revision: _Revision, limit: int) -> None:
        super().__init__(revision)
        self.thinned = 0
        self._limit = limit

    def add(self, t_ms: float, value: Any) -> None:
        self.append([t_ms, value])
        if len(self.items) > self._limit:
            start, stop = self._limit // 3, self._limit // 2
            self.thinned += sum(value is not None for _, value in self.items[start:stop])
            self.splice(start, stop, [[self.items[start][0], None]])

    def change_to(self, t_ms: float, value: Any) -> None:
        if not self.items or self.items[-1][1] != value:
            self.add(t_ms, value)


class Envelope(Track):
    """Items [time, least, most, last], each for a stretch of time.

    The latest stretches stay short. The older ones are `width_ms` long, which doubles whenever there are too many.
    """

    FIRST_WIDTH_MS = 100
    LIMIT = 1400
    _LATEST = 600
    _MOST_OLDER = 600

    def __init__(self, revision: _Revision) -> None:
        super().__init__(revision)
        self.width_ms = self.FIRST_WIDTH_MS

    def add(self, t_ms: float, value: float) -> None:
        if self.items and self._absorbs(self.items[-1], [t_ms, value, value, value], self.FIRST_WIDTH_MS):
            self._stamps[-1] = self._changed = self._revision.number
            return
        self.append([t_ms, value, value, value])
        if len(self.items) > self.LIMIT:
            older = self._merged(self.items[: -self._LATEST])
            while len(older) > self._MOST_OLDER:
                self.width_ms *= 2
                older = self._merged(older)
            self.splice(0, len(self.items) - self._LATEST, older)

    def _merged(self, items: list[Item]) -> list[Item]:
        merged = items[:1]
        for item in items[1:]:
            if not self._absorbs(merged[-1], item, self.width_ms):
                merged.append(item)
        return merged

    @staticmethod
    def _absorbs(earlier: Item, later: Item, width_ms: int) -> bool:
        if later[0] // width_ms > earlier[0] // width_ms:
            return False
        earlier[1:] = min(earlier[1], later[1]), max(earlier[2], later[2]), later[3]
        return True


class Lists:
    """All the lists of one page, by name. Each is made when it is first asked for."""

    def __init__(self) -> None:
        self._revision = _Revision()
        self._tracks: dict[str, Track] = {}
        self.logs: dict[str, Log] = {}
        self.envelopes: dict[str, Envelope] = {}

    def track(self, name: str) -> Track:
        self._tracks[name] = track = Track(self._revision)
        return track

    def log(self, name: str, limit: int) -> Log:
        if name not in self.logs:
            self._tracks[name] = self.logs[name] = Log(self._revision, limit)
        return self.logs[name]

    def envelope(self, name: str) -> Envelope:
        if name not in self.envelopes:
            self._tracks[name] = self.envelopes[name] = Envelope(self._revision)
        return self.envelopes[name]

    def latest(self, name: str) -> Any:
        """The value that a log ends with, if any."""
        log = self.logs.get(name)
        return log.items[-1][1] if log and log.items else None

    def news(self, since: int) -> tuple[int, dict[str, Any]]:
        """What to pass as `since` next time, and the lists that have changed. 0 asks for everything."""
        found = {name: news for name, track in self._tracks.items() if (news := track.news(since))}
        self._revision.number += 1
        return self._revision.number - 1, found
