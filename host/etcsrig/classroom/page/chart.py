"""The rows of the sequence chart: [time, kind, content], where kind is frame, ring, event or gap.

The latest rows are all there. Of the older ones, those of the start-up and around each piece of trouble are
kept, and a gap stands for the rest. Tokens and the like come in runs, and each run is one row of
[time, bus, number in the list "ring"]. The middle of a dense run is only counted, as [time, None, frames].
"""

from collections import deque
from typing import Any

from etcsbus.fdl import frames
from etcsrig.analyser import names
from etcsrig.analyser.apps import Senders
from etcsrig.analyser.decoder import Decoder, Record
from etcsrig.classroom.page.series import Item, Lists
from etcsrig.classroom.page.train import TrainView
from etcsrig.record import Event

# Sizes are in tenths of a row, which is about what a frame in a run costs.
_ROW = 10
_START_UP = 12_000
_LATEST = 10_000  # and what trouble has not used, so that a full chart grows no more
_TROUBLE = 24_000
_BATCH = 2000
_MOST_NOTES = 1500
_LONGEST_RUN = 200
SHORT_RUN = 24  # frames: all that is kept of a dense run
DENSE_US = 500  # from frame to frame. Only a bus at the STM's timing is that quick.
_HEARD_MS = 2000  # for so long after a frame, somebody is taken to be recording the bus
_MOST_RING_FRAMES = 1000
_ROWS_AROUND = ((0.5, 160), (0.8, 40), (1, 8))  # fewer as the share of _TROUBLE that is spent grows

# What chart.js can fold away, or draws in a style of its own. Any other telegram is part of a set-up.
_GROUPS = {
    "data": "data",
    "multicast_data": "multicast",
    "startup": "multicast",
    "sync": "sync",
    "round_trip": "sync",
    "idle": "idle",
    "life_sign": "idle",
    "disconnect": "disconnect",
}


def _size(row: Item) -> int:
    return len(row[2]) if row[1] == "ring" else _ROW


def _lines(row: Item) -> int:
    return sum(number if bus is None else 1 for _, bus, number in row[2]) if row[1] == "ring" else 1


def _describe(record: Record) -> dict[str, Any]:
    kind, telegram = record["kind"], record.get("telegram", "")
    content = {"from": record.get("sa"), "to": record.get("da"), "sap": record.get("dsap")}
    if "safety_level" in record:
        content["level"] = record["safety_level"]
    if kind == "noise":
        return content | {"group": "noise", "label": f"noise: {record['problem']}", "bad": True}
    if kind != "data":
        status = "status?" if "request" in record else f"{record.get('reply')}, {record.get('station')}"
        return content | {"group": "ring", "label": status if kind == "status" else kind}
    label = names.TITLES.get(telegram, "unknown telegram")
    group = _GROUPS.get(telegram, "setup")
    if telegram == "disconnect":
        label += f" {record['reason']:02X}h"
    if record.get("repeat") in ("copy", "retry"):
        return content | {"group": "copy", "label": f"{label}, {record['repeat']}"}
    if record.get("crc") == "bad":
        return content | {"group": "damaged", "label": f"{label}, wrong CRC", "bad": True}
    if "repeat" in record or ("expected_sequence" in record and record["da"] != frames.MULTICAST):
        flaw = "repeated" if "repeat" in record else "out of sequence"
        return content | {"group": "damaged", "label": f"{label}, {flaw}", "bad": True}
    return content | {"group": group, "label": label}


class Chart:
    def __init__(self, lists: Lists, senders: Senders, train: TrainView | None) -> None:
        self._train = train
        self.records: dict[int, Record] = {}  # of the frames that rows still name, by their "id"
        self.shown = {"ring": 0}  # how many lines of each group there have been
        self.thinned = 0
        self._decoder = Decoder(senders)
        self._kept, self._recent, self._ring = (lists.track(name) for name in ("kept", "recent", "ring"))
        self._ring_numbers: dict[bytes, int] = {}
        self._run: list[tuple[float, int | None, int]] | None = None
        self._heard_ms = float("-inf")
        self._troubles: deque[int] = deque()  # row numbers
        self._rows = self._gone = self._recent_size = self._start_up_size = self._trouble_size = self._notes = 0

    def frame(self, t_us: int, bus: int, data: bytes) -> None:
        self._heard_ms = t_ms = t_us / 1000
        if self._train:
            self._train.hear(bus, data)
        number = self._ring_numbers.get(data)
        if number is None:
            record = self._decoder.decode(t_us, bus, data)
            content = _describe(record) | (self._train.describe(bus, record) if self._train else {})
            content["id"] = record["frame"]
            self.records[record["frame"]] = record
            if content["group"] != "ring" or len(self._ring_numbers) == _MOST_RING_FRAMES:
                content["bus"] = bus
                self._add(t_ms, "frame", content)
                return
            number = self._ring_numbers[data] = len(self._ring_numbers)
            self._ring.append([0, content])
            self._run = None  # so that nothing new is ever lost in the middle of a run
        self._add_to_run(t_ms, bus, number)

    def _add_to_run(self, t_ms: float, bus: int, number: int) -> None:
        run, middle = self._run, SHORT_RUN // 2
        if run is None or len(run) == _LONGEST_RUN:
            run = []
            self._add(t_ms, "ring", run)
            self._run = run
        else:
            self._recent.touch(run)
        run.append((t_ms, bus, number))
        self.shown["ring"] += 1
        if len(run) == SHORT_RUN + 1 and (t_ms - run[middle + 1][0]) * 1000 < middle * DENSE_US:
            since_ms, heard_on, counted = run[middle]
            run[middle : middle + 2] = [(since_ms, None, counted + 1 if heard_on is None else 2)]
        else:
            self._recent_size += 1

    def delivery(self, event: Event, address: int, multicast: bool) -> None:
        """Stands in for a frame where nobody records the bus."""
        if event["t_ms"] - self._heard_ms < _HEARD_MS:
            return
        told = {key: event.get(key) for key in ("data", "stamp", "age_ms")}
        content = {"from": event["peer"], "to": address, "sap": event["sap"], "told": told}
        group = "multicast" if multicast else "data"
        self._add(event["t_ms"], "frame", content | {"group": group, "label": f"{group}, {event['age_ms']} ms old"})

    def note(self, t_ms: float, note: dict[str, Any], trouble: bool) -> None:
        if trouble:
            self._troubles.append(self._rows)
        self._add(t_ms, "event", note)

    def _add(self, t_ms: float, kind: str, content: Any) -> None:
        if self._recent_size + self._trouble_size > _LATEST + _TROUBLE + _BATCH:
            self._thin()
        self._run = None
        self._rows += 1
        self._recent.append([t_ms, kind, content])
        if kind != "ring":
            self._recent_size += _ROW
            group = content.get("group", kind)
            self.shown[group] = self.shown.get(group, 0) + 1

    def _thin(self) -> None:
        count = 0
        while self._recent_size + self._trouble_size > _LATEST + _TROUBLE:
            self._recent_size -= _size(self._recent.items[count])
            count += 1
        for row in self._recent.take_first(count):
            if self._is_worth_keeping(row):
                self._kept.append(row)
            else:
                self._leave_out(row)
            self._gone += 1

    def _is_worth_keeping(self, row: Item) -> bool:
        if self._start_up_size < _START_UP:
            self._start_up_size += _size(row)
            return True
        if self._troubles:
            around = next((rows for share, rows in _ROWS_AROUND if self._trouble_size < share * _TROUBLE), 0)
            while self._troubles and self._troubles[0] + around <= self._gone:
                self._troubles.popleft()
            if around and self._troubles and self._troubles[0] - around <= self._gone:
                self._trouble_size += _size(row)
                return True
        self._notes += row[1] == "event"
        return bool(row[1] == "event") and self._notes <= _MOST_NOTES

    def _leave_out(self, row: Item) -> None:
        t_ms, kind, content = row
        if kind == "frame":
            self.records.pop(content.get("id"), None)
        if self._kept.items[-1][1] != "gap":
            self._kept.append([t_ms, "gap", {"lines": 0}])
        gap, lines = self._kept.items[-1][2], _lines(row)
        gap["until"] = t_ms
        gap["lines"] += lines
        self.thinned += lines
        self._kept.touch(gap)
