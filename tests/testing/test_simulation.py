"""What a test can do with a `Simulation` besides asking it: play a node, send bytes, strike, wait."""

import re
import warnings
from pathlib import Path

import pytest

from etcsrig import BadInput, Simulation, parse_rig
from etcsrig.rig.faults import KINDS
from etcsrig.telegrams import Frame, Telegram
from etcsrig.testing.vocabulary import EVENTS, NeverMatches

PAIR = """
node = [{ name = "onboard", address = 2, reference_clock = true }, { name = "stm", address = 3, start_ms = 200 }]
connection = [{ master = "stm", slave = "onboard", sap = 33 }]
"""
UP, DOWN = {"sender": 3, "receiver": 2, "sap": 33}, {"sender": 2, "receiver": 3, "sap": 33}


def pair(text=PAIR, **options):
    return Simulation(parse_rig(text), **options)


def test_a_peer_connects_by_hand_and_its_data_is_not_judged():
    sim = pair(external=["stm"]).run(1)
    stm = sim.peer("stm")

    def exchange(kind, sequence, **fields):
        sent = stm.send(33, Telegram(kind, **UP, sequence=sequence, **fields))
        sim.run(0.05)
        assert sent.acknowledged and sim.now_ms - 50 <= sent.at_ms <= sim.now_ms
        return [Telegram.parse(telegram, **DOWN) for telegram in stm.receive(33)]

    [confirm] = exchange("connect_request", 7)
    ack, ready = exchange("authentication", 8, authentication_number=confirm.random_number + 1)
    assert (ack.authentication_number, ready.kind) == (8, "ready_to_run")
    exchange("run", 9, time_stamp=sim.now_ms)
    exchange("data", 10, time_stamp=sim.now_ms, data=b"hi")
    assert [event["data"] for event in sim.events("delivered", node="onboard")] == ["6869"]
    summary = sim.summary()
    assert (summary["unsafe_deliveries"], summary["unjudged_deliveries"]) == (0, 1)
    assert summary["connections"][0]["state"] == "running" and list(summary["nodes"]) == ["onboard"]


def test_a_peer_keeps_its_place_in_the_ring_and_hears_every_copy_of_a_multicast():
    sim = pair("bus = { dual = true }" + PAIR, external=["stm"]).run(1)
    assert sim.events("live_list", node="onboard")[-1]["stations"] == [2, 3]
    stm = sim.peer("stm")
    syncs = stm.receive(32)
    assert sorted(copy.bus for copy in syncs if copy == syncs[20]) == ["a", "a", "b", "b"]
    assert (syncs[0].sender, isinstance(syncs[0], bytes), stm.receive(32)) == (2, True, [])
    assert not sim.events("link_state")
    stm.send(33, b"\x01\x86only on b", bus="b")
    assert [bus for _, bus, data in sim.run(0.1).frames() if b"only on b" in data] == ["b"]


def test_a_peer_can_be_the_reference_clock():
    sim = pair(external=["onboard"]).run(0.5)
    time = 0
    for number in range(18):
        sent = sim.peer("onboard").send(32, Telegram("sync", sender=2, sap=32, sequence=number, reference_time=time))
        sim.run(0.1)
        time = sent.at_ms + 5000
    assert sim.events("resynchronised", node="stm")[0]["adjustment_ms"] == pytest.approx(5200, abs=1)


def test_a_class_is_made_at_each_power_on_and_stepped_each_cycle():
    lives = []

    class Counting:
        def __init__(self, peer):
            lives.append([])

        def step(self, now_ms):
            lives[-1].append(now_ms)

    sim = pair(external={"stm": Counting}).run(0.025)
    sim.power("stm", False)
    sim.run(0.1).power("stm", True)
    sim.run(0.01)
    assert lives == [[0, 10, 20], [125, 135]]


def test_raw_bytes_let_a_test_be_an_fdl():
    sim = pair(external=["stm"])
    sim.power("stm", False)
    bus, heard = sim.bus("a"), b""
    while bytes(Frame("token", da=3, sa=2)) not in heard:
        assert sim.now_ms < 2000
        heard += bus.receive()
        if heard.endswith(bytes(Frame("status", da=3, sa=2))):
            bus.send(Frame("reply", da=2, sa=3, fc=0x20))
            heard = b""
        sim.run(0.001)
    assert sim.events("live_list", node="onboard")[-1]["stations"] == [2, 3]
    bus.send(bytes(range(256)) * 3)
    assert b"".join(data for _, _, data in sim.run(0.1).frames()).count(bytes(range(256))) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_every_fault_strikes_a_rig_that_did_not_ask_for_faults(kind):
    sim = pair()
    sim.run_until("delivered")
    sim.inject("stm", kind)
    assert sim.run_until("fault", 5)["kind"] == kind


def test_a_fault_has_its_effect_and_is_healed():
    sim = pair()
    sim.run_until("connected", node="onboard")
    sim.inject("stm", "link_failure")
    assert sim.run_until("disconnected", 2, node="onboard")["reason"] == 0x05
    sim.inject("stm", "heal")
    assert sim.run_until("connected", 10)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda sim: sim.inject("onboard", "corupt"), 'Did you mean "corruption"'),
        (lambda sim: sim.inject("onbord", "crash"), 'Did you mean "onboard"'),
        (lambda sim: sim.inject("onboard", "delay", amount=5), "amount_ms"),
        (lambda sim: sim.inject("onboard", "crash", at_ms=5), "strikes now"),
        (lambda sim: sim.inject("onboard", "deletion", sap=34), "sends nothing on sap 34"),
        (lambda sim: sim.inject("stm", "deletion"), "is external"),
        (lambda sim: sim.peer("onboard"), r'external=\["onboard"\]'),
        (lambda sim: sim.peer("stm").send(34, b"x"), "Its SAPs are 32, 33"),
        (lambda sim: sim.peer("stm").receive(34), "Its SAPs are 32, 33"),
        (lambda sim: sim.peer("stm").send(32, b"x"), "only receives"),
        (lambda sim: sim.peer("stm").send(33, "text"), "takes bytes"),
        (lambda sim: sim.peer("stm").send(33, 5), "takes bytes"),
        (lambda sim: sim.peer("stm").send(33, bytes(245)), "244 bytes at most"),
        (lambda sim: sim.peer("stm").send(33, b"x", to="nobody"), "must be a node"),
        (lambda sim: sim.bus("b"), "It has a."),
        (lambda sim: sim.run_until("connected", -1), "cannot be -1"),
        (lambda sim: pair(external=["smt"]), 'Did you mean "stm"'),
        (lambda sim: pair(external=[3]), "external takes names"),
        (lambda sim: pair(external={"stm": object()}), "the class itself"),
        (lambda sim: sim.peer(3), 'no node "3"'),
        (lambda sim: sim.peer("stm").send(33, Frame("status", da=2, sa=3)), "A Frame goes to sim.bus"),
        (lambda sim: sim.run("2"), "number of seconds"),
        (lambda sim: sim.power("onboard", "off"), "True or False"),
        (lambda sim: Frame("token", da=2, sa=3, data=b"x"), "has no data"),
        (lambda sim: Telegram.parse(bytes(Telegram("idle", **UP, sequence=1)), sender=3, sap=33), "give its receiver"),
        (lambda sim: pair(port="loop://"), 'timing = "usb"'),
    ],
)
def test_a_mistake_raises(mistake, cause):
    with pytest.raises(BadInput, match=cause):
        mistake(pair(external=["stm"]))


def test_run_until_misses_no_event_of_the_same_instant():
    sim = pair()
    sim.run_until("delivered")
    sim.inject("stm", "corruption")
    failed = sim.run_until("check_failed", 1)
    assert sim.run_until("disconnected", 1)["t_ms"] == failed["t_ms"]
    assert sim.run_until("disconnected", 1)["node"] == "stm"


def test_run_until_stops_at_the_event_or_says_what_it_missed():
    sim = pair(keep_events=False)
    assert 0 <= -sim.run_until("connected", node="stm")["t_ms"] + sim.now_ms <= 1
    sim = pair(external=["stm"])
    with pytest.raises(TimeoutError, match=r"with node='onboard' came within 1 s.*\"stm\" never answered"):
        sim.run_until("connected", 1, node="onboard")
    assert sim.now_ms == 1000
    with pytest.raises(TimeoutError, match="last one was at 0 ms"):
        sim.run_until("power_on", 0.1)


@pytest.mark.parametrize(
    ("question", "hint"),
    [
        ({"event": "disconnect"}, 'Did you mean "disconnected"'),
        ({"event": "xyzzy"}, 'no event "xyzzy"'),
        ({"node": "onbaord"}, 'Did you mean "onboard"'),
        ({"event": "disconnected", "reson": 5}, 'Did you mean "reason"'),
        ({"reson": 5}, 'Did you mean "reason"'),
        ({"event": "connected", "reason": 5}, '"connected" has no field "reason"'),
        ({"event": "check_failed", "check": "CRC"}, 'Did you mean "crc"'),
        ({"event": "clock_state", "state": "synchronized"}, 'Did you mean "synchronised"'),
        ({"event": "connected", "peer": "stm"}, "Did you mean 3"),
        ({"event": "connected", "peer": "onbaord"}, "peer is a number"),
        ({"event": "disconnected", "reason": "05h"}, "reason is a number"),
        ({"event": "disconnected", "final": "true"}, "True or False"),
        ({"event": "connected", "sap": 34}, "It has 32, 33"),
    ],
)
def test_a_question_that_can_never_match_warns(question, hint):
    with pytest.warns(NeverMatches, match=hint) as caught:
        assert pair().events(**question) == []
    assert caught[0].filename == __file__


def test_a_question_about_what_is_not_recorded_warns():
    with pytest.warns(NeverMatches, match='"stm" is external'):
        pair(external=["stm"]).events("disconnected", node="stm")
    with pytest.warns(NeverMatches, match="keep_events=False"):
        pair(keep_events=False).events("disconnected")


def test_fair_questions_and_an_apps_own_events_do_not_warn(tmp_path):
    (tmp_path / "doors.py").write_text(
        "from etcsbus.apps import App\nclass Doors(App):\n"
        "    def on_data(self, data, age_ms):\n        self.report('disconnects', side='left')\n"
    )
    sim = Simulation(parse_rig(PAIR.replace("sap = 33", 'sap = 33, app = "doors.py"'), tmp_path))
    with warnings.catch_warnings(action="error"):
        assert not sim.events("disconnects", side="left", node="stm", sap=33)
        assert not sim.events("disconnected", reason=5, final=True)
    with pytest.warns(NeverMatches, match='no field "sied"'):
        sim.events("disconnects", sied="left")


def test_the_vocabulary_has_every_event_that_a_simulation_can_report():
    root = Path(__file__).parents[2]
    files = [*(root / "firmware/etcsbus").rglob("*.py"), *(root / "host/etcsrig/sim").rglob("*.py")]
    text = "".join(file.read_text("utf-8") for file in files if "ports" not in file.parts)
    reported = re.findall(r'(?:emit|report)\((?:[\w.]+, )?"(\w+)", (?:\{([^{}]*)\})?', text)
    assert len(reported) > 30
    for event, fields in reported:
        assert set(re.findall(r'"(\w+)":', fields)) <= set(EVENTS[event].split()), event
