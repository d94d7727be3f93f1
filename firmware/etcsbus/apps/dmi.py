"""A driver's display (CLC/TR 50542). It shows what its host system asks for, and is blank without one.

Having no screen, it reports each part that changes as the event `display`, and takes the driver's touches
as commands. docs/driver-display.md lists both.
"""

from etcsbus.apps import App
from etcsbus.apps.object_controls import Outbox, decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.apps.object_controls import Control

_LISTS = {"indicator": "indicators", "button": "buttons", "text_message": "texts"}
_DIALOGS = ("data_entry", "data_confirmation", "dataview")
_MOST_IN_A_LIST = 6


class Dmi(App):
    def on_start(self) -> None:
        self._reset(False)

    def on_connect(self) -> None:
        self._reset(True)

    def on_disconnect(self, reason: int, final: bool) -> None:
        self._reset(False)

    def on_period(self) -> None:
        self._outbox.flush()

    def on_data(self, data: bytes, age_ms: int) -> None:
        try:
            controls = decode(data)
        except ValueError:
            self.disconnect(False, "not an object control")
            return
        for control in controls:
            self._obey(control)

    def on_command(self, command: "dict[str, Any]") -> None:
        try:
            self._touch(command)
        except (KeyError, TypeError, ValueError) as error:
            self.report("command_refused", text=str(error))

    def _reset(self, lit: bool) -> None:
        self._outbox = Outbox(self)
        self._parts: dict[str, Any] = {"indicators": [], "buttons": [], "texts": [], "dialog": None, "gauge": None}
        self.report("display", part="lit", shows=lit)

    def _show(self, part: str, content: "Any") -> None:
        if self._parts[part] != content:
            self._parts[part] = content
            self.report("display", part=part, shows=content)

    def _without(self, part: str, number: int) -> "list[Control]":
        return [each for each in self._parts[part] if each["id"] != number]

    def _obey(self, control: "Control") -> None:
        name = control["control"]
        if name in _LISTS:
            del control["control"]
            shown = self._without(_LISTS[name], control["id"])
            if control.get("state") != "hidden":
                shown.append(control)
            if name != "text_message":
                shown.sort(key=lambda each: each["id"])
            if len(shown) > _MOST_IN_A_LIST:
                shown.remove(([each for each in shown if not each.get("acknowledge")] or shown)[0])
            self._show(_LISTS[name], shown)
        elif name == "text_deletion":
            self._show("texts", self._without("texts", control["id"]))
        elif name in _DIALOGS:
            self._show("dialog", control)
        elif name == "continuous_dataview":
            del control["control"]
            self._show("gauge", control)
        elif name == "sound":
            self.report("display", part="sound", shows=control["sound"])

    def _touch(self, command: "dict[str, Any]") -> None:
        """Only what is on the screen can be touched."""
        action, number = command.get("action"), command.get("id")
        if action == "redraw":
            self.report("display", part="lit", shows=self.connected)
            for part in sorted(self._parts) if self.connected else ():
                self.report("display", part=part, shows=self._parts[part])
        elif action == "button":
            self._find(self._parts["buttons"], number, "state", "shown")
            self._reply("button_event", id=number, pressed=command.get("pressed"))
        elif action == "acknowledge":
            text = dict(self._find(self._parts["texts"], number, "acknowledge", True))
            self._reply("text_ack", id=number)
            text["acknowledge"] = False
            self._show("texts", self._without("texts", text["id"]) + [text])
        elif action in ("enter", "confirm", "close"):
            self._answer_dialog(action, number, command)
        else:
            raise ValueError("the display has no action %r" % (action,))

    def _answer_dialog(self, action: str, number: "Any", command: "dict[str, Any]") -> None:
        dialog = self._parts["dialog"]
        self._find([dialog] if dialog else [], number, "control", _DIALOGS[("enter", "confirm", "close").index(action)])
        if action == "enter":
            fields = [{"value": value} for value in command.get("values", ())]
            self._reply("data_entry_reply", id=number, accepted=command.get("accepted"), fields=fields)
        elif action == "confirm":
            self._reply("data_confirmation_reply", id=number, confirmed=command.get("confirmed"))
        self._show("dialog", None)

    def _find(self, controls: "list[Control]", number: "Any", key: str, value: "Any") -> "Control":
        for control in controls:
            if control["id"] == number and control[key] == value:
                return control
        raise ValueError("the display shows nothing to touch with id %r" % (number,))

    def _reply(self, control: str, **fields: "Any") -> None:
        self._outbox.put(control, **fields)
        self._outbox.flush()
