"""A car's end device: it gives each telegram to both of the car's boards, and keeps the first copy that they bring.

A board has no UART left for the other line, so this is where the two lines meet (Safe4RAIL D1.9 4.4). It runs in the
simulator, or on the computer that the boards' consoles are plugged into.
"""

import struct
from binascii import hexlify

from etcsbus.train.replication import PASS, Recovery

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Fields = dict[str, Any]

_SUBSCRIBE_MS = 1000


class EndDevice:
    """`command(board, order)` reaches a board, if it has power. `emit(event, fields)` reports."""

    def __init__(
        self, config: "Fields", command: "Callable[[str, Fields], None]", emit: "Callable[[str, Fields], None]"
    ) -> None:
        self.boards: list[str] = config["boards"]
        self._command = command
        self._emit = emit
        self._own: dict[str, Fields] = {stream["name"]: stream for stream in config["own_streams"]}
        self._numbers = dict.fromkeys(self._own, 0)
        self._due_ms = {name: 0 for name in self._own if not self._own[name]["external"]}
        self._recoveries = {name: Recovery(config["reset_ms"]) for name in config["other_streams"]}
        self._has_directory: dict[str, bool] = {}  # by board, once it has told us
        self._subscribe_ms = 0

    def work(self, now_ms: int) -> int:
        """Sends what is due, and returns when to call again. Its own telegrams count up, once there is a train."""
        if now_ms >= self._subscribe_ms:
            self._subscribe_ms = now_ms + _SUBSCRIBE_MS
            for board in self.boards:
                self._command(board, {"do": "subscribe", "report": board not in self._has_directory})
        for name in sorted(self._due_ms):
            stream, due_ms = self._own[name], self._due_ms[name]
            if now_ms >= due_ms:
                self._due_ms[name] = now_ms + stream["period_ms"] - (now_ms - due_ms) % stream["period_ms"]
                if any(self._has_directory.values()):
                    self.publish(name, struct.pack(">I", self._numbers[name]) + bytes(stream["size"] - 4))
        return min([self._subscribe_ms] + list(self._due_ms.values()))

    def publish(self, name: str, data: bytes) -> None:
        number = self._numbers[name]
        self._numbers[name] = (number + 1) & 0xFFFFFFFF
        self._emit("stream_sent", {"stream": name, "number": number & 0xFFFF, "data": data})
        order = {"do": "publish", "stream": self._own[name]["index"], "number": number, "data": hexlify(data).decode()}
        for board in self.boards:
            self._command(board, order)

    def hear(self, board: str, event: str, fields: "Fields", now_ms: int) -> None:
        """Takes every event of its boards."""
        if event == "stream_arrived" and fields["stream"] in self._recoveries:
            if self._recoveries[fields["stream"]].judge(fields["number"], now_ms) == PASS:
                delivered = {key: fields[key] for key in ("stream", "number", "data")}
                delivered["board"] = board
                self._emit("stream_delivered", delivered)
        elif event == "inauguration":
            if board not in self._has_directory:  # it has just started
                self._command(board, {"do": "subscribe", "report": False})
            self._has_directory[board] = "directory" in fields
        elif event in ("power_on", "power_off", "board_lost"):
            self._has_directory.pop(board, None)
