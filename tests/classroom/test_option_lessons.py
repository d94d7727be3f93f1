"""Each of the two lessons does what the Answer of its sheet says."""

import pytest

from etcsrig import Simulation
from etcsrig.classroom.lessons import find_lesson
from option_rigs import disconnects


def run(name):
    lesson = find_lesson(name)
    return Simulation(lesson.folder).run(lesson.seconds)


def test_sfda():
    sim = run("sfda")
    assert sim.events("delivered")[0]["age_ms"] == pytest.approx(200, abs=30)
    assert [(each["at_ms"], each["reason"]) for each in disconnects(sim)] == [
        (pytest.approx(24_000, abs=1500), 0x26),
        (pytest.approx(35_600, abs=150), 0x26),
    ]
    assert [event["sap"] for event in sim.events("disconnected", local=True)] == [33, 34]
    assert sim.summary()["unsafe_deliveries"] == 0


def test_voted_clock():
    sim = run("voted-clock")
    assert [event["node"] for event in sim.events("master_started")] == ["clock1", "clock2", "clock3", "clock4"]
    sent = sim.events("sent")[0]
    assert sent["stamp"] == pytest.approx(sent["t_ms"], abs=5)  # clock1 started at 0
    first, *later = sim.events("check_failed", sap=None)
    assert (first["node"], first["check"], first["t_ms"] // 1000) == ("clock2", "outvoted", 12)
    assert {(event["check"], event["t_ms"] // 1000) for event in later} == {("no_majority", 20)}
    assert {event["node"] for event in later} == {"clock3", "clock4", "onboard", "stm"}
    assert {(each["at_ms"] // 1000, each["reason"], each["final"]) for each in disconnects(sim)} == {(20, 0x22, True)}
    assert max(sim.summary()["nodes"][node]["max_clock_error_ms"] for node in ("onboard", "stm")) <= 5
