"""The list "What happened", and the marks and notes that the plots and the chart take from it."""

from collections import deque
from typing import Any

from etcsrig.classroom.page.accounts import Accountant
from etcsrig.classroom.page.series import Lists
from etcsrig.record import Event
from etcsrig.record.story import Line, Storyteller
from etcsrig.rig.spec import RigSpec

Note = dict[str, Any]

_MOST_ENTRIES = 900
_MOST_MARKS = 300
_MOST_FAILURES = 20  # of each tone
_LONGEST_TEXT = 400
_REPEAT_MS = 2500
_LOOK_BACK = 8
_REACTIONS = (
    "check_failed",
    "disconnected",
    "clock_state",
    "master_state",
    "free_running",
    "delivered",
    "app_error",
    "wrong_door",
)
_WHY_UNNOTICED = {
    "sl0": ". SL 0 has no protection, so only the judge outside knows",
    "within_bound": ". A wrong clock hid that, which is the standard's own limit",
    "outside_bound": ". The layers should have caught it",
}
_LABELS = {
    "power_on": "power on",
    "power_off": "power off",
    "connected": "running",
    "collision": "collision",
    "fault_over": "fault over",
    "app_error": "app failed",
    "wrong_door": "wrong door",
    "train": "rewired",
    "free_running": "running free",
    "majority_regained": "majority again",
}


def _label(event: Event) -> str | None:
    """A few words for the node's lifeline."""
    name = event["event"]
    if name == "fault":
        return f"fault: {event.get('kind')}".replace("_", " ")
    if name == "master_state" and event["state"] != "agrees":
        return f"address {event['peer']} {event['state']}"
    if name == "check_failed":
        return f"check failed: {event['check']}".replace("_", " ").replace("stt m", "STTm").replace("crc", "CRC")
    if name == "disconnected":
        return f"{'final' if event['final'] else 'closed'} {event['reason']:02X}h"
    if name == "inauguration":
        return str(event["state"]).replace("_", " ")
    if name == "clock_state":
        return str(event["state"])
    if name == "delivered" and "unsafe" in event:
        return f"unsafe data: {event['unsafe']}"
    if name == "output" and event["name"] == "brake_release":
        return "releases the brake" if event["on"] else "brakes"
    if name == "output":
        return f"{event['name']} {'on' if event['on'] else 'off'}"
    return _LABELS.get(name)


class Telling:
    def __init__(self, spec: RigSpec, lists: Lists) -> None:
        self._spec = spec
        self._teller = Storyteller(spec)
        self._accountant = Accountant(spec)
        self._story = lists.log("story", _MOST_ENTRIES)
        self._marks = lists.log("marks", _MOST_MARKS)
        self._errors = lists.log("errors", _MOST_MARKS)
        self._failed: dict[str, Note] = {}  # by their text: the mistakes in each node's code since it was switched on
        self._latest: deque[tuple[tuple[Any, ...], int, Note]] = deque(maxlen=_LOOK_BACK)

    def observe(self, event: Event) -> tuple[Note | None, bool]:
        """Gives the note for the chart, if the event deserves one, and whether it is fresh trouble."""
        account = self._accountant.observe(event)
        line = self._teller.tell(event)
        if event["event"] == "delivered" and "unsafe" in event:
            line = self._unsafe_delivery(event)
        if line is None:
            return None, False
        self._note_errors(event["event"], line)
        name, label = event["event"], _label(event)
        tone = "fault" if name in ("fault", "power_off") else line.tone
        entry: Note = {"tone": tone, "text": f"{line.node} {line.text}"[:_LONGEST_TEXT]}
        if account:
            entry["account"] = account
        fresh = bool(account) or not self._repeats(event, entry)
        trouble = fresh and (tone == "fault" or (tone == "bad" and name in _REACTIONS and event.get("local", True)))
        if fresh:
            self._story.add(line.t_ms, entry)
        if trouble:
            self._marks.add(line.t_ms, {"tone": tone, "label": f"{line.node}: {label}"})
        return {"node": line.node, "label": label[:60], "tone": tone} if label else None, trouble

    def _unsafe_delivery(self, event: Event) -> Line:
        sender = self._spec.name_of(event["peer"])
        text = f"hands its app unsafe data from {sender} on SAP {event['sap']}: {event['unsafe']}"
        if "true_age_ms" in event:
            text += f" (really {event['true_age_ms']} ms, where it measured {event['age_ms']} ms)"
        text += _WHY_UNNOTICED.get(event.get("unsafe_class", ""), "")
        return Line(event["t_ms"], event["node"], "bad", text)

    def _note_errors(self, name: str, line: Line) -> None:
        if name in ("app_error", "app_warning", "traceback"):
            text, tone = f"{line.node} {line.text}"[:_LONGEST_TEXT], "wait" if name == "app_warning" else "bad"
            if sum(note["tone"] == tone for note in self._failed.values()) < _MOST_FAILURES:
                self._failed = self._failed | {text: {"node": line.node, "tone": tone, "text": text}}
        elif name == "power_on" and self._failed:
            self._failed = {text: note for text, note in self._failed.items() if note["node"] != line.node}
        else:
            return
        self._errors.change_to(line.t_ms, self._failed)

    def _repeats(self, event: Event, entry: Note) -> bool:
        """Trouble that goes on is one entry with a count."""
        if entry["tone"] == "bad" and event["event"] in (
            "check_failed",
            "send_failed",
            "collision",
            "delivered",
            "stream_dropped",
        ):
            key = tuple(
                event.get(field) for field in ("node", "event", "sap", "peer", "check", "unsafe", "stream", "why")
            )
        else:
            key = (entry["text"], event.get("sap")) if event["event"] in ("fault", "log", "print") else ()
        for index, (earlier_key, t_ms, earlier) in enumerate(self._latest):
            if key and key == earlier_key and event["t_ms"] - t_ms <= _REPEAT_MS:
                earlier["times"] = earlier.get("times", 1) + 1
                self._latest[index] = key, event["t_ms"], earlier
                self._story.touch(earlier)
                return True
        self._latest.append((key, event["t_ms"], entry))
        return False
