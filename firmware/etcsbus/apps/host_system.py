"""A host system (CLC/TR 50542): shows the speed on a driver's display, takes train data, and commands the brake.

The brake is applied whenever the driver cannot see a true speed, or drives too fast. After a failure it stays
applied until the driver has acknowledged.
"""

from etcsbus import wrap
from etcsbus.apps import App
from etcsbus.apps.object_controls import Outbox, decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.apps.object_controls import Control

_BRAKE_LAMP, _SPEED_LAMP = 1, 2
_HORN, _ENTER, _VIEW, _CLEAR = 1, 2, 3, 4
_FAILURE_TEXT, _ANSWER_TEXT = 1, 2
_TRAIN_DATA = 1

_SPEED_VALID_MS = 1000
_BRAKE_MARGIN_KMH = 5
_FIELDS = (("Train number", 1, 99999), ("Length, m", 1, 4095), ("Limit, km/h", 5, 400))


class HostSystem(App):
    def on_start(self) -> None:
        self._has_run = self._too_fast = False
        self._failure = ""  # that the driver has still to acknowledge
        self._forget_display()
        limit = self.options.get("limit_kmh", 130)
        if not (isinstance(limit, int) and _FIELDS[2][1] <= limit <= _FIELDS[2][2]):
            raise ValueError("limit_kmh must be a whole number from %d to %d" % _FIELDS[2][1:])
        self._train = [1, 200, limit]

    def on_connect(self) -> None:
        for number, label in ((_HORN, "Horn"), (_ENTER, "Enter data"), (_VIEW, "View data")):
            self._put("button", id=number, state="shown", label=label)
        self._answer("")
        if self._failure:
            self._fail(self._failure)

    def on_disconnect(self, reason: int, final: bool) -> None:
        if self._has_run:
            self._failure = "The display was lost"
        self._forget_display()

    def on_period(self) -> None:
        speed, limit = self._speed(), self._train[2]
        if speed is not None:
            self._has_run = True
            self._too_fast = speed > limit + (0 if self._too_fast else _BRAKE_MARGIN_KMH)
        elif self._has_run and not self._failure:
            self._fail("The speed was lost")
        brake = speed is None or self._too_fast or bool(self._failure)
        self.output("brake", brake)
        self._light(_BRAKE_LAMP, "alarm", "Brake", brake)
        if self._light(_SPEED_LAMP, "warning", "Too fast", speed is not None and speed > limit):
            self._put("sound", sound="warning")
        if self._outbox.flush():  # a speed must not wait in a queue
            maximum = max(160, (limit + 59) // 40 * 40)
            self._put("continuous_dataview", value=speed, limit=limit, maximum=maximum, unit="km/h")
            if not self._outbox.flush():
                self._outbox.clear()

    def on_data(self, data: bytes, age_ms: int) -> None:
        try:
            controls = decode(data)
        except ValueError:
            self.disconnect(False, "not an object control")
            return
        for control in controls:
            name = control["control"]
            if name == "button_event" and control["pressed"]:
                self._pressed(control["id"])
            elif name == "text_ack" and control["id"] == _FAILURE_TEXT:
                self._failure = ""
                self._put("text_deletion", id=_FAILURE_TEXT)
            elif name == "data_entry_reply" and control["accepted"]:
                self._entered([field["value"].strip() for field in control["fields"]])
            elif name == "data_confirmation_reply":
                self._confirmed(control)
        self._outbox.flush()

    def _forget_display(self) -> None:
        self.output("brake", True)
        self._outbox = Outbox(self)
        self._put = self._outbox.put
        self._lamps: dict[int, bool] = {}
        self._proposed: list[int] | None = None
        self._horns = 0

    def _speed(self) -> "int | None":
        odometry, now = self.shared.get("odometry"), self.time()
        if odometry is None or now is None or wrap.diff(now, odometry[2]) > _SPEED_VALID_MS:
            return None
        return int(odometry[0])

    def _fail(self, failure: str) -> None:
        self._failure = failure
        self._put("text_message", id=_FAILURE_TEXT, acknowledge=True, text=failure)
        self._put("sound", sound="warning")

    def _light(self, number: int, tone: str, label: str, lit: bool) -> bool:
        """True if the lamp has just come on."""
        if self._lamps.get(number) == lit:
            return False
        self._lamps[number] = lit
        self._put("indicator", id=number, tone=tone, state="shown" if lit else "dimmed", label=label)
        return lit

    def _answer(self, text: str) -> None:
        if text:
            self._put("text_message", id=_ANSWER_TEXT, acknowledge=False, text=text)
        else:
            self._put("text_deletion", id=_ANSWER_TEXT)
        self._put("button", id=_CLEAR, state="shown" if text else "dimmed", label="Clear")

    def _form(self, control: str, title: str, values: "list[int]") -> None:
        fields = [{"label": field[0], "value": str(value)} for field, value in zip(_FIELDS, values)]
        self._put(control, id=_TRAIN_DATA, title=title, fields=fields)

    def _pressed(self, button: int) -> None:
        if button == _HORN:
            self._horns += 1
            self._put("sound", sound="horn")
            self._answer("Horn sounded (%d)" % self._horns)
        elif button == _ENTER:
            self._form("data_entry", "Train data", self._train)
        elif button == _VIEW:
            self._form("dataview", "Train data", self._train)
        elif button == _CLEAR:
            self._put("sound", sound="click")
            self._answer("")

    def _entered(self, values: "list[str]") -> None:
        self._proposed = None
        for (label, least, most), value in zip(_FIELDS, values + [""] * len(_FIELDS)):
            digits = 0 < len(value) < 7 and all("0" <= letter <= "9" for letter in value)
            if not (digits and least <= int(value) <= most):
                self._answer("%s: enter %d to %d" % (label, least, most))
                return
        self._proposed = [int(value) for value in values[: len(_FIELDS)]]
        self._form("data_confirmation", "Is this right?", self._proposed)

    def _confirmed(self, reply: "Control") -> None:
        proposed, self._proposed = self._proposed, None
        if proposed and reply["confirmed"]:
            self._train = proposed
            self._put("sound", sound="information")
            self._answer("Train %d, limit %d km/h" % (proposed[0], proposed[2]))
        else:
            self._answer("Train data unchanged")
