"""The linked stack, put in the simulator in place of its sources, must give the same frames and events."""

from pathlib import Path

import pytest

from builds import linked_for
from etcsrig import Simulation, load_rig
from etcsrig.sim.portable import board, wire, world
from rigs import classroom, rig

SIMULATOR = [Path(module.__file__).read_text("utf-8") for module in (board, wire, world)]
THREATS = ("repetition", "deletion", "insertion", "resequencing", "corruption", "delay", "masquerade")
CONDITIONS = ("omission", "babbling", "link_failure", "stuck_at", "noise", "crash")


def linked_node(config, *arguments):
    module = {"__name__": "linked"}
    exec(linked_for(config, "from etcsbus.node import Node", SIMULATOR).source, module)
    return module["Node"](config, *arguments)


def assert_same(monkeypatch, loaded, seconds):
    plain = Simulation(loaded).run(seconds)
    monkeypatch.setattr(board, "Node", linked_node)
    linked = Simulation(loaded).run(seconds)
    assert linked.frames() == plain.frames()
    assert linked.events() == plain.events()
    assert linked.events("delivered") and not linked.events("app_error")
    return linked


@pytest.mark.parametrize("name", ["classroom", "cab", "sfda", "voted"])
def test_each_built_in_rig(monkeypatch, name):
    assert_same(monkeypatch, load_rig(name), 12)


@pytest.mark.parametrize("dual", [False, True], ids=["single", "dual"])
def test_every_kind_of_fault_at_every_safety_level(monkeypatch, dual):
    faults = [{"kind": kind, "sap": 40 + n} for n, kind in enumerate(THREATS)]
    faults += [{"kind": kind, "for_ms": 300} for kind in CONDITIONS]
    faults += [{"kind": "clock_drift", "ppm": 3000}, {"kind": "clock_jump", "amount_ms": 500}]
    faults = [fault | {"node": "stm", "at_ms": 5000 + 900 * n} for n, fault in enumerate(faults)]
    document = classroom(bus={"dual": dual}, fault=faults)
    document["connection"] = [
        {"master": "stm", "slave": "onboard", "sap": 40 + n, "safety_level": (4, 2, 0)[n % 3], "period_ms": 300}
        for n in range(len(THREATS))
    ]
    run = assert_same(monkeypatch, rig(document), 20)
    assert {event["kind"] for event in run.events("fault")} == {fault["kind"] for fault in faults}
    assert run.summary()["nodes"]["stm"]["clock"] == "isolated"
