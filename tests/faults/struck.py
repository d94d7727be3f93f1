"""Runs of the classroom rig with faults, and what to ask of them."""

from etcsbus.fdl.frames import TOKEN
from rigs import classroom, simulation

AT_MS = 4500  # by when everything runs


def struck(*faults, dual=False, seed=1, **tables):
    """A fault strikes the STM at AT_MS, unless it says otherwise."""
    bus = {"dual": dual, "token_pause_us": 4000, **tables.pop("bus", {})}
    faults = [{"at_ms": AT_MS, "node": "stm", **fault} for fault in faults]
    return simulation(classroom(bus=bus, fault=faults, **tables), seed)


def reasons(run):
    return [each["reason"] for each in run.summary()["connections"][0]["disconnects"]]


def state(run):
    return run.summary()["connections"][0]["state"]


def checks(run, **fields):
    return [event["check"] for event in run.events("check_failed", **fields)]


def clocks(run):
    return {name: node["clock"] for name, node in run.summary()["nodes"].items()}


def lost(run, sender, receiver, sap):
    """The stamps of messages that never arrived, though the receiver was ready and they have had the time."""
    arrived = [event["stamp"] for event in run.events("delivered", node=receiver, sap=sap)]
    sent = [event["stamp"] for event in run.events("sent", node=sender, sap=sap) if event["t_ms"] < run.now_ms - 300]
    return [stamp for stamp in sent[sent.index(arrived[0]) :] if stamp not in arrived]


def assert_one_token(run, seconds=0.4):
    """On every bus, one token goes round all nodes in the order of their addresses, and nothing collides."""
    passes = {bus: [] for bus in range(run.rig.spec.buses)}
    collisions = run.summary()["collisions"]
    run.recorder.frame_listeners.append(lambda _, bus, data: data[0] == TOKEN and passes[bus].append(tuple(data[1:])))
    run.run(seconds)
    run.recorder.frame_listeners.pop()
    ring = sorted(node.address for node in run.rig.spec.nodes)
    for seen in passes.values():
        assert len(seen) > len(ring)
        first = ring.index(seen[0][1])
        turns = range(first, first + len(seen))
        assert seen == [(ring[(n + 1) % len(ring)], ring[n % len(ring)]) for n in turns]
    assert run.summary()["collisions"] == collisions
