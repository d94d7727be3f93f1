"""Each fault meets the reaction that the standards prescribe."""

import pytest

from etcsrig import Simulation, load_rig, parse_rig
from faults.struck import AT_MS, checks, clocks, lost, reasons, state, struck

buses = pytest.mark.parametrize("dual", [False, True], ids=["single", "dual"])
THREATS = {
    "repetition": ("sequence", 0x06),
    "deletion": ("sequence", 0x06),
    "insertion": ("crc", 0x06),
    "resequencing": ("sequence", 0x06),
    "corruption": ("crc", 0x06),
    "delay": ("stt_max", 0x26),
    "masquerade": ("crc", 0x06),
}


@buses
@pytest.mark.parametrize("kind", THREATS)
def test_a_threat_ends_the_connection_and_it_comes_back(kind, dual):
    run = struck({"kind": kind}, dual=dual, connection={"safety_level": 2 if dual else 4}).run(6.5)
    check, reason = THREATS[kind]
    assert (checks(run), reasons(run), state(run)) == ([check], [reason], "running")
    assert run.events("check_failed")[0]["clause"].startswith(("056 ", "057 "))
    [fault] = run.events("fault")
    assert (fault["node"], fault["kind"], fault["sap"]) == ("stm", kind, 33)
    assert AT_MS - 1 <= fault["t_ms"] <= AT_MS + 210
    assert run.summary()["unsafe_deliveries"] == 0


@pytest.mark.parametrize(
    ("kind", "noticed", "missing"),
    [
        ("repetition", ["old_multicast"], 0),
        ("deletion", [], 1),
        ("insertion", ["crc"], 0),
        ("resequencing", ["old_multicast"], 1),
        ("corruption", ["crc"], 1),
        ("masquerade", ["crc"], 1),
    ],
)
def test_a_multicast_drops_the_bad_telegram_and_goes_on(kind, noticed, missing):
    run = struck({"kind": kind, "node": "odometer"}).run(5.5)
    assert checks(run, node="stm") == checks(run, node="onboard") == noticed
    assert len(lost(run, "odometer", "stm", 39)) == missing
    assert run.summary()["unsafe_deliveries"] == 0


def test_a_late_multicast_is_dropped_with_its_age_and_the_limits():
    run = struck({"kind": "delay", "node": "odometer", "amount_ms": 400}).run(6)
    first = run.events("check_failed", node="stm")[0]
    assert first["check"] == "stt_max"
    assert first["stt_min_ms"] < first["stt_max_ms"] < 400 <= first["age_ms"] < 450
    assert run.events("delivered", node="stm", sap=39)[-1]["t_ms"] > 5800


@pytest.mark.parametrize(("kind", "reason"), [("corruption", 0x06), ("deletion", 0x06), ("delay", 0x26)])
def test_a_rig_with_no_clock_takes_faults_too(kind, reason):
    fault = f'[[fault]]\nat_ms = 2500\nkind = "{kind}"\nnode = "rbc"\n'
    run = Simulation(parse_rig(load_rig("sfda").source + fault)).run(6)
    assert (reasons(run)[0], state(run), run.summary()["unsafe_deliveries"]) == (reason, "running", 0)


def test_a_short_delay_keeps_the_order_and_passes():
    run = struck({"kind": "delay", "amount_ms": 60}, connection={"period_ms": 20, "size": 4}).run(5.5)
    assert checks(run) == lost(run, "stm", "onboard", 33) == []
    assert max(event["age_ms"] for event in run.events("delivered", node="onboard", sap=33)) >= 60


def test_a_late_sync_telegram_isolates_the_local_clocks():
    run = struck({"kind": "delay", "node": "clock"}).run(5.5)
    assert checks(run) == ["short_term_drift"] * 3


@pytest.mark.parametrize(("apart_ms", "second", "ends"), [(24_000, 0x07, "final"), (26_000, 0x06, "running")])
def test_a_second_corruption_is_final_within_the_period(apart_ms, second, ends):
    run = struck({"kind": "corruption"}, {"kind": "corruption", "at_ms": AT_MS + apart_ms}).run(32.5)
    assert (reasons(run), state(run)) == ([0x06, second], ends)


def test_sl0_lets_corruption_through():
    run = struck({"kind": "corruption"}, connection={"safety_level": 0}).run(5.5)
    summary = run.summary()
    assert (checks(run), summary["unsafe_deliveries"], summary["unsafe_deliveries_sl0"]) == ([], 0, 1)


@pytest.mark.parametrize("kind", ["omission", "link_failure", "crash"])
def test_silence_meets_the_idle_timeout_and_the_connection_comes_back(kind):
    run = struck({"kind": kind, "for_ms": 1300}).run(8.5)
    first = run.events("check_failed", node="onboard")[0]
    assert first["check"] == "idle_timeout"
    assert first["t_ms"] <= AT_MS + first["limit_ms"] + 50
    assert (reasons(run)[0], state(run)) == (0x05, "running")
    assert [abs(event["t_ms"] - AT_MS - 1300) <= 11 for event in run.events("fault_over", kind=kind)] == [True]


def test_a_crashed_node_does_nothing():
    run = struck({"kind": "crash"}).run(9)
    assert [event["event"] for event in run.events(node="stm") if event["t_ms"] > AT_MS + 10] == ["clock_error"] * 5
    assert run.events("live_list", node="clock")[-1]["stations"] == [1, 2, 3]


def test_a_retry_hides_a_single_flipped_bit():
    run = struck({"kind": "noise", "sap": 33, "ppm": 1, "for_ms": 150}).run(5.5)
    assert run._world.boards["stm"].node.stations[0].counters()["retries"] == 1
    assert checks(run) == lost(run, "stm", "onboard", 33) == []


@buses
def test_a_dead_reference_clock_isolates_every_node_in_time(dual):
    run = struck({"kind": "crash", "node": "clock"}, dual=dual).run(8)
    isolations = run.events("clock_state", state="isolated")
    assert {event["node"] for event in isolations} == {"onboard", "odometer", "stm"}
    assert all(AT_MS + 2700 < event["t_ms"] <= AT_MS + run.rig.spec.time.resync_limit_ms for event in isolations)
    assert (reasons(run)[0], state(run)) == (0x22, "final")


@pytest.mark.parametrize("ppm", [2000, -2000])
def test_2000_ppm_isolate_that_node_alone_within_two_windows(ppm):
    run = struck({"kind": "clock_drift", "ppm": ppm, "at_ms": 25_000}).run(25 + 60)
    assert checks(run) == ["long_term_drift"]
    assert clocks(run) == {
        "clock": "reference",
        "onboard": "synchronised",
        "odometer": "synchronised",
        "stm": "isolated",
    }


def test_500_ppm_are_borne():
    run = struck({"kind": "clock_drift", "ppm": 500}).run(95)
    assert (checks(run), state(run)) == ([], "running")
    first, *_, last = [event["adjustment_ms"] for event in run.events("resynchronised", node="stm")]
    assert first - last == pytest.approx(90.5 * (0.5 + 0.08), abs=3)


@pytest.mark.parametrize("amount_ms", [500, -500])
def test_a_clock_that_jumps_isolates_its_node(amount_ms):
    run = struck({"kind": "clock_jump", "amount_ms": amount_ms}).run(5.5)
    assert [name for name, clock in clocks(run).items() if clock == "isolated"] == ["stm"]
    assert run.summary()["unsafe_deliveries"] == 0


def test_a_clock_can_tell_two_buses_different_times():
    run, times = struck({"kind": "clock_jump", "node": "clock", "bus": "b", "amount_ms": 50}, dual=True), {}

    def note(_, bus, frame):
        if len(frame) == 36 and frame[7] == 32:  # a Sync telegram: its number, and the reference time
            times.setdefault(bytes(frame[20:24]), {})[bus] = int.from_bytes(frame[24:28], "little")

    run.recorder.frame_listeners.append(note)
    run.run(5.5)
    differences = [both[1] - both[0] for both in times.values() if len(both) == 2]
    assert (differences[0], differences[-1], set(differences)) == (0, 50, {0, 50})
    assert "crc" not in checks(run)


def test_a_clock_error_that_no_check_sees_hides_as_much_of_a_delay():
    """Two faults at once. It takes a `max_inaccuracy_ms` near `lci_ms` to close this gap."""
    limit = struck().rig.budget.window("stm", "onboard").stt_max_ms
    faults = {"kind": "delay", "amount_ms": limit + 20}, {"kind": "clock_jump", "node": "onboard", "amount_ms": -80}
    faults[1]["at_ms"] = AT_MS + limit - 20
    quiet = {"multicast": {"receivers": ["stm"]}, "connection": {"slave_app": "silent", "period_ms": 20, "size": 4}}
    assert struck(*faults, **quiet).run(5.5).summary()["unsafe_deliveries"] > 0
    assert struck(faults[0], **quiet).run(5.5).summary()["unsafe_deliveries"] == 0
