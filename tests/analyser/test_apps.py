import json

import pytest

from analyser.traffic import opening, packets_of, telegram
from etcsbus.apps import object_controls
from etcsrig.analyser.decoder import Decoder
from etcsrig.analyser.explain import explain
from etcsrig.cli import main
from fuzz.shown import check_shown


@pytest.fixture(scope="module")
def cab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cab") / "run"
    assert main(["run", "cab", "--seconds", "4", "--out", str(folder)]) == 0
    return folder


def decoded(capsys, *arguments):
    capsys.readouterr()
    assert main(["decode", *map(str, arguments), "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def sent_by(app, data):
    decoder = Decoder(None if app is None else {(8, 1, 3): app})
    return [decoder.decode(*packet) for packet in packets_of([opening(5), telegram(6, net=data + bytes(4))])][-1]


def app_fields(record):
    check_shown(record)
    return [
        (field["name"], field["hex"], field["value"]) for field in explain(record)["fields"] if field["layer"] == "app"
    ]


def test_a_run_folder_says_which_app_sent_each_message(cab, capsys):
    records = [record for record in decoded(capsys, cab) if "data" in record]
    assert {record["app"] for record in records} >= {"odometer", "host_system"}
    assert not any("app_guessed" in record for record in records)
    for record in records:
        check_shown(record)
    main(["decode", str(cab), "--sap", "34"])
    assert 'host_system: button, id 1, state shown, label "Horn"' in capsys.readouterr().out


def test_without_the_rig_a_guess_is_called_one(cab, tmp_path, capsys):
    (tmp_path / "alone.pcapng").write_bytes((cab / "bus.pcapng").read_bytes())
    known = {record["frame"]: record.get("app") for record in decoded(capsys, cab)}
    guessed = [record for record in decoded(capsys, tmp_path / "alone.pcapng") if "app" in record]
    assert {record["app"] for record in guessed} == {"odometer", "host_system"}
    assert all(record["app_guessed"] and record["app"] == known[record["frame"]] for record in guessed)


def test_only_the_frames_of_a_period_are_shown_and_earlier_ones_still_count(cab, capsys):
    everything = decoded(capsys, cab)
    first, last = everything[-300]["t_us"], everything[-100]["t_us"]
    assert decoded(capsys, cab, "--since", first / 1e6, "--until", last / 1e6) == everything[-300:-99]
    assert decoded(capsys, cab, "--since", last / 1e6) == everything[-100:]


@pytest.mark.parametrize(
    ("app", "data", "fields"),
    [
        ("counter", "01 02 00 00 04 05", [("Count", "01 02 00 00", "513"), ("Filling", "04 05", "")]),
        ("counter", "07", [("Count", "07", "7")]),
        ("odometer", "B1 04 39 30 00 00", [("Speed", "B1 04", "120.1 km/h"), ("Distance", "39 30 00 00", "123.45 m")]),
        ("brake_pipe", "00", [("Brake", "00", "applied")]),
        (
            "dmi",
            "81 02 03 01",
            [
                ("Object control", "81", "button_event"),
                ("Length", "02", "2"),
                ("Id", "03", "3"),
                ("Pressed", "01", "yes"),
            ],
        ),
        ("mine.py", "01 02 00 00 04 05 06 07", [("Application data", "01 02 00 00 04 05 06 07", "")]),
        ("odometer", "01 02", [("Application data", "01 02", "")]),
        ("dmi", "81 02 03", [("Application data", "81 02 03", "")]),
        (None, "B1 04 39 30 00 00", [("Application data", "B1 04 39 30 00 00", "")]),
    ],
)
def test_each_field_has_its_bytes(app, data, fields):
    assert app_fields(sent_by(app, bytes.fromhex(data))) == fields


def test_text_from_the_bus_stays_text():
    form = {"control": "dataview", "id": 1, "title": "\x1b[2J\x7f", "fields": [{"label": "L\u00e4nge", "value": "2"}]}
    record = sent_by("host_system", object_controls.encode(form))
    assert record["app_fields"] == {"controls": [form]}
    assert app_fields(record)[-2] == ("Label", "06 4C C3 A4 6E 67 65", '"L\\u00e4nge"')
