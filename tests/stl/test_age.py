"""The time validation, on connections and multicasts alike."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformance.timed import Timed, configuration

clause = pytest.mark.clause
RECEIVERS = pytest.mark.parametrize("role", ["master", "slave", "receiver"])


def outcome(timed, age):
    timed.data(b"x" + timed.stamp(age))
    received = [told for told in timed.app.take() if told[0] == "received"]
    return (timed.node.checks() or ["accepted"])[-1], received == [("received", b"x", age)]


@clause("056 7.8.1.5", "056 7.8.1.14.1", "056 7.8.1.14.2", "056 7.8.1.14.3", "056 4.1.1.7", "056 7.1.1.3")
@RECEIVERS
@pytest.mark.parametrize("now", [1000, 2, 2**31 + 2, 2**32 - 1])
def test_both_limits_are_outside_the_window_also_across_a_wrap(role, now):
    ages = {-3: "stt_min", 4: "stt_min", 5: "accepted", 79: "accepted", 80: "stt_max", 2**31 - 1: "stt_max"}
    for age, verdict in ages.items():
        assert outcome(Timed(role, clock_start_ms=now).start(), age) == (verdict, verdict == "accepted")


@clause("056 7.8.1.12", "056 5.2.1.3", "056 6.6.1.5")
@RECEIVERS
def test_with_negative_transfer_times_a_message_may_come_from_the_future(role):
    for age, verdict in {-497: "stt_min", -496: "accepted", -442: "accepted", -441: "stt_max"}.items():
        timed = Timed(role).start(configuration(dynamic_ms=-10, static_ms=-500), age_ms=-460)
        assert outcome(timed, age) == (verdict, verdict == "accepted")


@clause("056 7.8.1.6")
def test_the_window_is_worked_out_anew_for_each_connection():
    timed = Timed("slave").start()
    timed.endpoint.disconnect(False)
    assert outcome(timed.start(configuration(dynamic_ms=1000)), 900) == ("accepted", True)


@clause("056 7.8.1.14.3")
@RECEIVERS
def test_the_time_that_a_message_waits_in_the_receiver_counts(role):
    timed = Timed(role).start()
    timed.bench.run = timed.run = lambda: None
    timed.data(timed.stamp(10))
    timed.bench.now += 70
    timed.node.work()
    assert timed.node.checks() == ["stt_max"]


@clause("056 7.8.1.7", "056 7.8.1.8", "056 7.8.1.10", "056 7.8.1.11", "056 7.8.1.12")
@settings(max_examples=40)
@given(st.lists(st.integers(-(10**6), 10**6), min_size=6, max_size=6), st.integers(0, 1000))
def test_the_limits_are_the_sums_of_the_standard(times, lci):
    statics, dynamics = times[:3], times[3:]
    names = ("receiver_static_ms", "bus_static_ms", "receiver_dynamic_ms", "bus_dynamic_ms")
    timed = Timed("receiver", lci_ms=lci, **dict(zip(names, statics[1:] + dynamics[1:], strict=True)))
    limits = timed.start(configuration(dynamics[0], statics[0])).endpoint.window.limits()
    assert limits == {"stt_min_ms": sum(statics) - lci, "stt_max_ms": sum(times) + lci}


@clause("056 6.2.1.1")
def test_a_stamp_is_unsigned():
    timed = Timed("slave", clock_start_ms=5).start()
    timed.data(timed.stamp(10))
    assert timed.node.fields("delivered")[0]["stamp"] == 2**32 - 5
