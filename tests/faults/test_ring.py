"""Faults of the wire: the second bus hides them, the ring mends itself, and nobody is swamped."""

import gc
import itertools
import sys
from random import Random

import pytest

from etcsrig.rig.faults import HEAL, fault_command
from faults.struck import AT_MS, assert_one_token, checks, clocks, lost, reasons, state, struck

NODES = ("clock", "onboard", "odometer", "stm")
WAYS = (("stm", "onboard", 33), ("onboard", "stm", 33), ("odometer", "stm", 39), ("odometer", "onboard", 39))


def assert_nothing_lost(run):
    assert (checks(run), reasons(run), state(run)) == ([], [], "running")
    assert [lost(run, *way) for way in WAYS] == [[]] * len(WAYS)


def cut_at_a_random_moment(seed):
    """At one node or at all, from before power-on to full flow, for good or for a while."""
    chance = Random(seed)
    cut = {"kind": "link_failure", "bus": "ab"[seed % 2], "at_ms": chance.randrange(4500)}
    if chance.random() < 0.5:
        cut["for_ms"] = chance.randint(1, 1500)
    nodes = NODES if chance.random() < 0.3 else [chance.choice(NODES)]
    run = struck(*(cut | {"node": node} for node in nodes), dual=True, seed=seed)
    assert_nothing_lost(run.run(7))


@pytest.mark.parametrize("seed", range(12))
def test_cutting_either_bus_at_any_moment_loses_nothing(seed):
    cut_at_a_random_moment(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 200))
def test_many_more_cuts_lose_nothing(seed):
    cut_at_a_random_moment(seed)


@pytest.mark.parametrize("bus", "ab")
def test_a_loose_contact_loses_nothing(bus):
    """Hundreds of cuts, which fall on every part of a token's round."""
    run, chance = struck(dual=True, injectable=True).run(AT_MS / 1000), Random(bus)
    for _ in range(150):
        node = chance.choice(NODES)
        run.command(node, fault_command(run.rig.spec, node, "link_failure", bus=bus))
        run.run(chance.uniform(0.001, 0.06)).command(node, HEAL)
        run.run(chance.uniform(0.001, 0.1))
    assert len(run.events("fault")) == 150
    assert_nothing_lost(run)


@pytest.mark.parametrize("kind", ["babbling", "stuck_at", "noise", "omission", "deletion", "delay"])
def test_the_other_bus_hides_a_fault_on_one(kind):
    run = struck({"kind": kind, "bus": "a", "for_ms": 1200} | ({"ppm": 300} if kind == "noise" else {}), dual=True).run(
        7
    )
    assert len(run.events("fault")) == 1
    assert_nothing_lost(run)


def transient_fault(seed):
    chance = Random(seed)
    kind = ("babbling", "stuck_at", "noise", "link_failure", "crash")[seed % 5]
    fault = {"kind": kind, "node": chance.choice(NODES), "at_ms": chance.randrange(900, 2000)}
    fault |= {"for_ms": chance.randint(1, 800)} | ({"ppm": 20_000} if kind == "noise" else {})
    run = struck(fault, dual=seed % 3 == 0, seed=seed)
    assert_one_token(run.run((fault["at_ms"] + fault["for_ms"]) / 1000 + 2))


@pytest.mark.parametrize("seed", [*range(20), 47, 67, 117, 267, 342])  # the last: noise feigns a second station
def test_the_ring_re_forms_with_one_token(seed):
    transient_fault(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20, 400))
def test_the_ring_re_forms_after_many_more_faults(seed):
    transient_fault(seed)


@pytest.mark.parametrize("starts", [*itertools.permutations((0, 70, 140, 400)), (0, 0, 0, 0)])
def test_any_order_of_power_on_gives_one_token(starts):
    run = struck(nodes={name: {"start_ms": start} for name, start in zip(NODES, starts, strict=True)})
    assert_one_token(run.run(1.6))


def size_of(node):
    """How many bytes the node holds on to, without the simulator around it."""
    seen, waiting = {}, [node]
    while waiting:
        item = waiting.pop()
        package = type(item).__module__.partition(".")[0]
        if id(item) not in seen and (package == "etcsbus" or isinstance(item, dict | list | tuple | set | bytes)):
            seen[id(item)] = sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return sum(seen.values())


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "babbling", "amount_ms": 1},
        {"kind": "babbling", "amount_ms": 1, "sap": 33},
        {"kind": "stuck_at"},
        {"kind": "stuck_at", "sap": 33},
    ],
    ids=str,
)
def test_a_jammed_bus_exhausts_no_memory_and_stops_no_timer(fault):
    run = struck(fault, time={"resync_limit_ms": 9000}).run(AT_MS / 1000)
    others = [run._world.boards[name].node for name in NODES[:3]]
    before = [size_of(node) for node in others]
    for _ in range(10):
        run.run(1)
        assert all(size_of(node) < size + 16_000 for node, size in zip(others, before, strict=True))
    assert min(before) > 2000
    assert run.events("disconnected", node="onboard", sap=33)[0]["t_ms"] <= AT_MS + 1200
    assert set(clocks(run).values()) == {"reference", "isolated"}
    for name in "onboard", "odometer":
        [missed] = run.events("check_failed", node=name, check="resync_timeout")
        assert missed["t_ms"] - run.events("resynchronised", node=name)[-1]["t_ms"] <= 9000
