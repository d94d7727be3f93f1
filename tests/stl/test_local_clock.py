import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformance.script import SYNC, multicast
from conformance.timed import REFERENCE, TIME_SAP, Syncing

clause = pytest.mark.clause
U32 = st.integers(0, 2**32 - 1) | st.sampled_from([2**30, 2**31, 2**32]).flatmap(
    lambda at: st.integers(at - 2000, at - 1)
)


def failure(check, cited, **numbers):
    return [{"check": check, "clause": f"056 {cited}", **numbers}]


def synchronised(**options):
    """Since 1,700 ms."""
    syncing = Syncing(**options).sync(17)
    assert syncing.clock.state == "synchronised"
    return syncing


@clause("056 7.4.1.1", "056 7.4.2.1", "056 7.4.4.2.2", "056 6.3.1.8", "056 7.4.1.5.1", "056 7.4.1.7", "056 7.4.5.1")
@clause("056 5.1.1.2", "056 7.2.1.13", "056 7.2.1.2", "056 3.4.8.1")
@pytest.mark.parametrize("level", [4, 2, 0])
def test_there_is_no_time_before_sixteen_pairs(level):
    syncing = Syncing(safety_level=level, clock_start_ms=7000).sync(16)
    assert (syncing.clock.time(), syncing.clock.is_valid) == (None, False)
    syncing.sync()
    assert (syncing.clock.time(), syncing.clock.is_valid) == (51_700, True)
    assert syncing.node.events == [
        (0, "clock_state", {"state": "unsynchronised"}),
        (1700, "resynchronised", {"adjustment_ms": 43_000, "deviation_ms": 0}),
        (1700, "clock_state", {"state": "synchronised"}),
    ]


@clause("056 7.4.4.2.1")
@pytest.mark.parametrize("lost", [1, 2])
def test_a_time_is_paired_only_with_the_message_before(lost):
    syncing = Syncing().sync(9)
    for _ in range(lost):
        syncing.bench.run(100)
        syncing.make()
    assert syncing.sync(8).clock.state == "unsynchronised"
    assert syncing.sync().error_ms == 0


@clause("056 7.4.4.1.1", "056 7.4.4.2", "056 7.4.3.1", "056 7.4.1.3", "056 7.2.1.6", "056 5.1.1.3")
@pytest.mark.parametrize("step", [80, -80])
def test_the_adjustment_is_the_running_mean_of_sixteen(step):
    syncing = synchronised()
    syncing.ahead_ms += step
    moved = [syncing.sync().clock.adjustment_ms - 50_000 for _ in range(18)]
    assert moved == [step * min(n, 16) // 16 for n in range(18)]
    assert syncing.node.fields("resynchronised")[2] == {"adjustment_ms": 50_000 + step // 16, "deviation_ms": step}


@pytest.mark.parametrize(("step", "moved"), [(7, 0), (8, 1), (-8, 0), (-9, -1)])
def test_the_mean_is_rounded(step, moved):
    syncing = synchronised()
    syncing.ahead_ms += step
    assert syncing.sync(2).clock.adjustment_ms == 50_000 + moved


@clause("056 7.1.1.3", "056 7.4.4.2")
@settings(max_examples=40)
@given(U32, U32, st.lists(st.integers(-9, 9), min_size=24, max_size=24))
def test_any_two_clocks_agree_through_their_wraps(reference, local, jitter):
    syncing = Syncing(reference, local)
    for late_ms in jitter:
        syncing.ahead_ms = reference + late_ms
        syncing.sync()
    syncing.ahead_ms = reference
    assert abs(syncing.error_ms - sum(jitter[-17:-1]) / 16) <= 0.5
    assert 0 <= syncing.clock.time() < 2**32


@clause("056 7.1.1.3")
@pytest.mark.parametrize("difference", [0, 2**31])
def test_differences_on_both_sides_of_a_wrap_have_a_true_mean(difference):
    syncing = Syncing()
    for n in range(17):
        syncing.ahead_ms = difference + (-1) ** n
        syncing.sync()
    syncing.ahead_ms = difference
    assert syncing.error_ms == 0


@clause("056 7.4.3.3", "056 7.4.1.5.2", "056 7.4.3.2")
@pytest.mark.parametrize(("step", "fails"), [(1, False), (0, True), (-1, True)])
def test_the_reference_time_must_rise(step, fails):
    syncing = synchronised(max_inaccuracy_ms=500)
    syncing.ahead_ms += step - 100
    syncing.sync(2)
    assert syncing.node.fields("check_failed") == failure("reference_monotonic", "7.4.3.3", step_ms=step) * fails
    assert (syncing.clock.state == "isolated") == fails


@clause("056 7.4.3.4", "056 7.4.1.5.3", "056 7.4.3.2")
@pytest.mark.parametrize(("step", "fails"), [(1, False), (0, True), (-1, True)])
def test_the_local_time_must_rise(step, fails):
    syncing = synchronised(max_inaccuracy_ms=500)
    syncing.node.jump(step - 100)
    syncing.sync(2)
    assert syncing.node.fields("check_failed") == failure("local_monotonic", "7.4.3.4", step_ms=step) * fails
    assert (syncing.clock.state == "isolated") == fails


@clause("056 7.4.3.2")
@pytest.mark.parametrize("check", ["reference_monotonic", "local_monotonic"])
def test_a_step_back_while_synchronising_starts_the_count_again(check):
    syncing = Syncing().sync(10)
    if check == "local_monotonic":
        syncing.node.jump(-5000)
    else:
        syncing.ahead_ms -= 5000
    assert syncing.sync(17).clock.state == "unsynchronised"
    assert (syncing.sync().error_ms, syncing.node.checks()) == (0, [check])


@clause("056 7.4.3.5", "056 7.4.1.5.4", "056 7.4.1.2", "056 9.6.1.1")
@pytest.mark.parametrize(("step", "fails"), [(99, False), (-99, False), (100, True), (-100, True)])
def test_short_term_drift(step, fails):
    syncing = synchronised()
    syncing.ahead_ms += step
    syncing.sync(2, 500)
    expected = failure("short_term_drift", "7.4.3.5", deviation_ms=step, limit_ms=100)
    assert syncing.node.fields("check_failed") == expected * fails
    assert (syncing.clock.time() is None) == fails


@clause("056 7.4.3.6", "056 7.4.1.5.5")
@pytest.mark.parametrize(("interval_ms", "received"), [(1600, 18), (1700, 17)])
@pytest.mark.parametrize("good_windows", [0, 1])
def test_each_window_needs_eighteen_messages(good_windows, interval_ms, received):
    syncing = synchronised().sync(good_windows * 29, 1000).sync(good_windows, 999)
    syncing.sync(received, interval_ms).bench.run(1500)
    fails = received < 18
    expected = failure("sync_count", "7.4.3.6", received=17, least=18, window_ms=30_000)
    assert syncing.node.fields("check_failed") == expected * fails
    assert syncing.node.times("clock_state")[2:] == [31_700 + good_windows * 30_000] * fails


@clause("056 7.4.3.7", "056 7.4.3.7.1", "056 7.4.3.7.2", "056 7.4.1.5.6", "056 7.2.1.7", "056 7.2.1.3")
@pytest.mark.parametrize(("drift", "fails"), [(30, False), (-30, False), (31, True), (-31, True)])
def test_long_term_drift_is_judged_in_each_window_by_itself(drift, fails):
    syncing = synchronised()
    for step in (25, drift):
        syncing.ahead_ms += step
        syncing.sync(30, 1000)
    expected = failure("long_term_drift", "7.4.3.7", drift_ms=drift, limit_ms=30, window_ms=30_000)
    assert syncing.node.fields("check_failed") == expected * fails
    assert syncing.node.times("clock_state")[2:] == [61_700] * fails


@clause("056 7.4.3.7.2")
def test_a_late_look_at_the_timer_does_not_shift_the_windows():
    syncing = synchronised().sync(29, 1000)
    syncing.bench.now += 1400
    syncing.sync(1, 0).sync(15, 2000)
    assert syncing.node.times("check_failed") == [61_700]


@clause("056 7.4.1.6", "056 7.4.1.6.1", "056 7.4.1.5.7", "056 7.4.1.7")
@pytest.mark.parametrize("cycle_ms", [0, 10])
def test_without_resynchronisation_the_clock_is_isolated_in_time_and_for_good(cycle_ms):
    syncing = synchronised(cycle_ms=cycle_ms).sync(1, 2900)
    syncing.bench.run(40_000)
    syncing.sync(40)
    assert syncing.node.events[-2:] == [
        (7600 - cycle_ms, "check_failed", *failure("resync_timeout", "7.4.1.6", limit_ms=3000)),
        (7600 - cycle_ms, "clock_state", {"state": "isolated"}),
    ]
    assert (syncing.clock.time(), len(syncing.node.checks())) == (None, 1)


@clause("056 7.4.1.6")
def test_messages_that_make_no_pair_are_no_resynchronisation():
    syncing = synchronised()
    for _ in range(4):
        syncing.make()
        syncing.sync(1, 800)
    assert syncing.node.checks() == ["resync_timeout"]


def test_one_failure_is_reported_once():
    syncing = synchronised()
    syncing.ahead_ms += 1000
    syncing.sync(3).bench.run(40_000)
    assert syncing.node.checks() == ["short_term_drift"]


@clause("056 8.1.2.2.2", "056 8.1.2.2.3")
@pytest.mark.parametrize(
    ("net", "received"), [(b"\4" + bytes(10), 4), (bytes(11), 0), (b"\3" + bytes(9), 3), (b"", -1)]
)
def test_an_incompatible_sync_message_is_not_used(net, received):
    syncing = Syncing()
    syncing.put(multicast(REFERENCE, TIME_SAP, 0, SYNC, net))
    numbers = {"expected": 3, "received": received, "length": len(net), "sap": TIME_SAP, "peer": REFERENCE}
    assert syncing.node.fields("check_failed") == failure("version", "8.1.2.2.2", **numbers)
    assert syncing.clock.pairs.messages == 0


@clause("056 8.1.2.2.4", "056 8.1.2.2.5", "056 8.1.2.2.6")
def test_a_later_minor_version_with_more_fields_is_used():
    syncing = Syncing()
    for _ in range(17):
        syncing.bench.run(100)
        syncing.put(syncing.make(version=b"\3\7\x09", tail=b"more"))
    assert syncing.error_ms == 0


@pytest.mark.parametrize("before", range(4))
def test_other_messages_on_the_sap_and_their_copies_make_no_pair(before):
    syncing = Syncing(buses=2).sync(before)
    other = syncing.make(0xA5)
    syncing.put(other, 1), syncing.put(other, 0)
    assert (syncing.sync(17 - max(1, before)).clock.state, syncing.node.checks()) == ("unsynchronised", [])
    assert syncing.sync().clock.state == "synchronised"


@clause("056 6.3.1.9")
def test_the_message_number_is_unsigned():
    syncing = Syncing()
    syncing.number = 2**31 - 5
    assert syncing.sync(17).clock.state == "synchronised"


@clause("056 7.2.1.13")
@pytest.mark.parametrize(
    ("cut", "arrivals"),
    [
        (set(), [0, 1]),
        (set(), [1, 0]),
        ({0}, [1]),
        (set(), [1]),
        (set(), [0, 1, 0]),
        ({0, 1}, [1, 0]),
    ],
)
def test_on_two_buses_the_earliest_copy_is_stamped(cut, arrivals):
    syncing = Syncing(buses=2)
    syncing.bench.cut = cut
    for _ in range(17):
        syncing.bench.run(100)
        raw = syncing.make()
        for bus in arrivals:
            syncing.put(raw, bus)
            syncing.bench.run(5)
    assert syncing.error_ms == 0


def on_two_buses(syncing, count, buses=(0, 1), late_ms=0):
    for _ in range(count):
        syncing.bench.run(100)
        raw = syncing.make()
        syncing.bench.run(late_ms)
        for bus in buses:
            syncing.put(raw, bus)
    return syncing


@clause("056 7.4.3.5", "056 7.4.4.2.1")
@pytest.mark.parametrize(
    ("buses", "late_ms", "checks"),
    [((1,), 15, []), ((0, 1), 15, ["short_term_drift"]), ((1,), 21, ["short_term_drift"])],
)
def test_a_pair_is_dropped_only_if_a_bus_is_in_doubt_and_the_wait_for_the_token_explains_it(buses, late_ms, checks):
    syncing = on_two_buses(Syncing(buses=2, max_inaccuracy_ms=10), 20)
    on_two_buses(on_two_buses(syncing, 1, buses, late_ms), 2)
    assert syncing.node.checks() == checks


def test_a_clock_whose_pairs_are_all_dropped_is_isolated_in_time():
    syncing = on_two_buses(Syncing(buses=2, max_inaccuracy_ms=10), 20, (1,))
    syncing.node.jump(15)
    assert on_two_buses(syncing, 31, (1,)).node.checks() == ["resync_timeout"]


def test_pairs_from_a_late_bus_alone_do_not_spoil_the_first_adjustment():
    syncing = on_two_buses(Syncing(buses=2), 10, (0,), late_ms=80)
    assert on_two_buses(syncing, 17, (1,)).error_ms == 0


@clause("056 7.2.1.13")
def test_a_later_copy_on_the_same_bus_does_not_move_the_stamp():
    syncing = Syncing()
    for _ in range(17):
        raw = syncing.make()
        for arrival in (raw, b"noise", raw):
            syncing.put(arrival)
            syncing.bench.run(30)
    assert syncing.error_ms == 0


def test_the_drift_limit_is_reported_in_whole_milliseconds():
    syncing = synchronised(drift_window_ms=2500)
    syncing.ahead_ms += 3
    assert [fields["limit_ms"] for fields in syncing.sync(26).node.fields("check_failed")] == [2]
