"""Configurations and scripted partners for the Safe Time Layer."""

import struct

from conformance.bench import LINK, SAP, Above, Bench
from conformance.script import OWN, PEER, READY_TO_RUN, RUN, SYNC, Partner, multicast, u32
from etcsbus.stl.clock import Clock

REFERENCE, TIME_SAP = 1, 32
REFERENCE_CLOCK = {
    "sap": TIME_SAP,
    "sil": 4,
    "sync_interval_ms": 100,
    "run_interval_ms": 500,
    "startup_limit_ms": 2000,
    "max_inaccuracy_ms": 100,
}
LOCAL_CLOCK = {
    "sender": REFERENCE,
    "sap": TIME_SAP,
    "safety_level": 4,
    "cycle_ms": 0,
    "resync_limit_ms": 3000,
    "max_inaccuracy_ms": 100,
    "drift_window_ms": 30_000,
    "min_syncs": 18,
}
ENDPOINT = LINK | {
    "sap": SAP,
    "peer": PEER,
    "idle_timeout_ms": 0,
    "setup_limit_ms": 10_000,
    "reconnect_ms": 500,
    "connect_after_ms": 0,
    "startup_limit_ms": 2000,
    "startup_interval_ms": 500,
    "restart_interval_ms": 2500,
    "sender_static_ms": -2,
    "sender_dynamic_ms": 300,
    "receiver_static_ms": 2,
    "receiver_dynamic_ms": 20,
    "bus_static_ms": 4,
    "bus_dynamic_ms": 40,
    "lci_ms": 3,
}
OWN_CONFIGURATION = bytes.fromhex("030000 2c010000 feffffff")
WINDOW = {"stt_min_ms": 4, "stt_max_ms": 80}  # with the partner's usual configuration


def configuration(dynamic_ms=10, static_ms=1, version=b"\3\0\0"):
    return version + struct.pack("<ii", dynamic_ms, static_ms)


class GivenClock(Clock):
    """Reads the true time, in whatever state the test puts it."""

    def __init__(self, node, state):
        super().__init__(node.network, state)
        self._bench = node.bench

    def become(self, state):
        self._enter(state)
        self._bench.run()


class Timed:
    """One real endpoint with a given clock, and a scripted partner."""

    def __init__(self, role, clock="reference", clock_start_ms=1000, **config):
        self.bench = Bench()
        self.run = self.bench.run
        self.node = node = self.bench.node(OWN, clock_start_ms=clock_start_ms)
        self.clock = node.clock = GivenClock(node, clock)
        module = role if role in ("master", "slave") else f"multicast_{role}"
        self.endpoint = node.create(module, ENDPOINT | {"role": role} | config)
        self.app = self.endpoint.user = Above()
        self.partner = Partner(self.bench, config.get("safety_level", 4))
        self._start_ms = clock_start_ms
        self._multicasts = 0

    def stamp(self, age_ms=0):
        return u32(self._start_ms + self.bench.now - age_ms)

    def link_up(self, upper=None):
        self.endpoint.connect()
        self.run()
        self.partner.heard()
        self.partner.establish(self.endpoint.role, upper=configuration() if upper is None else upper)
        return self

    def start(self, upper=None, age_ms=10):
        """Up to running. All that was said on the way is forgotten."""
        if self.endpoint.role == "receiver":
            self.multicast(0xA4, upper or configuration())
        else:
            self.link_up(upper).partner.send(self.awaited, self.stamp(age_ms))
        assert self.endpoint.running
        self.partner.heard()
        self.app.take()
        self.node.events.clear()
        return self

    @property
    def awaited(self):
        return READY_TO_RUN if self.endpoint.role == "master" else RUN

    def multicast(self, command, net):
        self._multicasts += 1
        self.bench.arrive(PEER, 127, SAP, multicast(PEER, SAP, self._multicasts, command, net))
        self.run()

    def data(self, net):
        self.multicast(0x8D, net) if self.endpoint.role == "receiver" else self.partner.send(9, net)


class Syncing:
    """One real local clock and a scripted reference, which is `ahead_ms` ahead of the bench's time."""

    def __init__(self, ahead_ms=50_000, clock_start_ms=0, buses=1, **config):
        self.bench = Bench(buses)
        self.bench.scripted.add(REFERENCE)
        self.node = self.bench.node(OWN, clock_start_ms=clock_start_ms)
        self.clock = self.node.create("local_clock", LOCAL_CLOCK | config)
        self.ahead_ms = ahead_ms
        self.number = self.sequence = self.last_time = 0

    def make(self, command=SYNC, version=b"\3\0\0", tail=b""):
        net = version + u32(self.number) + u32(self.last_time) + tail
        self.number += 1
        self.sequence += 1
        self.last_time = self.bench.now + self.ahead_ms
        return multicast(REFERENCE, TIME_SAP, self.sequence, command, net)

    def put(self, raw, bus=0):
        self.bench.arrive(REFERENCE, 127, TIME_SAP, raw, bus)
        self.bench.run()

    def sync(self, count=1, interval_ms=100):
        for _ in range(count):
            self.bench.run(interval_ms)
            self.put(self.make())
        return self

    @property
    def error_ms(self):
        return (self.clock.time() - self.bench.now - self.ahead_ms + 2**31) % 2**32 - 2**31
