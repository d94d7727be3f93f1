"""The logical connection's master and slave, each against a scripted partner."""

import pytest

from conformance.bench import SAP
from conformance.script import AUTH, AUTH_ACK, CON_ACK, CON_REQ, DATA, DISCONNECT, OWN, PEER, READY_TO_RUN, RUN, failed
from conformance.timed import OWN_CONFIGURATION, WINDOW, Timed, configuration
from etcsbus.stl.endpoint import User

clause = pytest.mark.clause
ROLES = pytest.mark.parametrize("role", ["master", "slave"])
LEVELS = pytest.mark.parametrize("level", [4, 2, 0])
WHERE = {"sap": SAP, "peer": PEER}


def assert_closed(timed, reason, final, text):
    """The partner, the app and the event stream are all told the same."""
    assert timed.partner.heard()[-1] == (DISCONNECT, bytes([not final, reason]) + text.encode())
    assert timed.app.told == [("disconnected", reason, final)]
    assert timed.node.fields("disconnected") == [
        {"reason": reason, "final": final, "text": text, "local": True} | WHERE
    ]
    assert (timed.endpoint.running, timed.endpoint.last_disconnect) == (False, (reason, final, text))


@clause("056 5.2.1.1", "056 5.2.1.3", "056 8.2.1.1", "056 6.1.1.1", "056 3.4.2.1", "056 3.4.3.1")
@clause("057 5.2.1.3.1", "057 5.2.2.2.1")
@pytest.mark.parametrize(("role", "code"), [("master", CON_REQ), ("slave", CON_ACK)])
def test_the_configuration_data_travels_in_the_connect_telegrams(role, code):
    timed = Timed(role)
    timed.endpoint.connect() if role == "master" else timed.partner.connect(CON_REQ)
    ((heard, net),) = timed.partner.heard()
    assert (heard, net[10:]) == (code, OWN_CONFIGURATION)


@clause("056 6.4.1.1", "056 6.4.1.2", "056 6.4.1.3", "056 6.4.1.4", "056 6.5.1.4", "056 7.7.1.3", "056 5.1.1.4")
@clause("056 6.1.1.2", "056 6.1.1.4")
@LEVELS
def test_the_slave_says_ready_to_run_and_waits_for_run(level):
    timed = Timed("slave", safety_level=level).link_up()
    assert timed.partner.heard()[2 if level else 1 :] == [(READY_TO_RUN, timed.stamp())]
    assert (timed.endpoint.running, timed.endpoint.send(b"x"), timed.app.told) == (False, False, [])
    timed.partner.send(RUN, timed.stamp(10))
    timed.run(20_000)
    assert (timed.endpoint.running, timed.app.told, timed.partner.heard()) == (True, [("connected",)], [])
    assert timed.node.fields("connected") == [WINDOW | WHERE]


@clause("056 6.5.1.1", "056 6.5.1.2", "056 6.5.1.3", "056 6.5.1.5", "056 7.6.1.3", "056 5.1.1.4", "056 6.1.1.2")
@LEVELS
def test_the_master_answers_ready_to_run_with_run_before_any_data(level):
    timed = Timed("master", safety_level=level).link_up()
    timed.app.connected = lambda: timed.endpoint.send(b"first")
    assert (timed.endpoint.send(b"x"), timed.partner.codes()) == (False, [AUTH] * bool(level))
    timed.partner.send(READY_TO_RUN, timed.stamp(10))
    stamp = timed.stamp()
    timed.run(20_000)
    assert timed.partner.heard() == [(RUN, stamp), (DATA, b"first" + stamp)]


@clause("056 6.2.1.1", "056 5.4.1.1", "056 5.4.1.2", "056 5.4.1.3", "056 3.4.9.1", "056 4.1.1.5", "056 4.1.1.6")
@clause("056 10.1.1.2.1", "056 7.5.1.1")
@ROLES
@pytest.mark.parametrize("data", [b"", b"hello"])
def test_data_is_stamped_at_its_end_and_unstamped_on_delivery(role, data):
    timed = Timed(role)
    endpoint = timed.endpoint
    assert (endpoint.sent_at, endpoint.received_at, endpoint.last_disconnect) == (None, None, None)
    timed.start().run(234)
    assert endpoint.send(data) is True
    timed.run(1)
    timed.data(data + timed.stamp(30))
    assert timed.partner.heard() == [(DATA, data + b"\xd2\x04\0\0")]
    assert (timed.app.told, endpoint.sent_at, endpoint.received_at) == ([("received", data, 30)], 1234, 1235)
    assert timed.node.events == [
        (234, "sent", {"stamp": 1234, "data": data} | WHERE),
        (235, "delivered", {"stamp": 1205, "age_ms": 30, "data": data} | WHERE),
    ]


@pytest.mark.parametrize(("level", "most"), [(4, 232), (2, 234), (0, 238)])
def test_too_much_data_is_refused_and_too_many_messages_are_pushed_back(level, most):
    timed = Timed("slave", safety_level=level).start()
    with pytest.raises(ValueError, match=f"^SAP 33 takes {most} bytes at most, not {most + 1}$"):
        timed.endpoint.send(bytes(most + 1))
    assert [timed.endpoint.send(bytes(most)) for _ in range(5)] == [True] * 4 + [False]
    assert len(timed.node.fields("sent")) == len(timed.partner.heard()) == 4


@clause("056 5.3.1.3", "056 8.1.2.2.2", "056 5.3.1.1", "056 5.3.1.2")
@ROLES
@LEVELS
@pytest.mark.parametrize("upper", [configuration(version=b"\2\0\0"), configuration()[:-1], b""])
def test_another_version_is_final_20(role, level, upper):
    timed = Timed(role, safety_level=level).link_up(upper)
    assert_closed(timed, 0x20, True, "incompatible version")
    numbers = {"expected": 3, "received": upper[0] if upper else -1, "length": len(upper)}
    assert timed.node.fields("check_failed") == [failed("version", "056 8.1.2.2.2", **numbers)]


@clause("056 8.1.2.2.5")
def test_a_later_minor_version_with_more_fields_runs():
    assert Timed("slave").start(configuration(version=b"\3\1\2") + b"more").endpoint.window.limits() == WINDOW


@clause("056 7.7.1.2", "056 5.3.1.3", "056 6.4.1.2", "056 7.8.1.3", "056 7.8.1.4")
def test_a_slave_that_is_not_yet_synchronised_answers_21_and_runs_later():
    timed = Timed("slave", "unsynchronised").link_up()
    assert_closed(timed, 0x21, False, "not yet synchronised")
    assert [frame.telegram[1] & 0x3F for frame in timed.bench.frames] == [CON_ACK, AUTH_ACK, DISCONNECT]
    timed.clock.become("synchronised")
    assert timed.start().endpoint.running


@clause("056 7.6.1.2")
def test_a_master_that_is_not_synchronised_does_not_connect():
    timed = Timed("master", "unsynchronised")
    timed.run(1000)
    assert (timed.endpoint.connect(), timed.partner.heard()) == (False, [])
    timed.clock.become("synchronised")
    timed.run(50)
    assert timed.partner.codes() == [CON_REQ]


@clause("056 5.3.1.3", "056 7.2.1.7.1", "056 7.4.1.7", "056 7.6.1.3", "056 7.7.1.3")
@ROLES
@pytest.mark.parametrize("reached", [Timed.link_up, Timed.start])
def test_lost_synchronisation_is_final_22(role, reached):
    timed = reached(Timed(role))
    timed.clock.become("isolated")
    timed.run(20_000)
    assert_closed(timed, 0x22, True, "lost synchronisation")


@clause("056 7.2.1.7.1")
@ROLES
def test_a_node_isolated_between_connections_says_nothing_but_tells_its_app(role):
    timed = Timed(role)
    timed.clock.become("isolated")
    timed.partner.connect(CON_REQ)
    timed.run(1000)
    assert (timed.partner.heard(), timed.app.told) == ([], [("disconnected", 0x22, True)])
    assert timed.endpoint.last_disconnect == (0x22, True, "lost synchronisation")


@clause("056 5.3.1.3", "056 7.6.1.3.2.2", "056 7.7.1.3.2.2")
@pytest.mark.parametrize(("role", "reason", "cited"), [("master", 0x23, "7.6.1.3.2.2"), ("slave", 0x24, "7.7.1.3.2.2")])
def test_a_set_up_that_times_out_gives_23_or_24(role, reason, cited):
    timed = Timed(role).link_up()
    timed.run(9999)
    assert timed.app.told == []
    timed.run(1)
    assert_closed(timed, reason, False, "set-up timed out")
    assert timed.node.fields("check_failed") == [failed("setup_timeout", f"056 {cited}", limit_ms=10_000)]


@clause("056 7.8.1.2.1", "056 7.8.1.2.2", "056 7.8.1.2.3", "056 7.8.1.14.4", "056 5.3.1.3", "056 7.8.1.1")
@ROLES
@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize(
    ("age", "reason", "check", "cited"), [(4, 0x25, "stt_min", "7.8.1.14.1"), (80, 0x26, "stt_max", "7.8.1.14.2")]
)
def test_a_time_error_gives_25_or_26(role, running, age, reason, check, cited):
    timed = Timed(role).start() if running else Timed(role).link_up()
    timed.partner.send(DATA if running else timed.awaited, timed.stamp(age))
    assert_closed(timed, reason, False, f"age {age} ms")
    assert timed.node.fields("check_failed") == [failed(check, f"056 {cited}", age_ms=age, **WINDOW)]


@clause("056 5.3.1.3", "056 6.5.1.3", "056 6.5.1.4", "056 6.4.1.3")
@pytest.mark.parametrize(("role", "cited"), [("master", "056 7.6"), ("slave", "056 7.7")])
@pytest.mark.parametrize(
    ("running", "what", "length"),
    [(False, "data", 4), (False, "own", 4), (False, "awaited", 3), (True, "awaited", 4), (True, "data", 3)],
)
def test_a_message_out_of_turn_or_without_a_stamp_gives_3f(role, cited, running, what, length):
    timed = Timed(role).start() if running else Timed(role).link_up()
    code = {"data": DATA, "awaited": timed.awaited, "own": READY_TO_RUN + RUN - timed.awaited}[what]
    timed.partner.send(code, timed.stamp(10)[:length])
    assert_closed(timed, 0x3F, False, "unexpected message")
    assert timed.node.fields("check_failed") == [failed("unexpected", cited, command=code, length=length)]


@clause("056 6.1.1.2")
@pytest.mark.parametrize("code", [0x20, 0x21, 0x24, 0x3F])
def test_a_reserved_command_is_ignored(code):
    timed = Timed("slave").start()
    timed.partner.send(code, timed.stamp(10))
    assert (timed.endpoint.running, timed.app.told, timed.node.events) == (True, [], [])


@clause("056 5.3.1.3", "056 10.1.1.2.1", "056 7.6.1.3", "056 7.7.1.3")
@ROLES
@pytest.mark.parametrize("final", [False, True])
def test_the_application_disconnects_with_40(role, final):
    timed = Timed(role).start()
    assert timed.endpoint.disconnect(final) is True
    assert_closed(timed, 0x40, final, "")
    assert timed.endpoint.disconnect(False) is False
    assert timed.endpoint.disconnect(True) is not final
    assert (timed.endpoint.connect(), timed.endpoint.disconnect(True)) == (False, False)


@clause("056 7.6.1.3", "056 7.7.1.3", "056 10.1.1.2.1")
@ROLES
@pytest.mark.parametrize("final", [False, True])
def test_the_partners_disconnect_is_made_visible_and_ends_the_set_up(role, final):
    timed = Timed(role, auto_connect=False).link_up()
    timed.partner.send(DISCONNECT, bytes([not final, 0x40]) + b"bye")
    timed.run(20_000)
    assert timed.node.fields("disconnected") == [
        {"reason": 0x40, "final": final, "text": "bye", "local": False} | WHERE
    ]
    assert (timed.app.told, timed.node.checks()) == ([("disconnected", 0x40, final)], [])
    assert timed.endpoint.window is None


def requests(timed):
    return [frame.ms for frame in timed.bench.frames if frame.telegram[1] == 0x80]


@clause("056 7.6.1.3")
def test_a_master_whose_link_is_not_established_is_closed_and_tries_again():
    timed = Timed("master")
    timed.run(6000)
    assert (requests(timed), timed.app.told) == ([50, 5550], [("disconnected", 2, False)])


@pytest.mark.parametrize(("final", "times"), [(False, [0, 700]), (True, [0])])
def test_a_master_connects_again_after_a_pause_unless_it_was_final(final, times):
    timed = Timed("master").start()
    timed.run(200)
    timed.endpoint.disconnect(final)
    timed.run(2000)
    assert requests(timed) == times


def test_the_pause_begins_when_the_old_telegrams_have_left():
    timed = Timed("master").start()
    timed.bench.stalled = {0}
    timed.endpoint.disconnect(False)
    timed.run(2020)
    timed.bench.stalled = set()
    timed.run(2000)
    assert requests(timed) == [0, 2550]


def test_an_app_that_disconnects_on_data_hears_of_it_afterwards():
    timed = Timed("slave").start()
    timed.app.received = lambda data, age_ms: (timed.endpoint.disconnect(False), timed.app.told.append("returned"))
    timed.data(timed.stamp(10))
    assert timed.app.told == ["returned", ("disconnected", 0x40, False)]


@clause("057 4.1.1.5")
def test_a_master_waits_until_the_slave_has_been_in_the_ring_for_a_while():
    timed = Timed("master", connect_after_ms=300)
    for present, for_ms in ((False, 420), (True, 200), (False, 100), (True, 1000)):
        timed.bench.scripted = {PEER} if present else set()
        timed.run(for_ms)
    assert requests(timed) == [1050]


@clause("056 10.1.1.2.1", "056 7.6.1.3")
def test_without_auto_connect_only_the_application_connects():
    timed = Timed("master", auto_connect=False)
    timed.run(1000)
    assert (timed.endpoint.connect(), timed.endpoint.connect()) == (True, False)
    timed.run(20_000)
    assert requests(timed) == [1000]
    assert Timed("slave").endpoint.connect() is False


def test_an_endpoint_works_before_an_app_is_attached():
    timed = Timed("slave")
    endpoint = timed.node.create("slave", timed.endpoint._config | {"sap": 34})
    assert isinstance(endpoint.user, User)
    assert endpoint.disconnect(True)


def test_an_app_gets_its_data_before_any_other_work_is_done():
    timed = Timed("slave").start()
    timed.bench.arrive(PEER, OWN, SAP, timed.partner.make(DATA, timed.stamp(10)))
    timed.node.scheduler.work(timed.node.us)
    assert (timed.app.told, timed.node.scheduler.busy) == ([("received", b"", 10)], False)
