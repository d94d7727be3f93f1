"""Whole rings, on the simulated wire."""

from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from rigs import rig, simulation


def ring_of(starts):
    nodes = [{"name": f"n{address}", "address": address, "start_ms": ms} for address, ms in starts.items()]
    nodes[0]["reference_clock"] = True
    return {"node": nodes}


def assert_one_token_goes_round(sim, addresses):
    passes = []
    sim.recorder.frame_listeners.append(lambda t, bus, data: data[0] == 0xDC and passes.append((data[2], data[1])))
    began = sim.now_ms
    sim.run(0.5)
    order = sorted(addresses)
    assert set(passes) == set(pairwise([*order, order[0]]))
    assert all(first[1] == second[0] for first, second in pairwise(passes))
    assert not [event for event in sim.events("collision") if event["t_ms"] > began]
    for address in addresses:
        assert sim.events("live_list", node=f"n{address}")[-1]["stations"] == order


@settings(max_examples=60)
@given(st.dictionaries(st.integers(0, 14), st.integers(0, 300), min_size=1, max_size=6), st.integers(0, 99))
def test_any_order_of_power_on_gives_one_ring(starts, seed):
    assert_one_token_goes_round(simulation(ring_of(starts), seed).run(2.5), starts)


def test_two_stations_that_claim_at_the_same_instant_sort_it_out():
    collisions = 0
    head_start_ms = round(2 * (6 - 1) * rig(ring_of({1: 0, 6: 0})).budget.slot_us / 1000)
    for seed in range(12):
        sim = simulation(ring_of({1: head_start_ms, 6: 0}), seed).run(2)
        collisions += len(sim.events("collision"))
        assert_one_token_goes_round(sim, [1, 6])
    assert collisions


def test_the_highest_address_joins():
    assert_one_token_goes_round(simulation(ring_of({0: 0, 126: 1500})).run(4), [0, 126])


@settings(max_examples=40)
@given(st.sampled_from([1, 2, 4, 9]), st.integers(0, 20_000), st.integers(0, 200))
def test_the_ring_closes_over_a_station_that_leaves_and_opens_when_it_returns(address, at_us, off_ms):
    sim = simulation(ring_of({1: 0, 2: 0, 4: 0, 9: 0})).run(0.6 + at_us / 1e6)
    sim.power(f"n{address}", False)
    if off_ms > 100:
        assert_one_token_goes_round(sim.run(0.5), {1, 2, 4, 9} - {address})
    sim.run(off_ms / 1000).power(f"n{address}", True)
    assert_one_token_goes_round(sim.run(1), [1, 2, 4, 9])
