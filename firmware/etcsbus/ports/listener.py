"""Keeps the frames that the bus engine hears until the host fetches them (docs/console-protocol.md)."""

from struct import pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.engine.face import EngineStation
    from etcsbus.ports.console import Console

_RECORD_BYTES = 512  # a record is closed by the frame that crosses this
_MOST_RECORDS = 8
_COUNTS = 0xFFFFFFF


class Listener:
    def __init__(self, stations: "list[EngineStation]", console: "Console") -> None:
        self._stations = stations
        self._console = console
        self._records: list[bytearray] = []
        self._dropped = self._told = 0
        console.commands["listen"] = self._listen

    def _listen(self, _: "dict[str, Any]") -> None:
        self._console.take_frames = self._take
        for station in self._stations:
            station.listen(self._keep)

    def _keep(self, bus: int, end_us: int, frame: bytes) -> None:
        records = self._records
        if not self._console.is_read:
            self._dropped += 1
        elif records and len(records[-1]) < _RECORD_BYTES:
            records[-1] += pack("<IBB", end_us, bus, len(frame)) + frame
        elif len(records) < _MOST_RECORDS:
            records.append(bytearray(pack("<IBB", end_us, bus, len(frame)) + frame))
        else:
            self._dropped += 1

    def _take(self) -> "dict[str, Any] | None":
        if not self._records:
            return None
        missed = self._dropped + sum([station.missed for station in self._stations])
        fields = {"missed": (missed - self._told) & _COUNTS, "data": self._records.pop(0)}
        self._told = missed
        return fields
