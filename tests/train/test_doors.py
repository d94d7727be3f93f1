import pytest

from etcsbus.fdl.parser import Parser
from etcsbus.train import frames, sdt, trdp
from etcsrig.rig.train.tables import uuid_of
from train.trains import driven, open_doors, simulation, state


def opened(sim, side="left", seconds=0.7):
    sim.act("open", car="a", side=side)
    return open_doors(sim.run(seconds))


@pytest.mark.parametrize(
    ("end", "side", "of_a", "of_b"),
    [(1, "left", "left", "right"), (1, "right", "right", "left"), (2, "left", "right", "left")],
)
def test_the_doors_open_on_the_drivers_side_and_close_again(end, side, of_a, of_b):
    sim = driven(["a", "-b"], end=end)
    assert opened(sim, side, 1) == {"a-left": of_a, "a-right": of_a, "b-left": of_b, "b-right": of_b}
    assert sim.events("door_states", node="a-left")[-1]["cars"] == [["b", side]]
    sim.act("close", car="a")
    assert (open_doors(sim.run(0.6)), state(sim, "wrong_doors")) == ({}, 0)


def test_a_command_on_the_wire_is_process_data_under_sdtv2_with_the_counter_in_its_sid():
    sim = driven(["a", "b"], lines=1)
    opened(sim)
    parser, sent = Parser(), []
    for _, _, data in sim.frames():
        parser.feed(data, len(data))
        if parser.next() == 0x68 and parser.dsap == frames.STREAM_SAP:
            sent.append(frames.StreamFrame(parser.payload()))
    *_, command = [trdp.ProcessData(frame.pdu).check() for frame in sent if frame.stream == frames.COMMAND]
    duty, leader = sim.events("inauguration", node="b")[-1], uuid_of(sim.rig.spec.cars[0])
    assert (command.com_id, command.etb_counter, command.op_counter) == (1001, duty["counter"], duty["op_counter"])
    packet = sdt.V2(sdt.sid(1001, leader, duty["op_counter"])).read(command.data)
    assert (packet.code_ok, packet.data[:4]) == (True, b"\x01\0\0\0")


SWAP, CROSS = {"do": "swap", "car": "b", "line": "left"}, {"do": "cross", "car": "a"}
LEADER = {"a-left": "left", "a-right": "left"}


@pytest.mark.parametrize(
    ("mistakes", "beacons", "of_b", "wrong"),
    [
        ([SWAP], True, {"b-right": "left"}, 0),
        ([SWAP | {"car": "a"}], True, {"b-right": "left"}, 0),
        ([CROSS], True, {}, 0),
        ([SWAP], False, {"b-left": "right", "b-right": "left"}, 1),
        ([SWAP, CROSS], True, {"b-left": "right"}, 1),
    ],
    ids=["swap", "swap at the leader", "cross", "swap without beacons", "swap and cross"],
)
def test_beacons_catch_one_mistake_in_the_wiring_but_not_a_swap_behind_a_crossing(mistakes, beacons, of_b, wrong):
    sim = driven(["a", "b"], train={"beacons": beacons}, action=mistakes)
    assert opened(sim) == LEADER | of_b
    assert state(sim, "wrong_doors") == wrong
    assert [finding["why"] for finding in state(sim, "wrong_openings")] == ["wrong side"] * wrong
    assert bool(sim.events("door_check", result="wrong_side")) == beacons


@pytest.mark.parametrize(
    ("kind", "doubt"),
    [("corruption", "code"), ("masquerade", "code"), ("deletion", "silence"), ("delay", "too_old")],
)
def test_tampering_shuts_the_doors_until_it_ends(kind, doubt):
    sim = driven(["a", "b"], lines=1)
    opened(sim)
    sim.act("tamper", car="a", kind=kind, for_ms=1800)
    assert open_doors(sim.run(1.7)) == {"a": "left"}
    assert sim.events("door_check", node="b")[-1]["result"] == doubt
    sim.run_until("output", 5, node="b", name="door_left", on=True)
    assert state(sim, "wrong_doors") == 0


@pytest.mark.parametrize(("topology_check", "wrong"), [(True, 0), (False, 1)])
def test_a_command_from_the_train_before_fails_its_code(topology_check, wrong):
    sim = driven(["a", "b"], lines=1, train={"topology_check": topology_check, "age_check": False})
    opened(sim, seconds=1)
    sim.act("leave_cab", car="a")
    sim.act("turn", car="b")
    sim.run(1).act("tamper", car="a", kind="replay")
    sim.act("take_cab", car="a")
    assert state(sim.run(1), "wrong_doors") == wrong
    assert bool(sim.events("door_check", result="code")) == topology_check


@pytest.mark.parametrize("loss", ["part", "power", "leave_cab"])
def test_a_car_that_loses_its_leader_shuts_its_doors(loss):
    sim = driven(["a", "b"], lines=1)
    assert "b" in opened(sim)
    sim.power("a", False) if loss == "power" else sim.act(loss, car="a")
    assert "b" not in open_doors(sim.run(0.6))


def test_doors_take_no_command_without_a_cab():
    sim = simulation(["a", "b"], lines=1).run(0.8)
    assert opened(sim) == {}
    assert "no cab" in sim.events("command_refused", node="a")[0]["text"]


def test_a_leader_that_has_hung_gives_up_its_cab_and_says_so():
    sim = driven(["a", "b"], lines=1)
    opened(sim)
    sim.inject("a", "crash", for_ms=600)
    assert open_doors(sim.run(2)) == {}
    assert [event["node"] for event in sim.events("cab_given_up")] == ["a"]
