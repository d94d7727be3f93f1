import struct

import pytest

from conformance.bench import LAG_MS, Bench
from conformance.script import SYNC, multicast
from conformance.timed import REFERENCE, REFERENCE_CLOCK, TIME_SAP

clause = pytest.mark.clause


def reference(buses=1, clock_start_ms=7000, **config):
    bench = Bench(buses)
    bench.scripted.add(2)
    node = bench.node(REFERENCE, clock_start_ms=clock_start_ms)
    return bench, node, node.create("reference_clock", REFERENCE_CLOCK | config)


def syncs(bench, bus=0):
    """When each message left, its number, and the time that it carries."""
    frames = [frame for frame in bench.frames if frame.bus == bus][::2]
    return [(frame.ms, *struct.unpack_from("<II", frame.telegram, 11)) for frame in frames]


@clause("056 6.3.1.1", "056 6.3.1.9", "056 6.1.1.1", "056 6.1.1.2", "056 8.2.1.1", "056 8.2.1.3", "056 8.1.2.2.1")
@clause("056 6.3.1.4", "056 6.3.1.8", "056 5.1.1.1", "056 6.3.1.2", "056 7.3.1.1")
def test_the_first_two_messages():
    bench, _, _ = reference(clock_start_ms=0x01020304)
    bench.run(100)
    assert [(frame.ms, frame.da, frame.telegram) for frame in bench.frames[::2]] == [
        (0, 127, multicast(REFERENCE, TIME_SAP, 0, SYNC, bytes.fromhex("030000 00000000 00000000"))),
        (100, 127, multicast(REFERENCE, TIME_SAP, 1, SYNC, bytes.fromhex("030000 01000000 04030201"))),
    ]


@clause("056 7.3.1.2", "056 7.3.1.3", "056 7.3.1.4", "056 7.3.1.5", "056 7.3.1.7", "056 7.2.1.5", "056 6.3.1.3")
@clause("056 7.2.1.14", "056 6.3.1.7", "056 7.1.1.3")
@pytest.mark.parametrize("start", [7000, 2**32 - 1000])
def test_the_short_interval_gives_way_to_the_long_one(start):
    bench, node, _ = reference(clock_start_ms=start)
    bench.run(3200)
    times = [*range(0, 2001, 100), 2500, 3000]
    carried = [0] + [(start + ms) % 2**32 for ms in times[:-1]]
    assert syncs(bench) == list(zip(times, range(len(times)), carried, strict=True))
    assert node.checks() == []


@clause("056 7.4.1.4", "056 3.4.7.1")
def test_its_node_has_the_time_from_the_start():
    bench, node, clock = reference()
    bench.run(42)
    assert (clock.time(), node.events) == (7042, [(0, "clock_state", {"state": "reference"})])


@clause("056 6.3.1.6", "056 7.2.1.12", "056 3.4.6.1")
def test_the_time_is_that_of_the_first_copy_on_the_wire_and_not_in_the_queue():
    bench, node, _ = reference()
    bench.stalled = {0}
    bench.run(130)
    bench.move(node, 0)
    bench.run(100)
    bench.stalled = set()
    bench.run(70)
    assert syncs(bench) == [(130, 0, 0), (300, 1, 7130)]


@clause("056 6.3.1.6")
@pytest.mark.parametrize(("cut", "stamped_ms"), [(set(), 0), ({0}, 0), ({1}, 9), ({0, 1}, 0)])
def test_on_two_buses_the_earliest_copy_on_a_live_one_is_stamped(cut, stamped_ms):
    bench, _, _ = reference(2)
    bench.cut, bench.stalled = cut, {0}
    bench.run(9)
    bench.stalled = set()
    bench.run(91)
    assert syncs(bench, 1)[1] == (100, 1, 7000 + stamped_ms)


def test_a_stalled_bus_holds_up_no_message():
    bench, _, _ = reference(2, sync_interval_ms=1)
    bench.stalled = {0}
    bench.run(LAG_MS)
    assert syncs(bench, 1)[1] == (1, 1, 7000)


def test_it_does_not_wait_once_that_copy_is_out():
    bench, _, _ = reference(2, sync_interval_ms=1)
    bench.run(2)
    assert [ms for ms, _, _ in syncs(bench)] == [0, 1, 2]


def test_a_message_that_never_left_has_no_time_and_is_no_failure():
    bench, node, _ = reference()
    bench.run(150)
    outbox = node.stations[0].outbox
    outbox.put = lambda request: False
    bench.run(100)
    del outbox.put
    bench.run(150)
    assert (syncs(bench)[2:], node.checks()) == ([(300, 3, 0), (400, 4, 7300)], [])


@clause("056 6.3.1.5")
def test_it_fails_rather_than_let_the_number_wrap():
    bench, node, clock = reference()
    clock.sender.sequence = 2**32 - 1
    bench.run(1000)
    assert (syncs(bench), clock.state) == ([(0, 2**32 - 1, 0)], "isolated")
    assert node.fields("check_failed") == [{"check": "sequence_exhausted", "clause": "056 6.3.1.5"}]


@clause("056 7.3.1.7")
@pytest.mark.parametrize(("step", "fails"), [(1, False), (0, True), (-50, True)])
def test_a_time_base_that_stands_or_steps_back_is_a_failure(step, fails):
    bench, node, clock = reference()
    bench.run(150)
    node.jump(step - 100)
    bench.run(850)
    expected = {"check": "reference_monotonic", "clause": "056 7.4.3.3", "step_ms": step}
    assert node.fields("check_failed") == [expected] * fails
    assert (len(syncs(bench)), clock.time() is None) == (2 if fails else 11, fails)


@clause("056 7.3.1.7")
@pytest.mark.parametrize("at_ms", [500, 2600])
def test_failure_mode_is_silent(at_ms):
    bench, _, clock = reference()
    bench.run(at_ms)
    clock.fail()
    bench.run(5000)
    assert (clock.state, bench.frames[-1].ms <= at_ms) == ("isolated", True)


@clause("056 3.4.5.1")
def test_a_second_reference_clock_is_reported():
    bench, node, _ = reference()
    bench.node(5).create("reference_clock", REFERENCE_CLOCK)
    bench.run(300)
    assert node.fields("stranger") == [{"sap": TIME_SAP, "peer": 5}]
