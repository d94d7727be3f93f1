"""SFDA's equations, and each assumption of its proof: kept, it is safe; broken, it is not."""

from fractions import Fraction
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from etcsbus.sfda.receiver import AHEAD, FRESH, IDLE, OLD, TIMED_OUT, UNDECIDED, Receiver
from etcsbus.sfda.sender import DATA, FIRST_INIT, QUIET, Sender
from etcsbus.sfda.timing import ONE, Timing
from etcsrig.studies.sfda.point import Clocks, Point, Variant
from etcsrig.studies.sfda.trial import run_trial

seeded = settings(derandomize=True, deadline=None, max_examples=300)
cycles = st.integers(1, 2000)


def table_1(maxd_ms=1200, drift_ppm=0, k=1, mnd_ms=10):
    return Timing(500, 350, k, maxd_ms, mnd_ms, drift_ppm)


def set_up(timing, timer, ec=100, renew_cycles=0):
    """A receiver whose round trip began in cycle 0 and was answered in cycle `timer`."""
    receiver = Receiver(timing, renew_cycles)
    receiver.first_init(0)
    assert receiver.round_trip_due(0)
    receiver.data(timer, ec, 0)
    return receiver


def test_the_equations_with_table_1():
    timing = table_1()
    assert timing.tout == 6  # ceil(1710 / 350) + 1
    assert timing.r / ONE == pytest.approx(0.7)
    assert timing.delta_max / ONE == pytest.approx(2.4)
    assert timing.vec(100, 3) / ONE == pytest.approx(100 + (1050 - 500 - 10) / 500)


@seeded
@given(cycles, cycles, st.integers(0, 5), st.integers(1, 60000), st.integers(0, 5000), st.integers(0, 500))
def test_every_rounding_is_to_the_safe_side_and_no_further(scl, rcl, k, maxd, ppm, timer):
    timing = Timing(scl, rcl, k, maxd, 1, ppm)
    phi = Fraction(ppm, 10**6)
    short_scl, long_scl, long_rcl = scl * (1 - phi), scl * (1 + phi), rcl * (1 + phi)
    assert 0 <= timing.r - long_rcl / short_scl * ONE < 1
    assert 0 <= maxd / long_scl * ONE - timing.delta_max < 1
    assert 0 <= timing.vec(7, timer) - (7 + (timer * long_rcl - k * short_scl - 1) / short_scl) * ONE < 1
    assert timing.milliseconds(timing.delta_max) == maxd


def test_equation_6_with_the_short_cycle_of_equation_10_would_pass_a_stale_message():
    slow_cycle = 500 * (1 + Fraction(20, 10**6))
    by_the_paper = 2100 / (500 * (1 - Fraction(20, 10**6)))
    assert by_the_paper * slow_cycle > 2100
    assert Fraction(table_1(2100, 20).delta_max, ONE) * slow_cycle <= 2100


def test_the_allowance_adds_up_to_1440_ms_in_ten_hours():
    gained = (table_1(drift_ppm=20).r - table_1().r) * (36_000_000 // 350)
    assert table_1().milliseconds(gained) in (1440, 1441)


def test_the_sender_repeats_first_init_until_it_is_answered():
    sender = Sender(k=1, tout=3, cycle=0)
    assert [sender.step(cycle) for cycle in range(4)] == [FIRST_INIT, QUIET, QUIET, FIRST_INIT]


def test_the_sender_never_answers_sooner_than_k_cycles():
    sender = Sender(k=2, tout=1, cycle=0)
    sender.round_trip(5, mark=41)
    assert [sender.step(cycle) for cycle in (5, 6, 7)] == [QUIET, QUIET, DATA]
    sender.round_trip(8, mark=42)
    assert [(sender.step(cycle), sender.mark) for cycle in (8, 9, 10)] == [(DATA, 41), (DATA, 41), (DATA, 42)]


def test_silence_ages_the_last_message_until_it_is_old():
    receiver = set_up(table_1(), timer=3)  # D = 540 ms
    assert [receiver.judge(cycle) for cycle in (3, 4, 5)] == [FRESH, FRESH, OLD]
    assert receiver.state == IDLE


def test_an_overtaken_message_does_not_replace_the_freshest():
    receiver = set_up(table_1(), timer=3)
    receiver.data(4, 101, 0)
    receiver.data(4, 99, 0)
    assert receiver.ec == 101


def test_tout_alone_does_not_keep_out_a_slow_first_message():
    receiver = set_up(table_1(), timer=5)  # inside Tout = 6, yet D = 1240 ms
    receiver.data(5, 101, 0)
    assert receiver.judge(5) == OLD


def test_data_that_answers_an_earlier_round_trip_does_not_end_this_one():
    receiver = Receiver(table_1(), 0)
    receiver.first_init(20)
    assert receiver.round_trip_due(20)
    receiver.data(22, 100, mark=9)
    assert [receiver.judge(cycle) for cycle in (22, 25, 26)] == [UNDECIDED, UNDECIDED, TIMED_OUT]


def test_a_stamp_from_the_future_closes_the_connection():
    receiver = set_up(table_1(), timer=3)
    receiver.data(4, 102, 0)  # VEC is 101.78
    assert receiver.judge(4) == AHEAD


def test_the_papers_receiver_makes_one_round_trip_only():
    receiver = set_up(table_1(), timer=3)
    assert not any(receiver.round_trip_due(cycle) for cycle in range(3, 1000))


def test_reestimation_keeps_the_lower_image():
    timing = table_1(2100)
    receiver = set_up(timing, timer=4, renew_cycles=1)  # VEC 101.78 in cycle 4
    assert receiver.round_trip_due(5)
    assert receiver.data(7, 103, 5) / ONE == pytest.approx(0.5)  # 103.38, not 103.88
    assert receiver.round_trip_due(8)
    assert receiver.data(12, 106, 8) == 0  # 106.88, not 107.78
    assert receiver.judge(12) == FRESH
    assert receiver.vec / ONE == pytest.approx(106.88)


def test_an_unanswered_round_trip_is_replaced_and_its_late_answer_ignored():
    receiver = set_up(table_1(), timer=3, renew_cycles=2)
    assert [cycle for cycle in range(3, 12) if receiver.round_trip_due(cycle)] == [5, 11]
    assert receiver.data(13, 100, 5) == 0


def least_lead(random, timer_of):
    """VEC less the sender's clock, in cycles, after one round trip with the least delay out and free phases."""
    sent = random.uniform(0, 350)  # within receiver cycle 0
    sender_start = -random.uniform(0, 500)
    ec = int((sent + 10 - sender_start) // 500) + 1 + 1
    judged = sender_start + ec * 500 + random.uniform(10, 400)
    return table_1().vec(ec, timer_of(sent, judged)) / ONE - (judged - sender_start) / 500


@pytest.mark.parametrize(
    ("timer_of", "safe"),
    [
        (lambda sent, judged: int(judged // 350) + 1 - int(sent // 350), True),
        (lambda sent, judged: int(judged // 350) - int(sent // 350), False),
        (lambda sent, judged: int(judged // 350) + 1 - (int(sent // 350) + 1), False),
    ],
    ids=["rounded outwards", "end rounded down", "start rounded up"],
)
def test_whole_cycles_must_enclose_the_round_trip(timer_of, safe):
    random = Random(1)
    assert (min(least_lead(random, timer_of) for _ in range(2000)) >= 0) == safe


def breaches(point, timing=None, trials=300, horizon_s=100):
    random = Random(1)
    outcomes = [run_trial(point, random, horizon_s, timing) for _ in range(trials)]
    assert sum(outcome.messages for outcome in outcomes) > 2000
    return sum(o.vec_behind for o in outcomes), sum(o.stale_accepted for o in outcomes)


@pytest.mark.parametrize("variant", Variant)
@pytest.mark.parametrize("clocks", Clocks)
@pytest.mark.parametrize("drift_ppm", [20, 5000])
def test_theorems_1_and_2_hold_at_the_edge_of_the_allowance(variant, clocks, drift_ppm):
    assert breaches(Point(1500, 200, drift_ppm, 0.02, variant, clocks), trials=150) == (0, 0)


@pytest.mark.parametrize("variant", Variant)
@pytest.mark.parametrize(
    ("point", "believed"),
    [
        ({"drift_ppm": 20_000, "clocks": Clocks.SENDER_FAST}, {"drift_ppm": 0}),
        ({}, {"k": 2}),
        ({}, {"mnd_ms": 300}),
    ],
    ids=["drift beyond the allowance", "sender quicker than K", "network quicker than MND"],
)
def test_a_broken_assumption_lets_stale_messages_through(variant, point, believed):
    # A stale message needs a slow network as well as a VEC that is behind.
    behind, stale = breaches(Point(1200, 250, variant=variant, **point), table_1(1200, **believed), 500)
    assert behind > 0
    assert stale > 0
