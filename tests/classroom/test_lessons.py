"""Each lesson does what the Answer of its sheet says. Those on the options are in test_option_lessons.py."""

import re
from pathlib import Path

import pytest

from etcsbus.fdl.parser import Parser
from etcsrig import Simulation
from etcsrig.classroom.lessons import all_lessons, find_lesson


def run(name):
    lesson = find_lesson(name)
    return Simulation(lesson.folder).run(lesson.seconds)


def closings(sim):
    return [(event["sap"], event["reason"], event["final"]) for event in sim.events("disconnected", local=True)]


def test_token_ring():
    sim = run("token-ring")
    assert sim.events("token_claimed")[0]["node"] == "onboard"
    assert not sim.events("collision")
    assert sim.events("ring_joined", node="odometer")
    assert b"\xdc\x02\x06" * 3 + b"\xdc\x04\x06" in b"".join(data for _, _, data in sim.frames(1990))
    assert sim.events("live_list", node="clock")[-1]["stations"] == [4, 6]


def test_handshake():
    parser, telegrams = Parser(), []
    for _, _, data in run("handshake").frames():
        parser.feed(data, len(data))
        if parser.next() in (0x68, 0xA2) and parser.dsap == 33:
            telegrams.append(parser.payload())
    assert [telegram[1] for telegram in telegrams[:6]] == [0x80, 0x82, 0x83, 0x84, 0xA2, 0xA3]
    assert [telegram[2:6].hex() for telegram in telegrams[2:4]] == ["f0cdab89", "68452301"]
    assert {telegram[1] for telegram in telegrams[6:]} == {0x86}


def test_crc():
    sim = run("crc")
    assert closings(sim) == [(40, 6, False), (41, 6, False), (40, 7, True)]
    summary = sim.summary()
    assert [connection["state"] for connection in summary["connections"]] == ["final", "running", "running"]
    assert (summary["unsafe_deliveries"], summary["unsafe_deliveries_sl0"] > 0) == (0, True)


def test_clock_sync():
    sim = run("clock-sync")
    assert [1600 <= event["t_ms"] <= 2000 for event in sim.events("clock_state", state="synchronised")] == [True] * 2
    assert sim.events("resynchronised", node="onboard")[-1]["adjustment_ms"] == -50000
    assert sim.events("resynchronised", node="stm")[-1]["adjustment_ms"] == -12
    assert sim.summary()["nodes"]["stm"]["max_clock_error_ms"] <= 1


def test_stale_data():
    sim = run("stale-data")
    assert [event for event in sim.events("delivered", sap=33) if event["age_ms"] >= 80 and event["t_ms"] < 5000]
    assert closings(sim) == [(33, 0x26, False)]
    assert sim.summary()["connections"][0]["state"] == "running"
    assert len(sim.events("check_failed", sap=39, check="stt_max")) > 1
    assert sim.events("delivered", sap=39)[-1]["t_ms"] > 11_800


def test_drift():
    sim = run("drift")
    isolated = {event["node"]: event["t_ms"] for event in sim.events("clock_state", state="isolated")}
    assert 31_000 < isolated["stm"] < 33_000
    assert abs(sim.events("check_failed", node="stm")[0]["drift_ms"]) == pytest.approx(60, abs=2)
    assert closings(sim) == [(33, 0x22, True)]
    assert all(50_000 < isolated[name] <= 53_000 for name in ("onboard", "odometer"))


def test_two_buses():
    sim = run("two-buses")
    assert min(event["t_ms"] for event in sim.events("check_failed") + sim.events("disconnected")) > 11_000
    sent = [event["stamp"] for event in sim.events("sent") if event["t_ms"] < 10_900]
    assert set(sent) <= {event["stamp"] for event in sim.events("delivered")}
    assert closings(sim)[0] == (33, 5, False)
    assert [event["node"] for event in sim.events("clock_state", state="isolated")] == ["stm"]


def test_own_node():
    sim = run("own-node")
    changes = sim.events("output", name="brake")
    assert [event["on"] for event in changes[:6]] == [True, False] * 3
    moments = [(0, 0), (1000, 2000), (4400, 4700), (6000, 6200), (12_500, 13_200), (12_600, 13_500)]
    for event, (earliest, latest) in zip(changes, moments, strict=False):
        assert earliest <= event["t_ms"] <= latest
    [stop] = sim.events("motion", state="standing")
    assert 5000 < stop["t_ms"] < 6100
    late = [event["speed_kmh"] for event in sim.events("motion") if event["t_ms"] > 12_000]
    assert len(late) > 4 and all(35 <= speed <= 42 for speed in late)
    assert not sim.events("check_failed")


def test_checksum():
    sim = run("checksum")
    assert sim.events("log", node="stm")[0]["text"] == "50 of 100 messages were damaged"
    assert 15 <= int(sim.events("log", node="onboard")[0]["text"].split()[0]) <= 35
    assert not sim.events("check_failed")


def test_exactly_once():
    sim = run("exactly-once")
    done = [event["text"].removeprefix("carries out ") for event in sim.events("log")]
    assert done == ["open 1", "close 1", "open 2", "open 3", "close 3", "open 4", "close 4"]
    assert closings(sim) == [(33, 6, False)]


each_lesson = pytest.mark.parametrize("lesson", all_lessons(), ids=lambda lesson: lesson.name)


@each_lesson
def test_a_sheet_has_every_part_and_can_be_followed_twice(lesson):
    headings = [heading for heading in lesson.sections if heading != "Your task"]
    assert headings == ["Question", "Predict", "Run", "What to look for", "Answer"]
    assert len(lesson.sheet.split()) < 520  # which prints on one page
    assert all("--force" in line for line in lesson.sheet.splitlines() if "--out" in line)


@each_lesson
def test_a_students_copy_is_a_rig_and_has_no_answers(etcsrig, lesson):
    assert lesson.title in etcsrig("lesson").out
    for _ in range(2):
        assert etcsrig("lesson", lesson.number, "--copy", "mine").status == 0
    outcome = etcsrig("check", "mine/rig.toml")
    assert (outcome.status, ", line " in outcome.out) == (0, False)
    texts = {file.name: file.read_text("utf-8") for file in Path("mine").iterdir()}
    assert not [name for name, text in texts.items() if "Answer" in text or "Try next" in text]
    assert "Predict" in texts["sheet.md"] and "Predict" in texts["sheet.html"]
    assert etcsrig("lesson", lesson.number, "--copy", "mine", "--answers").status == 0
    assert "Try next" in Path("mine/answers.html").read_text("utf-8")


def test_a_copy_replaces_nobodys_work(etcsrig):
    etcsrig("lesson", "own-node", "--copy", "mine")
    Path("mine/guard.py").write_text("mine")
    assert etcsrig("lesson", "own-node", "--copy", "mine", "--answers").status == 2
    assert (Path("mine/guard.py").read_text(), Path("mine/answers.md").exists()) == ("mine", False)


def test_a_lesson_stops_after_its_questions_and_the_answers_come_after_the_run(etcsrig):
    asked = etcsrig("lesson", "handshake").out
    assert "How many telegrams" in asked and "authenticates itself" not in asked and "Six." not in asked
    tried = etcsrig("lesson", "handshake", "--run").out
    assert "authenticates itself" in tried and "Six." not in tried
    told = etcsrig("lesson", "handshake", "--answers").out
    assert told.index("Predict") < told.index("authenticates itself") < told.index("Six.") < told.index("Try next")
    assert 'Did you mean "handshake"?' in etcsrig("lesson", "handshak").err


def test_out_still_runs_a_lesson(etcsrig):
    assert etcsrig("lesson", "token-ring", "--out", "here").status == 0
    assert Path("here/report.html").is_file()


@pytest.mark.parametrize(
    ("name", "shows"),
    [
        ("token-ring", r"2 -> 2 token.*status request.*(6 -> 2 token[^>]*){3}> 4 token"),
        ("handshake", r"Connect Request.*Authentication Acknowledgement.*Ready to Run.*Idle"),
        ("crc", r"CRC (?!ok).*Disconnect"),
        ("clock-sync", r"sync number \d+.*sync number \d+"),
        ("two-buses", r"s a  FDL  3 -> 2.*s b  FDL  3 -> 2"),
    ],
)
def test_a_lesson_points_at_the_few_telegrams_that_matter(etcsrig, name, shows):
    lesson = find_lesson(name)
    with Simulation(lesson.folder, out="run") as sim:
        sim.run(4.5)
    listed = "".join(etcsrig("decode", "run/bus.pcapng", *options).out for options in lesson.excerpts)
    assert re.search(shows, listed, re.DOTALL)
    assert listed.count("\n") < 60
