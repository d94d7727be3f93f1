"""Real clocks and real endpoints together."""

import inspect
import traceback
from pathlib import Path

import pytest

from conformance.bench import Above, Bench
from conformance.timed import ENDPOINT, LOCAL_CLOCK, REFERENCE, REFERENCE_CLOCK
from rigs import classroom, rig

clause = pytest.mark.clause
TIMES = {"sender_static_ms": 0, "receiver_static_ms": 0, "bus_static_ms": 0, "lci_ms": 20, "idle_timeout_ms": 3000}


class Train:
    """Node 2 is the slave of 8, the master of 9, and multicasts to both."""

    def __init__(self, buses=1, start_ms=0, ppm=0):
        self.bench = bench = Bench(buses)
        self.reference = bench.node(REFERENCE, clock_start_ms=start_ms).create("reference_clock", REFERENCE_CLOCK)
        for address, drift in ((2, -100), (8, ppm), (9, 100)):
            node = bench.node(address, ppm=drift, clock_start_ms=(start_ms - 100 * address) % 2**32)
            node.clock = node.create("local_clock", LOCAL_CLOCK)
        self.ends = {}
        for address, module, peer, sap, level in (
            (8, "master", 2, 33, 4),
            (2, "slave", 8, 33, 4),
            (2, "master", 9, 33, 2),
            (9, "slave", 2, 33, 2),
            (2, "multicast_sender", 127, 39, 4),
            (8, "multicast_receiver", 2, 39, 4),
            (9, "multicast_receiver", 2, 39, 2),
        ):
            config = ENDPOINT | TIMES | {"role": module, "peer": peer, "sap": sap, "safety_level": level}
            self.ends[address, peer, sap] = end = bench.nodes[address].create(module, config)
            end.user = Above()
        bench.run(1700)

    def chat(self, rounds):
        for n in range(rounds):
            for end in self.ends.values():
                assert end.role == "receiver" or end.send(bytes([n]))
            self.bench.run(200)

    def received(self):
        listeners = [end for end in self.ends.values() if end.role != "sender"]
        return [[told[1][0] for told in end.user.told if told[0] == "received"] for end in listeners]

    def isolated(self):
        return {address for address in (2, 8, 9) if self.bench.nodes[address].clock.state == "isolated"}


@clause("056 7.1.1.3", "056 5.1.1.4", "056 7.5.1.2", "056 3.4.1.5", "056 7.2.1.1", "057 3.3.1.1")
@clause("056 3.4.4.1", "056 3.4.4.2")
@pytest.mark.parametrize("buses", [1, 2])
@pytest.mark.parametrize("start_ms", [0, 2**30 - 2500, 2**31 - 2500, 2**32 - 2500])
def test_several_roles_on_one_node_run_through_the_wrap_of_every_clock(buses, start_ms):
    train = Train(buses, start_ms)
    train.chat(12)
    assert train.received() == [list(range(12))] * 6
    assert [node.checks() for node in train.bench.nodes.values()] == [[]] * 4


@clause("057 3.4.1.4", "057 6.1.1.8")
@pytest.mark.parametrize("bus", [0, 1])
def test_either_bus_may_die(bus):
    train = Train(2)
    train.bench.cut = {bus}
    train.chat(20)
    assert (train.received(), train.isolated()) == ([list(range(20))] * 6, set())


@clause("056 7.2.1.4", "056 7.2.1.7.1")
@pytest.mark.parametrize(("ppm", "isolated"), [(500, set()), (-500, set()), (2000, {8}), (-2000, {8})])
def test_a_low_drift_is_made_up_for_and_a_high_one_isolates_that_node_alone(ppm, isolated):
    train = Train(ppm=ppm)
    train.bench.run(60_100)
    assert train.isolated() == isolated
    assert train.ends[2, 8, 33].last_disconnect == ((0x22, True, "lost synchronisation") if isolated else None)
    assert train.ends[2, 9, 33].running


@clause("056 7.3.1.7", "056 7.4.1.6.1")
def test_a_failed_reference_clock_isolates_every_node():
    train = Train()
    train.reference.fail()
    train.bench.run(3001)
    assert train.isolated() == {2, 8, 9}
    assert [end.last_disconnect[:2] for end in train.ends.values()] == [(0x22, True)] * 7


def test_an_app_is_called_with_the_stack_nearly_empty():
    """A Pico's stack holds some 20 calls, and sending takes 12."""
    called, callers = set(), set()

    class Noting:
        def __getattr__(self, name):
            def note(*_):
                called.add(name)
                files = [Path(frame.f_code.co_filename) for frame, _ in traceback.walk_stack(inspect.currentframe())]
                callers.add(tuple(file.stem for file in files if "etcsbus" in file.parts))

            return note

    train = Train(2)
    for end in train.ends.values():
        end.user = Noting()
    train.chat(1)
    train.ends[8, 2, 33].disconnect(False)
    train.bench.run(600)
    train.reference.fail()
    train.bench.run(3001)
    assert called == {"connected", "received", "disconnected"}
    assert callers == {("channel", "scheduler"), ("channel", "channel", "scheduler")}


@clause("057 7.2.1.1", "056 9.1.1.1", "056 7.2.1.9")
def test_the_constants_of_a_rig_are_those_of_subset_059():
    spec = rig(classroom()).spec
    time = spec.time
    assert (time.resync_limit_ms, time.max_inaccuracy_ms, time.drift_window_ms, time.min_syncs) == (
        3000,
        100,
        30_000,
        18,
    )
    assert (time.startup_limit_ms, time.setup_limit_ms, spec.connections[0].ack_timeout_ms) == (120_000, 10_000, 5000)
    assert time.sync_interval_ms <= time.run_interval_ms < 1500
    assert time.startup_interval_ms < 1000
    assert time.restart_interval_ms < 5000
