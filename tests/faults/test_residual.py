"""What no check of SUBSET-056 can see. The judge counts it as unsafe, and as within its bound."""

from etcsrig import Simulation
from etcsrig.classroom.lessons import find_lesson
from etcsrig.studies.campaign.trial import run_rig
from faults.struck import AT_MS, checks, struck


def stale(run, **fields):
    found = [event for event in run.events("delivered", **fields) if "unsafe" in event]
    assert {(event["unsafe"], event["unsafe_class"]) for event in found} == {("too old", "within_bound")}
    return found


def jump(node, amount_ms, after_ms=0):
    return {"kind": "clock_jump", "node": node, "amount_ms": amount_ms, "at_ms": AT_MS + after_ms}


def late(amount_ms):
    return {"kind": "delay", "node": "odometer", "amount_ms": amount_ms, "for_ms": 600}


def test_two_clocks_that_are_each_within_their_limit_hide_twice_as_much():
    limit_ms = struck().rig.budget.window("odometer", "stm").stt_max_ms
    faults = jump("odometer", 95), late(limit_ms + 120), jump("stm", -95, limit_ms)
    run = struck(*faults, time={"startup_limit_ms": 3000}).run(5.5)
    oldest = max(stale(run, node="stm"), key=lambda event: event["true_age_ms"])
    assert limit_ms + 100 < oldest["true_age_ms"] < oldest["bound_ms"] <= limit_ms + 192


def test_a_jump_of_any_size_hides_as_much_while_the_sync_messages_stay_away():
    omission = {"kind": "omission", "node": "clock", "for_ms": 5000}
    run = struck(jump("stm", -2000, 200), omission, late(2000)).run(8)
    assert max(event["true_age_ms"] for event in stale(run, node="stm")) > 2000
    trial = run_rig(run.rig, None)
    assert (trial.failures, trial.jumps_checked, trial.within_bound > 0) == ([], 1, True)


def test_the_lesson_shows_what_its_sheet_says():
    lesson = find_lesson("blind-spot")
    run = Simulation(lesson.folder).run(lesson.seconds)
    assert stale(run, sap=39) == run.events("delivered", sap=39)
    assert [11_000 < event["t_ms"] < 11_700 for event in stale(run, sap=33)] == [True]
    assert checks(run)[:2] == ["stt_max", "stt_min"]
    assert run.events("disconnected", reason=0x25)[0]["t_ms"] > stale(run, sap=33)[0]["t_ms"]
    assert 8000 < run.events("disconnected", reason=0x26)[0]["t_ms"] < 9000
