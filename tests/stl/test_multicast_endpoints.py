import pytest

from conformance.bench import SAP
from conformance.script import MULTICAST_DATA, OWN, PEER, STARTUP, failed, multicast
from conformance.timed import OWN_CONFIGURATION, WINDOW, Timed, configuration

clause = pytest.mark.clause


def sent(timed, command):
    return [frame.ms for frame in timed.bench.frames[::2] if frame.telegram[3] == command]


def sender(clock="reference"):
    timed = Timed("sender", clock)
    timed.run(50)
    return timed


@clause("056 6.6.1.1", "056 6.6.1.5", "056 6.2.1.1", "056 6.1.1.2", "056 8.2.1.1")
def test_a_startup_message_comes_before_any_data():
    timed = Timed("sender")
    assert timed.endpoint.send(b"early") is False
    timed.app.connected = lambda: timed.endpoint.send(b"first")
    timed.run(50)
    assert [frame.telegram for frame in timed.bench.frames[::2]] == [
        multicast(OWN, SAP, 0, STARTUP, OWN_CONFIGURATION),
        multicast(OWN, SAP, 1, MULTICAST_DATA, b"first" + timed.stamp()),
    ]
    assert timed.node.fields("multicast_ready") == [{"sap": SAP, "peer": 127}]


@clause("056 6.6.1.2", "056 6.6.1.3", "056 6.6.1.4")
@pytest.mark.parametrize(("limit_ms", "times"), [(1050, [50, 550, 1050, 3550]), (1051, [50, 550, 1050, 1550, 4050])])
def test_startup_messages_go_on_for_ever_and_slow_down(limit_ms, times):
    timed = Timed("sender", startup_limit_ms=limit_ms)
    timed.run(5000)
    assert (sent(timed, STARTUP), timed.app.told) == (times, [("connected",)])


@clause("056 7.8.1.4", "056 6.6.1.2", "056 7.4.1.1")
def test_before_it_is_synchronised_a_sender_sends_startup_messages_only():
    timed = sender("unsynchronised")
    timed.run(600)
    assert (timed.endpoint.send(b"x"), timed.app.told) == (False, [])
    timed.clock.become("synchronised")
    assert (sent(timed, STARTUP), timed.endpoint.send(b"x")) == ([50, 550, 650], True)


def test_a_sender_waits_for_a_ring():
    timed = Timed("sender")
    timed.bench.cut = {0}
    timed.run(220)
    timed.bench.cut = set()
    timed.run(100)
    assert sent(timed, STARTUP) == [250]


def test_too_much_data_is_refused_and_too_many_messages_are_pushed_back():
    timed = sender()
    with pytest.raises(ValueError, match=r"^SAP 33 takes 226 bytes at most, not 227$"):
        timed.endpoint.send(bytes(227))
    assert [timed.endpoint.send(bytes(226)) for _ in range(5)] == [True] * 4 + [False]
    assert len(timed.node.fields("sent")) == 4


@clause("057 6.2.1.4")
def test_a_sender_out_of_numbers_closes_for_good():
    timed = sender()
    timed.endpoint.sender.sequence = 2**32 - 1
    assert [timed.endpoint.send(b"x") for _ in range(2)] == [True, False]
    timed.run(5000)
    assert (sent(timed, STARTUP), len(timed.node.fields("sent"))) == ([50], 1)
    assert timed.node.fields("check_failed") == [failed("sequence_exhausted", "057 6.2.1.4", peer=127)]
    assert timed.endpoint.last_disconnect == (0x1F, True, "out of sequence numbers")


@clause("056 7.4.1.7", "056 7.2.1.7.1")
def test_isolation_ends_both_ends_of_a_multicast():
    sending, receiving = sender(), Timed("receiver").start()
    for timed, peer in ((sending, 127), (receiving, PEER)):
        timed.clock.become("isolated")
        timed.multicast(STARTUP, configuration())
        timed.run(5000)
        ended = {"reason": 0x22, "final": True, "text": "lost synchronisation", "local": True}
        assert timed.node.fields("disconnected") == [ended | {"sap": SAP, "peer": peer}]
        assert (timed.endpoint.running, timed.app.told[-1]) == (False, ("disconnected", 0x22, True))
    assert sent(sending, STARTUP) == [50]


@clause("056 10.1.1.2.1")
@pytest.mark.parametrize("role", ["sender", "receiver"])
@pytest.mark.parametrize("final", [False, True])
def test_after_a_disconnect_the_next_startup_opens_it_again_unless_it_was_final(role, final):
    timed = sender() if role == "sender" else Timed(role).start()
    assert timed.endpoint.disconnect(final) is True
    timed.run()
    timed.multicast(MULTICAST_DATA, timed.stamp(10))
    assert (timed.endpoint.running, timed.endpoint.last_disconnect) == (False, (0x40, final, ""))
    assert timed.app.told[-1] == ("disconnected", 0x40, final)
    timed.clock.become("reference")
    timed.multicast(STARTUP, configuration())
    timed.run(500)
    assert (timed.endpoint.running, timed.endpoint.disconnect(True)) == (not final, not final)
    assert timed.endpoint.role == role


@clause("056 7.8.1.3", "056 7.8.1.4")
@pytest.mark.parametrize("startup_first", [False, True])
def test_a_receiver_needs_both_its_clock_and_a_startup_message(startup_first):
    timed = Timed("receiver", "unsynchronised")
    steps = [lambda: timed.clock.become("synchronised"), lambda: timed.multicast(STARTUP, configuration())]
    for step in steps[:: -1 if startup_first else 1]:
        timed.data(b"early" + timed.stamp(10))
        timed.data(b"late" + timed.stamp(1000))
        assert (timed.app.told, timed.node.checks()) == ([], [])
        step()
    assert timed.endpoint.running
    timed.multicast(STARTUP, configuration())
    timed.data(timed.stamp(10))
    assert (timed.app.told, timed.endpoint.received_at) == ([("connected",), ("received", b"", 10)], 1000)
    assert timed.node.fields("multicast_ready") == [WINDOW | {"sap": SAP, "peer": PEER}]


@clause("056 7.8.1.1", "056 7.8.1.2.3", "056 7.8.1.14.4")
@pytest.mark.parametrize("level", [4, 2, 0])
def test_a_time_error_drops_the_message_and_no_more(level):
    timed = Timed("receiver", safety_level=level).start()
    timed.data(b"old" + timed.stamp(80))
    timed.data(b"abc")
    timed.multicast(0xA5, configuration(version=b"\7\0\0"))
    timed.data(b"new" + timed.stamp(79))
    assert timed.app.told == [("received", b"new", 79)]
    assert timed.node.fields("check_failed") == [
        failed("stt_max", "056 7.8.1.14.2", age_ms=80, **WINDOW),
        failed("unexpected", "056 6.2.1.1", command=0x0D, length=3),
    ]


@clause("056 8.1.2.2.2")
def test_a_startup_message_of_another_version_is_final_20():
    timed = Timed("receiver").start()
    timed.multicast(STARTUP, configuration(version=b"\4\0\0"))
    assert timed.node.fields("check_failed") == [failed("version", "056 8.1.2.2.2", expected=3, received=4, length=11)]
    assert timed.endpoint.last_disconnect == (0x20, True, "incompatible version")


@clause("057 6.1.1.6")
def test_a_receiver_cannot_send():
    endpoint = Timed("receiver").start().endpoint
    with pytest.raises(ValueError, match=r"^a multicast receiver cannot send$"):
        endpoint.send(bytes(226))
    assert endpoint.max_size == 226
