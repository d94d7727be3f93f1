"""The driver's display and its host system, in the simulator."""

import contextlib
import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rigs
from etcsbus.apps.object_controls import LAYOUTS, decode, encode
from etcsrig import BadInput, load_rig
from etcsrig.errors import Failed
from etcsrig.sim.micropython import find_micropython

FORM = {"id": 1, "title": "Zug", "fields": [{"label": "Länge", "value": "5"}]}
CONTROLS = [
    {"control": "indicator", "id": 1, "tone": "alarm", "state": "shown", "label": "Brake"},
    {"control": "button", "id": 255, "state": "dimmed", "label": ""},
    {"control": "text_message", "id": 0, "acknowledge": True, "text": "Stop"},
    {"control": "text_deletion", "id": 3},
    {"control": "sound", "sound": "horn"},
    {"control": "data_entry", **FORM},
    {"control": "data_confirmation", **FORM},
    {"control": "dataview", **FORM},
    {"control": "continuous_dataview", "value": None, "limit": 300, "maximum": 400, "unit": "km/h"},
    {"control": "button_event", "id": 1, "pressed": True},
    {"control": "text_ack", "id": 1},
    {"control": "data_entry_reply", "id": 1, "accepted": True, "fields": [{"value": "7"}]},
    {"control": "data_confirmation_reply", "id": 1, "confirmed": False},
]


class Cab:
    def __init__(self, **connection):
        document = tomllib.loads(load_rig("cab").source) | {"injectable": True}
        document["connection"][0] |= connection
        self.simulation = rigs.simulation(document).run(3)
        self.run = self.simulation.run

    def touch(self, action, **fields):
        self.simulation.command("display", {"do": "app", "sap": 34, "action": action, **fields})
        self.run(0.3)

    def press(self, label):
        [button] = [button for button in self.shows("buttons") if button["label"] == label]
        self.touch("button", id=button["id"], pressed=True)

    def strike(self, node, kind, **keys):
        self.simulation.command(node, {"do": "fault", "kind": kind, **keys})

    def shows(self, part):
        return self.simulation.events("display", part=part)[-1]["shows"]

    def texts(self):
        return [text["text"] for text in self.shows("texts")]

    @property
    def braking(self):
        return self.simulation.events("output", name="brake")[-1]["on"]


def test_every_control_survives_its_encoding():
    assert [control["control"] for control in CONTROLS] == [name for name, _ in LAYOUTS.values()]
    assert decode(b"\x7f\x01\x00".join(map(encode, CONTROLS))) == CONTROLS  # with an unknown packet between


def test_the_encoding_is_the_documented_one():
    assert encode(CONTROLS[0]).hex(" ") == "01 09 01 02 02 05 42 72 61 6b 65"
    assert encode(CONTROLS[8]).hex(" ") == "09 0b ff ff 2c 01 90 01 04 6b 6d 2f 68"


@pytest.mark.parametrize("change", [{"id": 256}, {"tone": "pink"}, {"label": "x" * 200}, {"control": "lamp"}])
def test_what_does_not_fit_is_not_encoded(change):
    with pytest.raises(ValueError):
        encode(CONTROLS[0] | change)


@given(st.sampled_from(sorted(LAYOUTS)), st.lists(st.sampled_from([0, 1, 2, 3, 255]), max_size=8))
def test_damage_is_refused_or_decodes_to_the_same_bytes(number, body):
    packet = bytes([number, len(body), *body])
    with pytest.raises(ValueError):
        decode(packet[:-1])
    controls = None
    with contextlib.suppress(ValueError):
        controls = decode(packet)
    assert controls is None or encode(controls[0]) == packet


def test_the_speed_comes_from_the_odometer():
    cab = Cab()
    cab.run(5)
    sent = bytes.fromhex(cab.simulation.events("sent", node="odometer")[-1]["data"])
    assert cab.shows("gauge")["value"] == pytest.approx(int.from_bytes(sent[:2], "little") / 10, abs=3)
    assert cab.shows("gauge")["value"] > 30 and not cab.braking


def test_a_drivers_session_uses_every_control_on_the_bus():
    cab = Cab()
    cab.press("Horn")
    assert (cab.shows("sound"), cab.texts()) == ("horn", ["Horn sounded (1)"])
    cab.press("Clear")
    assert cab.texts() == []
    cab.press("Enter data")
    cab.touch("enter", id=1, accepted=True, values=["12", "²", "90"])
    assert cab.texts() == ["Length, m: enter 1 to 4095"]
    for confirmed, limit in (False, 130), (True, 90):
        cab.press("Enter data")
        cab.touch("enter", id=1, accepted=True, values=["12", " 300", "90"])
        cab.touch("confirm", id=1, confirmed=confirmed)
        assert cab.shows("gauge")["limit"] == limit
    cab.press("View data")
    assert [field["value"] for field in cab.shows("dialog")["fields"]] == ["12", "300", "90"]
    cab.touch("close", id=1)
    assert cab.shows("dialog") is None

    cab.strike("onboard", "deletion", sap=34)
    cab.run(2)
    assert cab.braking and cab.texts() == ["The display was lost"]
    cab.touch("acknowledge", id=1)
    assert not cab.braking and cab.texts() == []
    messages = [bytes.fromhex(event["data"]) for event in cab.simulation.events("delivered", sap=34)]
    used = {control["control"] for message in messages for control in decode(message)}
    assert used == {name for name, _ in LAYOUTS.values()}


@pytest.mark.parametrize(
    ("node", "kind", "keys", "within_s"),
    [
        ("onboard", "link_failure", {}, 1.1),
        ("display", "link_failure", {}, 1.1),
        ("onboard", "corruption", {"sap": 34}, 0.4),
        ("display", "clock_jump", {"amount_ms": 500}, 0.4),
        ("clock", "crash", {}, 3.1),
    ],
)
def test_a_failure_blanks_the_display_and_applies_the_brake(node, kind, keys, within_s):
    cab = Cab()
    assert cab.shows("lit") and not cab.braking
    cab.strike(node, kind, **keys)
    cab.run(within_s)
    assert not cab.shows("lit") and cab.braking


def test_a_stale_speed_is_not_shown_and_cannot_be_acknowledged_away():
    cab = Cab()
    cab.simulation.power("odometer", False)
    cab.run(1.5)
    assert cab.shows("gauge")["value"] is None and cab.texts() == ["The speed was lost"]
    cab.touch("acknowledge", id=1)
    assert cab.braking


def test_too_high_a_speed_warns_and_then_brakes():
    cab = Cab(options={"limit_kmh": 15})
    while cab.shows("gauge")["value"] <= 15 and cab.simulation.now_ms < 20_000:
        cab.run(0.1)
    assert 15 < cab.shows("gauge")["value"] <= 20 and cab.shows("sound") == "warning" and not cab.braking
    cab.run(1)
    assert cab.braking


def test_a_bad_limit_is_named_and_leaves_the_brake_on():
    cab = Cab(options={"limit_kmh": "fast"})
    assert "limit_kmh" in cab.simulation.events("app_error")[0]["error"] and cab.braking


@pytest.mark.parametrize(
    "touch",
    [
        {"action": "button", "id": 4, "pressed": True},  # dimmed
        {"action": "button", "id": 1, "pressed": "hard"},
        {"action": "acknowledge", "id": 1},
        {"action": "confirm", "id": 1, "confirmed": True},
        {"action": "kick"},
    ],
)
def test_only_what_is_on_the_screen_can_be_touched(touch):
    cab = Cab()
    cab.touch(**touch)
    assert cab.simulation.events("command_refused") and cab.shows("lit")
    assert not cab.simulation.events("sent", node="display")


def test_micropython_shows_the_same(etcsrig, tmp_path):
    try:
        find_micropython()
    except (BadInput, Failed) as error:
        pytest.skip(str(error))
    (tmp_path / "driver.py").write_text(DRIVER)
    (tmp_path / "rig.toml").write_text(load_rig("cab").source.replace('"dmi"', '"driver"'))
    shown = []
    for runtime in ("cpython", "micropython"):
        assert etcsrig("run", "rig.toml", "--seconds", 5, "--runtime", runtime, "--out", runtime).status == 0
        events = map(json.loads, (tmp_path / runtime / "events.jsonl").read_text().splitlines()[1:])
        shown.append([event for event in events if event["event"] in ("display", "output", "command_refused")])
    assert shown[0] == shown[1]
    assert "Train 7, limit 80 km/h" in str(shown[1]) and "command_refused" not in str(shown[1])


DRIVER = """
from etcsbus.apps import dmi

TOUCHES = [
    {"action": "redraw"},
    {"action": "button", "id": 2, "pressed": True},
    {"action": "enter", "id": 1, "accepted": True, "values": ["7", "100", "80"]},
    {"action": "confirm", "id": 1, "confirmed": True},
]

class Driver(dmi.Dmi):
    def on_period(self):
        if TOUCHES:
            self.on_command(TOUCHES.pop(0))
"""
