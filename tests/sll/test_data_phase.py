"""An established connection: data, idle supervision, incorrect telegrams, disconnection, and the services."""

import pytest

from conformance.bench import SAP
from conformance.script import (
    AUTH,
    CON_REQ,
    DATA,
    DISCONNECT,
    IDLE,
    OWN,
    PEER,
    PEER_RANDOM,
    Scene,
    failed,
    flipped,
    scene_in,
    telegram,
)

clause = pytest.mark.clause
LEVELS = pytest.mark.parametrize("level", [4, 2, 0])
NEXT = PEER_RANDOM + 2  # the partner's first sequence number after authentication


@clause("057 5.2.7.1", "057 5.2.7.2", "057 5.1.1.5.1", "057 5.1.1.1")
@LEVELS
@pytest.mark.parametrize("code", [DATA, 0x20, 0x3F])
def test_data_passes_both_ways_unacknowledged(level, code):
    scene = scene_in("Data", level)
    scene.run(5)
    scene.partner.send(code, b"down")
    scene.partner.send(code, b"")
    scene.link.send(b"up", code)
    assert scene.above.told == [("link_data", code, b"down", 5), ("link_data", code, b"", 5)]
    assert (scene.partner.heard(), scene.node.events) == ([(code, b"up")], [])


@clause("057 5.2.7.2", "057 10.1.1.4", "057 10.1.1.5", "057 10.1.1.6", "057 10.1.1.7")
@pytest.mark.parametrize(("level", "most"), [(4, 236), (2, 238), (0, 242)])
def test_a_telegram_has_244_bytes_at_most(level, most):
    scene = scene_in("Data", level)
    scene.link.send(bytes(most))
    assert scene.partner.heard() == [(DATA, bytes(most))]
    assert len(scene.bench.frames[-1].telegram) == 244
    with pytest.raises(ValueError, match=f"^SL {level} takes {most} bytes at most$"):
        scene.link.send(bytes(most + 1))


@pytest.mark.parametrize("code", [DISCONNECT, 0x1F, 0x40])
def test_the_layer_above_cannot_send_the_links_own_commands(code):
    with pytest.raises(ValueError, match=f"^{code:02X}h is no command code for data$"):
        scene_in("Data").link.send(b"", code)


@clause("057 5.1.2.1")
@LEVELS
@pytest.mark.parametrize("wrap", [2**8, 2**16, 2**24, 2**30, 2**32])
def test_each_direction_counts_on_through_every_carry(level, wrap):
    scene = scene_in("Data", level, randoms=[wrap - 4], peer_random=wrap - 3)
    for n in range(5):
        scene.link.send(b"up")
        scene.partner.send(DATA, bytes([n]))
    assert scene.partner.codes() == [DATA] * 5
    assert [net[0] for _, _, net, _ in scene.above.told] == [0, 1, 2, 3, 4]


@clause("057 5.2.5.7.3", "057 5.1.2.1", "057 3.4.1.2", "057 5.2.5.1", "057 5.2.5.2")
@pytest.mark.parametrize("off_by", [1, -2, 127, -128])
def test_a_wrong_sequence_number_gives_06(off_by):
    scene = scene_in("Data")
    scene.partner.sequence += off_by
    scene.partner.send(DATA, b"x")
    assert scene.partner.heard() == [(DISCONNECT, b"\1\6first error: sequence")]
    assert scene.above.told == [("link_closed", 6, False, "first error: sequence", True)]
    assert scene.node.fields("check_failed") == [failed("sequence", "057 5.1.2", expected=NEXT, received=NEXT + off_by)]


@clause("057 5.1.3.2", "057 5.1.3.3", "057 5.1.3.4", "057 5.2.5.7.3", "057 3.4.1.2")
@pytest.mark.parametrize(("level", "command"), [(4, 0x89), (2, 0x09)])
@pytest.mark.parametrize(
    "made_for",
    [(OWN + 1, PEER, SAP, NEXT), (OWN, PEER + 1, SAP, NEXT), (PEER, OWN, SAP, NEXT), (OWN, PEER, SAP + 1, NEXT)]
    + [(OWN, PEER, SAP, NEXT + 2**bit) for bit in (8, 16, 24)],
)
def test_a_telegram_with_other_implicit_data_fails_the_crc(level, command, made_for):
    scene = scene_in("Data", level)
    scene.partner.put(telegram(level, *made_for, command, b"x"))
    assert scene.partner.heard() == [(DISCONNECT, b"\1\6first error: crc")]
    assert scene.node.fields("check_failed") == [failed("crc", "057 5.1.3", expected=NEXT)]


@clause("057 10.1.1.7")
def test_sl0_lets_damage_through():
    scene = scene_in("Data", 0)
    scene.partner.put(flipped(scene.partner.make(DATA, b"b")))
    assert scene.above.told == [("link_data", DATA, b"c", 0)]


@clause("057 5.1.1.5", "057 5.2.6.6", "057 5.2.5.9")
@pytest.mark.parametrize(
    ("level", "code", "net"),
    [(4, code, 0) for code in (1, 7, 8, 10, 11, 12, 13)]
    + [
        (4, IDLE, 1),
        (4, AUTH, 3),
        (2, AUTH, 5),
        (0, AUTH, 4),
        (4, DISCONNECT, 1),
        (4, DISCONNECT, 43),
        (2, CON_REQ, 9),
    ],
)
def test_an_unused_command_or_a_wrong_length_is_incorrect(level, code, net):
    scene = scene_in("Data", level)
    raw = scene.partner.make(code, bytes(net))
    scene.partner.put(raw)
    assert scene.node.fields("check_failed") == [failed("command", "057 5.1.1.5", command=raw[1], length=len(raw))]
    assert scene.link.last_disconnect == (6, False, "first error: command")


@clause("057 10.1.1.11")
@pytest.mark.parametrize(
    ("raw", "command"),
    [(b"", -1), (b"\1", -1), (b"\1\x09", 9), (b"\1\x09abc", 9), (telegram(4, OWN, PEER, SAP, NEXT, 0x89, b""), 0x89)],
)
def test_a_stump_or_a_command_of_another_level_is_incorrect(raw, command):
    scene = scene_in("Data", 2)
    scene.partner.put(raw)
    assert scene.node.fields("check_failed") == [failed("command", "057 5.1.1.5", command=command, length=len(raw))]


@clause("057 5.1.1.5")
@pytest.mark.parametrize("code", [0x0E, 0x1F])
def test_a_command_reserved_for_extension_is_counted_and_ignored(code):
    scene = scene_in("Data")
    scene.partner.send(code, b"new")
    scene.partner.send(DATA, b"old")
    assert scene.above.told == [("link_data", DATA, b"old", 0)]


@clause("057 5.2.5.8.4", "057 5.5.1.3.1", "057 11.3.5.1.2", "057 11.4.5.1.2", "057 5.2.5.6")
@pytest.mark.parametrize(
    ("level", "apart_ms", "final"),
    [(4, 25_000, True), (4, 25_001, False), (2, 64_000, True), (2, 64_001, False), (0, 1, False)],
)
def test_a_second_error_within_the_period_is_final_07_across_a_reconnection(level, apart_ms, final):
    scene = Scene(level=level, idle_timeout_ms=0)
    for wait_ms in (1000, apart_ms):
        scene.reach("Data").run(wait_ms)
        scene.partner.sequence += 1
        scene.partner.send(IDLE)
    net = b"\0\7second error: sequence" if final else b"\1\6first error: sequence"
    assert scene.partner.heard() == [(DISCONNECT, net)]


@clause("057 5.2.6.1", "057 5.2.6.5", "057 5.2.6.6", "057 12.1.1.2.3", "057 3.4.1.3")
@pytest.mark.parametrize(
    ("config", "times"), [({}, [300, 400, 700]), ({"idle_interval_ms": 250}, [250, 400, 650, 900])]
)
def test_idle_telegrams_fill_the_pauses_in_the_data(config, times):
    scene = scene_in("Data", **config)
    before = len(scene.bench.frames)
    scene.run(400)
    scene.link.send(b"x")
    scene.run(500)
    assert scene.partner.heard() == [(DATA, b"x") if ms == 400 else (IDLE, b"") for ms in times]
    assert [frame.ms for frame in scene.bench.frames[before:]] == times


@clause("057 5.2.6.2", "057 5.2.6.2.2")
@pytest.mark.parametrize(
    ("level", "state", "idles"),
    [(4, "wConAck", 0), (4, "wAuthReq", 0), (4, "wAuthAck", 2), (4, "Data", 2), (0, "wConAck", 2), (0, "Data", 2)],
)
def test_idle_telegrams_begin_with_the_last_set_up_telegram_sent(level, state, idles):
    scene = scene_in(state, level, partner={"idle_timeout_ms": 100 if state != "Data" else 0})
    scene.run(600)
    assert scene.partner.codes() == [IDLE] * idles


def test_the_idle_interval_is_a_whole_number_of_milliseconds():
    scene = scene_in("Data", idle_timeout_ms=100)
    scene.run(33)
    assert scene.partner.codes() == [IDLE]


def test_no_idle_telegram_queues_up_behind_others():
    scene = scene_in("Data")
    scene.bench.stalled = {0}
    scene.run(1000)
    scene.bench.stalled = set()
    scene.run(200)
    assert scene.partner.codes() == [IDLE, IDLE]


@clause("057 5.2.6.2.1", "057 5.2.6.3", "057 5.2.6.4", "057 5.2.5.7.4", "057 12.1.1.2.4")
@LEVELS
@pytest.mark.parametrize("role", ["master", "slave"])
@pytest.mark.parametrize("signs", [[], [DATA, IDLE]])
def test_silence_for_the_partners_time_out_gives_05(level, role, signs):
    scene = scene_in("Data", level, role, {"idle_timeout_ms": 200}, idle_timeout_ms=60_000)
    for code in signs:
        scene.run(199)
        scene.partner.send(code)
    scene.run(199)
    assert scene.state == "Data"
    scene.run(1)
    assert scene.partner.heard() == [(DISCONNECT, b"\1\5nothing received")]
    assert scene.node.fields("check_failed") == [failed("idle_timeout", "057 5.2.5.7.4", limit_ms=200)]


@clause("057 5.2.1.3")
def test_the_longest_time_out():
    scene = scene_in("Data", partner={"idle_timeout_ms": 65_500}, idle_timeout_ms=0)
    scene.run(70_000)
    assert scene.node.times("check_failed") == [65_500]


@clause("057 5.2.1.3")
def test_a_time_out_of_zero_means_no_supervision():
    scene = scene_in("Data", idle_timeout_ms=0)
    scene.run(200_000)
    assert (scene.state, scene.partner.heard()) == ("Data", [])


@clause("057 5.2.5.1", "057 5.2.5.2", "057 5.2.5.3", "057 5.2.5.7.1", "057 5.2.5.8.1", "057 5.2.5.9", "057 5.2.5.6")
@LEVELS
@pytest.mark.parametrize(("final", "net"), [(False, b"\1\0bye"), (True, b"\0\0bye")])
def test_the_application_disconnects_with_00(level, final, net):
    scene = scene_in("Data", level)
    scene.link.disconnect(final=final, text="bye")
    assert scene.partner.heard() == [(DISCONNECT, net)]


@clause("057 5.2.5.9")
def test_the_text_is_40_printable_characters_at_most():
    scene = scene_in("Data")
    scene.link.disconnect(0x1F, text="\x1f ~\x7fé" + "x" * 50)
    assert scene.partner.heard() == [(DISCONNECT, b"\1\x1f? ~??" + b"x" * 35)]
    scene.reach("Data").partner.send(DISCONNECT, b"\2\x41\x1f ~\x7f\0" + b"X" * 33 + b"\0\0")
    assert scene.above.told == [("link_closed", 0x41, False, "? ~??" + "X" * 33, False)]


@clause("057 5.2.5.4", "057 5.2.5.5", "057 5.2.5.3")
@pytest.mark.parametrize(("final_is_defect", "state"), [(True, "Defect"), (False, "wAuthReq")])
def test_after_a_final_disconnect_there_is_no_new_connection(final_is_defect, state):
    scene = scene_in("Data", final_is_defect=final_is_defect)
    scene.partner.send(DISCONNECT, b"\0\7why")
    assert scene.above.told == [("link_closed", 7, final_is_defect, "why", False)]
    scene.partner.connect(CON_REQ)
    assert scene.state == state


def test_a_link_that_is_shut_says_nothing_and_checks_nothing():
    scene = scene_in("Data")
    scene.link.shut()
    scene.link.shut(1, "again")
    scene.partner.put(flipped(scene.partner.make_connect(CON_REQ)))
    scene.run(6000)
    assert (scene.partner.heard(), scene.node.checks()) == ([], [])
    assert scene.above.told == [("link_closed", 0, True, "", True)]


@clause("057 12.1.1.2", "057 12.1.1.2.1", "057 12.1.1.2.2")
@pytest.mark.parametrize(("byte", "dual"), [(0, False), (1, True), (2, False)])
def test_the_services_tell_how_they_fared(byte, dual):
    scene = Scene("master")
    link = scene.link
    assert (link.send(b""), link.disconnect(), link.peer_dual_bus) == (False, False, False)
    assert (link.sent_ms, link.last_disconnect, link.peer_data, link.own_data) == (None, None, b"", b"")
    scene.reach("Data", dual=byte, upper=b"above").run(40)
    assert (link.peer_dual_bus, link.peer_data) == (dual, b"above")
    assert (link.send(b""), link.sent_ms) == (True, 40)
    assert (link.disconnect(0x40, True, "done"), link.last_disconnect) == (True, (0x40, True, "done"))
    assert (link.connect(), link.send(b""), link.disconnect()) == (False, False, False)


def test_data_is_pushed_back_but_the_layer_above_can_still_close():
    scene = scene_in("Data")
    assert [scene.link.send(b"x") for _ in range(5)] == [True] * 4 + [False]
    assert scene.link.send(b"", 0x23)
    scene.link.disconnect()
    assert scene.partner.codes() == [DATA] * 4 + [0x23, DISCONNECT]


def test_data_that_the_fdl_cannot_deliver_is_reported_and_left_to_the_partner():
    scene = scene_in("Data")
    scene.bench.cut = {0}
    scene.link.send(b"x")
    scene.run()
    assert scene.node.events == [(0, "send_failed", {"sap": SAP, "peer": PEER, "code": 16})]
