"""Each lesson does what the Answer of its sheet says. The last two are checked in test_option_lessons.py."""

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
    assert [1700 <= event["t_ms"] <= 2000 for event in sim.events("clock_state", state="synchronised")] == [True] * 2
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
    assert [event["on"] for event in changes] == [True, False, True, False, True]
    for event, (earliest, latest) in zip(
        changes, [(0, 0), (1000, 2000), (4400, 4700), (6000, 6200), (8000, 9000)], strict=True
    ):
        assert earliest <= event["t_ms"] <= latest
    assert not sim.events("check_failed")


@pytest.mark.parametrize("lesson", all_lessons(), ids=lambda lesson: lesson.name)
def test_a_sheet_is_one_page_with_every_part_and_its_copy_is_a_rig(etcsrig, lesson):
    headings = [line[3:] for line in lesson.sheet.splitlines() if line.startswith("## ")]
    assert headings == ["Question", "Predict", "Run", "What to look for", "Answer"]
    assert len(lesson.sheet.split()) < 420
    assert lesson.title in etcsrig("lesson").out
    assert etcsrig("lesson", lesson.number, "--copy", "mine").status == 0
    assert etcsrig("check", "mine/rig.toml").status == 0


def test_the_answer_comes_after_the_run(etcsrig):
    said = etcsrig("lesson", "handshake")
    assert said.out.index("Predict") < said.out.index("authenticates itself") < said.out.index("Answer")
    assert 'Did you mean "handshake"?' in etcsrig("lesson", "handshak").err
