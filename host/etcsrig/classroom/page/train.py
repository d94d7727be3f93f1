"""What the page shows of a train: how the cars stand, what each board believes, and how long the streams take."""

from typing import Any

from etcsbus.fdl.frames import TOKEN
from etcsrig.analyser.decoder import Record
from etcsrig.classroom.page.series import Lists
from etcsrig.record import Event
from etcsrig.record.train.words import DOUBTS
from etcsrig.rig.spec import RigSpec

_MOST_CHANGES = 600
_REMEMBERED = 1024  # telegrams of each stream
_BELIEFS = ("state", "directory", "counter", "op_counter", "lengthening", "shortening")
_FRESH = {"state": "not_inaugurated", "cab": 0, "doors": {}, "wrong": {}}

# What a board can be made to do to the door commands that it passes on.
TAMPERING = {
    "repetition": "The board sends one door command over and over.",
    "deletion": "The board loses the door commands.",
    "resequencing": "The board lets door commands overtake each other.",
    "corruption": "The board changes the side in each door command.",
    "delay": "The board holds the door commands back.",
    "masquerade": "A car that does not lead gives the door command.",
    "replay": "The board sends a command to open from the driver's turn before.",
}


class TrainView:
    def __init__(self, spec: RigSpec, lists: Lists) -> None:
        self._lists = lists
        self._boards: dict[str, dict[str, Any]] = {node.name: _FRESH | {"state": "off"} for node in spec.nodes}
        self._sent_ms: dict[str, dict[int, int]] = {stream.name: {} for stream in spec.streams}
        self._neighbours: dict[tuple[int, int], int] = {}  # by wire and address
        # In the order of their numbers on the wire: the chart's group, and the name.
        self._streams = [
            ("doors", "door command"),
            ("beacon", "beacon"),
            *(("doors", f"door state {car.name}") for car in spec.cars),
            *(("stream", stream.name) for stream in spec.streams),
        ]
        self.outline = {
            "cars": [{"name": car.name, "boards": car.boards} for car in spec.cars],
            "sources": [stream.source for stream in spec.streams],
        }
        self.channels = []
        for stream in spec.streams:
            for car in reversed([car.name for car in spec.cars if car.name != stream.source]):
                key, limit = f"{stream.name}:{car}", "deadline" if stream.deadline_ms else ""
                self.channels.append(
                    {"key": key, "label": f"{stream.name}: {stream.source} → {car}", "limits": ["", limit]}
                )
                if stream.deadline_ms:
                    lists.log(f"window:{key}", _MOST_CHANGES).add(0, [0, stream.deadline_ms])

    def observe(self, event: Event) -> None:
        name, node, t_ms = event["event"], event["node"], event["t_ms"]
        if name == "train":
            layout = {key: event[key] for key in ("order", "coupled", "crossed", "cut", "swapped")}
            self._lists.log("layout", _MOST_CHANGES).add(t_ms, layout)
        elif name == "stream_sent":
            self._sent_ms[event["stream"]][event["number"] % _REMEMBERED] = t_ms
        elif name == "stream_delivered":
            sent_ms = self._sent_ms[event["stream"]].get(event["number"] % _REMEMBERED)
            if sent_ms is not None:
                self._lists.envelope(f"age:{event['stream']}:{node}").add(t_ms, t_ms - sent_ms)
        elif node in self._boards and (changed := self._changed(event, self._boards[node])):
            self._boards[node] = changed
            self._lists.log(f"board:{node}", _MOST_CHANGES).change_to(t_ms, changed)

    @property
    def states(self) -> dict[str, str]:
        return {name: board["state"] for name, board in self._boards.items()}

    @staticmethod
    def _changed(event: Event, now: dict[str, Any]) -> dict[str, Any] | None:
        match event["event"]:
            case "power_on":
                return _FRESH
            case "power_off":
                return _FRESH | {"state": "out of reach" if event.get("inferred") else "off"}
            case "traceback":
                return _FRESH | {"state": "crashed"}
            case "inauguration":
                is_same_duty = event.get("op_counter") == now.get("op_counter")
                return now | {key: event.get(key) for key in _BELIEFS} | ({} if is_same_duty else {"doubt": None})
            case "cab_given_up":
                return now | {"cab": 0}
            case "driver":
                return now | {"cab": event["cab"], "wish": event["doors"]}
            case "door_check":
                return now | {"doubt": DOUBTS.get(event["result"])}
            case "output" if event["name"].startswith("door_"):
                side = event["name"].removeprefix("door_")
                return now | {"doors": now["doors"] | {side: event["on"]}, "wrong": now["wrong"] | {side: None}}
            case "wrong_door":
                return now | {"wrong": now["wrong"] | {event["name"].removeprefix("door_"): event["why"]}}
        return None

    def hear(self, wire: int, data: bytes) -> None:
        """A train's frames are addressed to everybody. Who is at the other end of a wire shows in its tokens."""
        if len(data) == 3 and data[0] == TOKEN:
            self._neighbours[wire, data[2]] = data[1]

    def describe(self, wire: int, record: Record) -> dict[str, Any]:
        """What the chart needs to know of a frame, beyond what it knows of any."""
        if "train" not in record:
            return {}
        number = record["train"].get("stream")
        if number is None:
            group, label = "greeting", "greeting"
        else:
            group, label = self._streams[number] if number < len(self._streams) else ("stream", f"stream {number}")
        return {"group": group, "label": label, "to": self._neighbours.get((wire, record["sa"]), record["da"])}
