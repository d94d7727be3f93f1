"""Setting a connection up, and every way in which that fails."""

import pytest

from conformance.bench import SAP, Bench
from conformance.script import (
    AUTH,
    AUTH_ACK,
    CON_ACK,
    CON_REQ,
    DATA,
    DISCONNECT,
    IDLE,
    OWN,
    OWN_RANDOM,
    PEER,
    PEER_RANDOM,
    Scene,
    failed,
    flipped,
    scene_in,
    telegram,
    u32,
)

clause = pytest.mark.clause


def pair(level, buses=1):
    bench = Bench(buses)
    master = bench.node(OWN).link(PEER, "master", safety_level=level)
    slave = bench.node(PEER).link(OWN, "slave", safety_level=level)
    return bench, master, slave


@clause("057 3.4.1.6", "057 3.4.1.7", "057 3.4.1.8", "057 5.1.1.5", "057 5.1.4.1", "057 5.1.4.4", "057 5.2.1.1")
@clause("057 5.2.3.1", "057 5.2.3.3", "057 5.2.4.1", "057 5.2.4.2", "057 5.2.4.3", "057 5.3.1.1", "057 5.3.1.3")
@clause("057 5.3.1.4", "057 5.4.1.1", "057 5.4.1.4", "057 3.3.1.7", "057 3.3.1.9", "057 3.5.1.4", "057 9.1.1.3")
@pytest.mark.parametrize(
    ("level", "commands"), [(4, "80 82 83 84 89 86 86 85"), (2, "00 02 03 04 09 06 06 05"), (0, "c0 c2 c9 c6 c6 c5")]
)
def test_the_life_of_a_connection_on_the_wire(level, commands):
    bench, master, slave = pair(level)
    master.own_data, slave.own_data = b"from master", b"from slave"
    assert master.connect() is True
    bench.run()
    assert master.send(b"hello") is True
    bench.run(300)
    assert slave.disconnect() is True
    bench.run()
    assert bytes(frame.telegram[1] for frame in bench.frames).hex(" ") == commands
    assert master.above.told == [("link_established", b"from slave"), ("link_closed", 0, False, "", False)]
    assert slave.above.told == [
        ("link_established", b"from master"),
        ("link_data", DATA, b"hello", 0),
        ("link_closed", 0, False, "", True),
    ]


@clause("057 5.2.1.3", "057 5.2.2.2", "057 5.1.1.6", "057 8.2.1.1", "057 8.2.1.3", "057 8.1.2.2.1")
@pytest.mark.parametrize(("buses", "dual"), [(1, "00"), (2, "01")])
@pytest.mark.parametrize(("role", "code"), [("master", CON_REQ), ("slave", CON_ACK)])
def test_the_fields_of_connect_request_and_confirm(role, code, buses, dual):
    scene = Scene(role, buses=buses, idle_timeout_ms=500)
    scene.link.own_data = b"\xaa\xbb"
    scene.link.connect() if role == "master" else scene.partner.connect(CON_REQ)
    assert scene.partner.heard() == [(code, bytes.fromhex(f"67452301 f401 030000 {dual} aabb"))]


@clause("057 5.2.1.2", "057 3.3.1.8", "057 3.3.1.10")
def test_only_a_master_connects_and_only_when_asked():
    bench, master, slave = pair(4)
    assert slave.connect() is False
    bench.run(20_000)
    assert bench.frames == []
    assert (master.connect(), master.connect()) == (True, False)


@clause("057 5.5.1.2")
def test_a_master_takes_no_connect_request():
    scene = Scene("master")
    scene.partner.connect(CON_REQ)
    assert (scene.state, scene.partner.heard()) == ("Idle", [])
    assert scene.node.fields("check_failed") == [
        failed("unexpected", "057 5.5.1.2", telegram="ConReq_rcv", state="Idle")
    ]


@clause("057 5.1.4.2.1", "057 5.1.4.3.1", "057 5.2.3.4", "057 5.2.4.4")
@pytest.mark.parametrize(
    ("level", "random", "number"),
    [(4, 0x89ABCDEF, "f0cdab89"), (2, 0x89ABCDEF, "f1cdab89"), (4, 2**32 - 1, "00000000"), (2, 2**32 - 1, "01000000")],
)
@pytest.mark.parametrize(("role", "code"), [("master", AUTH), ("slave", AUTH_ACK)])
def test_the_authentication_number(role, code, level, random, number):
    scene = Scene(role, level, randoms=[random], peer_random=random)
    scene.link.connect()
    scene.partner.establish(role)
    assert scene.partner.heard()[1] == (code, bytes.fromhex(number))
    assert scene.state == "Data"


@clause("057 5.2.5.8.3", "057 5.2.2.3", "057 5.2.3.5", "057 5.2.3.1")
@pytest.mark.parametrize(("state", "code"), [("wAuthReq", AUTH), ("wAuthAck", AUTH_ACK)])
def test_the_number_of_the_other_safety_level_is_final_03(state, code):
    scene = scene_in(state)
    scene.partner.authenticate(code, wrong_by=1)
    assert scene.partner.heard() == [(DISCONNECT, b"\0\3wrong authentication number")]
    numbers = {"expected": OWN_RANDOM + 1, "received": OWN_RANDOM + 2}
    assert scene.node.fields("check_failed") == [failed("authentication", "057 5.1.4", **numbers)]


@clause("057 5.2.5.8.3")
@pytest.mark.parametrize("state", ["wAuthReq", "wAuthAck"])
def test_data_before_authentication_is_final_03(state):
    scene = scene_in(state)
    scene.partner.send(DATA, b"early")
    assert scene.partner.heard() == [(DISCONNECT, b"\0\3authentication expected")]
    assert scene.node.fields("check_failed") == [
        failed("unexpected", "057 5.2.5.8.3", telegram="Data_rcv", state=state)
    ]


@clause("057 5.2.1.4", "057 5.2.2.3", "057 5.2.3.5", "057 5.2.5.7.2", "057 5.2.5.8.3")
@pytest.mark.parametrize(
    ("state", "cited", "disconnect"),
    [("wConAck", "5.2.1.4", b"\1\2"), ("wAuthReq", "5.2.2.3", b"\0\3"), ("wAuthAck", "5.2.3.5", b"\0\3")],
)
def test_no_answer_in_time(state, cited, disconnect):
    scene = scene_in(state, idle_timeout_ms=0)
    scene.run(4999)
    assert scene.partner.heard() == []
    scene.run(1)
    assert scene.partner.heard() == [(DISCONNECT, disconnect + b"no answer")]
    assert scene.node.fields("check_failed") == [failed("ack_timeout", f"057 {cited}", limit_ms=5000)]


@clause("057 5.2.5.7.2", "057 5.2.5.8.3")
@pytest.mark.parametrize(
    ("command", "reason", "final"), [(0x80, 2, False), (0x82, 2, False), (0x83, 3, True), (0x84, 3, True)]
)
def test_a_set_up_telegram_that_the_fdl_cannot_deliver(command, reason, final):
    bench, master, slave = pair(4)
    bench.tamper = lambda frame: None if frame.telegram[1] == command else frame.telegram
    master.connect()
    bench.run()
    sender = master if command in (0x80, 0x83) else slave
    assert sender.above.told[-1] == ("link_closed", reason, final, "not acknowledged", True)
    assert bytes([not final, reason]) in [frame.telegram[2:4] for frame in bench.frames if frame.telegram[1] == 0x85]


def test_the_failure_of_an_old_request_does_not_end_a_new_attempt():
    scene = Scene("master", randoms=[5, 5])
    scene.bench.stalled = {0}
    scene.link.connect(), scene.link.disconnect(), scene.link.connect()
    scene.bench.tamper = lambda frame: None if len(scene.bench.frames) == 1 else frame.telegram
    scene.bench.stalled = set()
    scene.run()
    assert (len(scene.node.fields("send_failed")), scene.state) == (1, "wConAck")


@clause("057 5.2.2.1", "057 5.2.5.8.2", "057 5.2.5.6", "057 8.1.2.2.2", "057 8.1.2.2.3")
@pytest.mark.parametrize("major", [0, 2, 4])
@pytest.mark.parametrize(("level", "final"), [(4, True), (2, True), (0, False)])
@pytest.mark.parametrize(("state", "code"), [("Idle", CON_REQ), ("wConAck", CON_ACK)])
def test_another_major_version_gives_01(state, code, level, final, major):
    scene = scene_in(state, level)
    scene.partner.connect(code, version=bytes([major, 0, 0]))
    assert scene.partner.heard() == [(DISCONNECT, bytes([not final, 1]) + b"incompatible version")]
    assert scene.above.told == [("link_closed", 1, final, "incompatible version", True)]
    assert scene.node.fields("check_failed") == [failed("version", "057 5.2.5.8.2", expected=3, received=major)]


@clause("057 8.1.2.2.4", "057 8.1.2.2.5", "057 8.1.2.2.6")
def test_minor_and_vendor_versions_do_not_matter():
    assert scene_in("Data", partner={"version": b"\3\x0e\xff"}).state == "Data"


@clause("057 5.2.2.1")
def test_a_damaged_request_gets_no_confirm():
    scene = Scene()
    scene.partner.put(flipped(scene.partner.make_connect(CON_REQ)))
    assert scene.partner.heard() == []
    assert scene.node.fields("check_failed") == [failed("crc", "057 5.1.3", expected=PEER_RANDOM)]


@clause("057 5.2.1.3")
def test_a_request_whose_sequence_number_is_not_its_random_number_is_incorrect():
    scene = Scene()
    scene.partner.put(telegram(4, OWN, PEER, SAP, 101, 0x80, u32(100) + b"\0\0\3\0\0\0"))
    assert (scene.node.checks(), scene.state) == (["sequence"], "Idle")


@clause("057 5.2.5.7.5", "057 5.2.2.1")
@pytest.mark.parametrize(
    ("code", "event"),
    [(CON_REQ, "ConReq_rcv"), (CON_ACK, "ConAck_rcv"), (AUTH, "AuthReq_rcv"), (AUTH_ACK, "AuthAck_rcv")],
)
def test_set_up_on_an_existing_connection_gives_04(code, event):
    scene = scene_in("Data")
    scene.partner.connect(code) if code < AUTH else scene.partner.authenticate(code)
    assert scene.partner.heard() == [(DISCONNECT, b"\1\4already connected")]
    assert scene.node.fields("check_failed") == [failed("unexpected", "057 5.2.5.7.5", telegram=event, state="Data")]


@clause("057 5.3.1.2", "057 5.3.1.5", "057 5.4.1.2", "057 5.4.1.3", "057 5.2.5.4")
@pytest.mark.parametrize("level", [4, 0])
@pytest.mark.parametrize("role", ["master", "slave"])
def test_each_set_up_draws_a_new_random_number(role, level):
    scene = Scene(role, level, randoms=[111, 222_222])
    for random in (111, 222_222):
        scene.reach("Data")
        assert scene.partner.heard_random == random
        scene.link.disconnect()


@clause("057 3.3.1.4.2", "057 3.3.1.4.3", "057 3.3.1.4.4", "057 3.4.1.9", "057 3.3.1.4.1", "057 10.1.1.2")
@pytest.mark.parametrize(("sil", "levels"), [(0, [0]), (1, [0, 2]), (2, [0, 2]), (3, [0, 2, 4]), (4, [0, 2, 4])])
@pytest.mark.parametrize("level", [0, 2, 4])
def test_a_node_uses_only_the_levels_of_its_sil(sil, levels, level):
    if level in levels:
        assert scene_in("Data", level, sil=sil).link.level == level
    else:
        with pytest.raises(ValueError, match=f"^a node of SIL {sil} may not use safety level {level}$"):
            Scene(level=level, sil=sil)


@clause("057 10.1.1.11", "057 5.1.4.1")
@pytest.mark.parametrize(("level", "command"), [(4, 0x00), (4, 0xC2), (2, 0x80), (0, 0x80)])
def test_a_request_at_another_safety_level_is_reported_and_not_answered(level, command):
    """An SL 4 CRC passes the SL 2 check, so only the command can tell."""
    scene = Scene(level=level)
    scene.partner.put(telegram(4, OWN, PEER, SAP, 7, command, u32(7) + b"\0\0\3\0\0\0"))
    assert (scene.state, scene.partner.heard()) == ("Idle", [])
    assert scene.node.fields("check_failed") == [failed("safety_level", "057 5.1.1.5", command=command, level=level)]


@pytest.mark.parametrize("state", ["Idle", "wConAck"])
def test_the_rest_of_an_old_connection_is_no_error(state):
    scene = scene_in(state)
    for raw in (scene.partner.make(DATA, b"old"), flipped(scene.partner.make(IDLE)), b"\1\x85", b"\1", b""):
        scene.partner.put(raw)
    assert (scene.state, scene.node.events) == (state, [])


def test_a_disconnect_that_cannot_be_verified_gives_its_reason_but_is_not_final():
    scene = scene_in("wConAck")
    scene.partner.send(DISCONNECT, b"\0\3no")
    assert scene.above.told == [("link_closed", 3, False, "no", False)]


@pytest.mark.parametrize("level", [4, 2, 0])
def test_an_old_disconnect_that_crosses_a_new_request_is_not_the_end(level):
    bench, master, slave = pair(level)
    master.connect()
    bench.run()
    bench.stalled = {0}
    slave.disconnect(), master.disconnect(), master.connect()
    bench.move(bench.nodes[PEER], 0)
    bench.stalled = set()
    bench.run(6000)
    assert slave.last_disconnect == (2, False, "given up")
    master.connect()
    bench.run()
    assert (master.send(b""), slave.send(b"")) == (True, True)


def test_only_the_first_confirm_of_a_request_given_up_is_answered():
    scene = scene_in("wConAck")
    scene.partner.send(DISCONNECT, b"\1\5")
    for answers in ([DISCONNECT], []):
        scene.partner.connect(CON_ACK)
        assert scene.partner.codes() == answers
    scene.partner.send(DISCONNECT, b"\1\5")
    scene.partner.connect(CON_ACK)
    assert (scene.state, scene.partner.heard()) == ("Idle", [])


def test_the_shortest_stump_of_a_request_at_another_level_is_reported():
    scene = Scene()
    scene.partner.put(b"\1\0")
    assert scene.node.checks() == ["safety_level"]
