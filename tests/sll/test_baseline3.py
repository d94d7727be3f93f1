"""What SUBSET-057 issue 3.1.0 does otherwise, each beside issue 2.2.0."""

import pytest

from conformance.bench import SAP, Above, Bench
from conformance.script import CON_ACK, CON_REQ, DATA, DISCONNECT, OWN, PEER, Scene, flipped, multicast, scene_in
from etcsbus.sll.multicast import MulticastReceiver

clause = pytest.mark.clause


@clause("057 5.2.5.8.2")
@pytest.mark.parametrize(("before", "code", "after"), [("Idle", CON_REQ, "wAuthReq"), ("wConAck", CON_ACK, "wAuthAck")])
def test_baseline_3_checks_no_version(before, code, after):
    scenes = [scene_in(before, baseline=baseline) for baseline in (2, 3)]
    for scene in scenes:
        scene.partner.connect(code, version=b"\4\1\0")
    assert [(scene.state, scene.node.checks()) for scene in scenes] == [("Defect", ["version"]), (after, [])]


@clause("057 5.1.1.5")
@pytest.mark.parametrize("level", [4, 2, 0])
@pytest.mark.parametrize("code", [0x01, 0x07, 0x08, 0x0A, 0x0B, 0x0C, 0x0D])
def test_baseline_3_ignores_a_correct_telegram_with_an_unused_command(level, code):
    old, new = (scene_in("Data", level, baseline=baseline) for baseline in (2, 3))
    for scene in old, new:
        scene.partner.send(code, b"?")
        scene.partner.send(DATA, b"next")
    assert old.link.last_disconnect[0] == 6
    assert (new.state, [told[2] for told in new.above.told]) == ("Data", [b"next"])


def test_baseline_3_still_checks_the_crc_of_a_reserved_command():
    scene = scene_in("Data", baseline=3)
    scene.partner.put(flipped(scene.partner.make(0x07)))
    assert (scene.node.checks(), scene.link.last_disconnect[0]) == (["crc"], 6)


@clause("057 5.2.5.7.2")
@pytest.mark.parametrize(("baseline", "states"), [(2, ["Idle", "Idle"]), (3, ["wConAck", "Idle"])])
def test_baseline_3_leaves_an_undelivered_request_to_the_time_out(baseline, states):
    scene = Scene("master", baseline=baseline)
    scene.bench.cut.add(0)
    scene.link.connect()
    scene.run(4999)
    before = scene.state
    scene.run(1)
    assert [before, scene.state] == states


@clause("057 5.2.5.8.3")
@pytest.mark.parametrize(("baseline", "state"), [(2, "Defect"), (3, "wAuthAck")])
def test_baseline_3_does_not_give_up_on_an_undelivered_authentication(baseline, state):
    scene = scene_in("wConAck", baseline=baseline)
    scene.bench.cut.add(0)
    scene.partner.connect(CON_ACK)
    assert scene.state == state


@clause("057 5.2.5.8.4")
@pytest.mark.parametrize(("level", "apart_ms", "reason"), [(4, 1, 7), (4, 2, 6), (2, 6000, 7), (2, 6001, 6)])
def test_baseline_3_has_the_shortest_second_error_period(level, apart_ms, reason):
    scene = scene_in("Data", level, baseline=3)
    scene.partner.put(flipped(scene.partner.make(DATA, b"1")))
    scene.run(apart_ms)
    scene.partner.establish("slave")
    scene.partner.put(flipped(scene.partner.make(DATA, b"2")))
    assert scene.link.last_disconnect[0] == reason


@clause("057 6.1.1.4", "057 8.1.2.2.2")
@pytest.mark.parametrize(("command", "version", "check"), [(0x0D, b"\3\0\0", "command"), (0x8D, b"\4\0\0", "version")])
def test_baseline_3_checks_neither_the_sil_nor_the_version_of_a_multicast(command, version, check):
    found = []
    for baseline in 2, 3:
        bench, above = Bench(), Above()
        node = bench.node(OWN)
        MulticastReceiver(node.network, PEER, SAP, 4, above.deliver, baseline)
        bench.arrive(PEER, 127, SAP, multicast(PEER, SAP, 0, command, b"x", version))
        bench.run()
        found.append((node.checks(), len(above.told)))
    assert found == [([check], 0), ([], 1)]


@clause("057 5.2.5.8.2")
@pytest.mark.parametrize("baseline", [2, 3])
@pytest.mark.parametrize("final_is_defect", [True, False])
def test_a_master_refused_for_its_version_stops_and_keeps_the_reason(baseline, final_is_defect):
    scene = scene_in("wConAck", baseline=baseline, final_is_defect=final_is_defect)
    scene.partner.send(DISCONNECT, b"\0\1incompatible version")
    assert (scene.state, scene.link.last_disconnect) == ("Defect", (1, True, "incompatible version"))
    assert not scene.link.connect()
