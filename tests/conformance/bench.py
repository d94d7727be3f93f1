"""Real layers on an ideal FDL: no token, no transfer time, and every frame in the test's hands."""

from importlib import import_module
from types import SimpleNamespace
from typing import NamedTuple

from etcsbus.fdl.frames import MULTICAST, NO_REPLY, OK, SAP_NOT_ACTIVE, SD2
from etcsbus.fdl.outbox import Outbox
from etcsbus.scheduler import Scheduler
from etcsbus.sll.channel import Network
from etcsbus.sll.link import Link

SAP = 33
LAG_MS = 20
LINK = {"sil": 4, "safety_level": 4, "idle_timeout_ms": 900, "ack_timeout_ms": 5000, "final_is_defect": True}


class Frame(NamedTuple):
    ms: int
    bus: int
    sa: int
    da: int
    sap: int
    telegram: bytes
    function: int


class Above:
    """The layer above a link or an endpoint. It notes what it is told."""

    def __init__(self):
        self.told = []

    def __getattr__(self, name):
        return lambda *arguments: self.told.append((name, *arguments))

    def take(self):
        told, self.told = self.told, []
        return told


class Ring:
    def __init__(self, bench, bus, address):
        self._bench, self._bus, self._address = bench, bus, address

    @property
    def members(self):
        return {self._address} if self._bus in self._bench.cut else {*self._bench.nodes, *self._bench.scripted}


class Node:
    def __init__(self, bench, address, randoms=(), clock_start_ms=0, ppm=0, queue=64):
        self.bench, self.address = bench, address
        self.events = []
        self.rate = 1 + ppm / 1e6
        self._born = bench.now
        self._randoms = list(randoms)
        self._drawn = 0
        self.scheduler = Scheduler(clock_start_ms)
        self.scheduler.advance(0)
        self.stations = [
            SimpleNamespace(
                address=address,
                outbox=Outbox(queue),
                responder=SimpleNamespace(saps={}, partners={}),
                ring=Ring(bench, bus, address),
            )
            for bus in range(bench.buses)
        ]
        self.network = Network(self.stations, self.scheduler, self._emit, LAG_MS)

    def _emit(self, event, fields):
        self.events.append((self.bench.now, event, dict(fields)))

    def random32(self):
        self._drawn += 1
        return self._randoms.pop(0) if self._randoms else (self._drawn * 0x9E3779B1 + self.address * 77) % 2**32

    @property
    def us(self):
        return round((self.bench.now - self._born) * 1000 * self.rate) % 2**30

    def work(self):
        self.scheduler.tick()
        while self.scheduler.busy:
            self.scheduler.work(self.us)

    def link(self, peer, role, sap=SAP, **config):
        above = Above()
        link = Link(self.network.open(peer, sap), LINK | {"role": role} | config, self.random32, above)
        link.above = above
        return link

    def create(self, module, config):
        return import_module(f"etcsbus.stl.{module}").create(self, config)

    def jump(self, by_ms):
        """The local clock jumps; the timers do not."""
        local_at = self.scheduler.local_at
        self.scheduler.local_at = lambda uptime_ms: (local_at(uptime_ms) + by_ms) % 2**32

    def fields(self, event):
        return [fields for _, name, fields in self.events if name == event]

    def times(self, event):
        return [ms for ms, name, _ in self.events if name == event]

    def checks(self):
        return [fields["check"] for fields in self.fields("check_failed")]


class Bench:
    """A bus in `stalled` sends nothing; one in `cut` sends into the void. `tamper(frame)` gives what arrives."""

    def __init__(self, buses=1):
        self.buses = buses
        self.now = 0
        self.nodes = {}
        self.scripted = set()  # addresses that acknowledge, and whose telegrams the test writes
        self.frames = []
        self.stalled, self.cut = set(), set()
        self.tamper = lambda frame: frame.telegram

    def node(self, address, **options):
        self.nodes[address] = Node(self, address, **options)
        return self.nodes[address]

    def run(self, ms=0):
        end = self.now + ms
        self._settle()
        while self.now < end:
            waits = [(node.scheduler.earliest_ms - node.scheduler.now_ms) / node.rate for node in self.nodes.values()]
            self.now = min(end, self.now + max(1, int(min(waits))))
            self._settle()

    def _settle(self):
        moved = True
        while moved:
            for node in self.nodes.values():
                node.work()
            moved = False
            for node in self.nodes.values():
                for bus in range(self.buses):
                    moved |= bus not in self.stalled and self.move(node, bus)

    def move(self, node, bus):
        """Sends one frame, if one waits."""
        outbox = node.stations[bus].outbox
        if not outbox.high:
            return False
        request = outbox.take()
        da, sa, fc, dsap, ssap, *telegram = request.frame[4 if request.frame[0] == SD2 else 1 : -2]
        assert dsap == ssap
        frame = Frame(self.now, bus, sa & 0x7F, da & 0x7F, dsap, bytes(telegram), fc & 0x0F)
        self.frames.append(frame)
        arrives = None if bus in self.cut else self.tamper(frame)
        code = NO_REPLY if arrives is None else self.arrive(frame.sa, frame.da, dsap, arrives, bus)
        request.done(request, OK if frame.da == MULTICAST else code, node.us)
        return True

    def arrive(self, sa, da, sap, telegram, bus=0, ssap=None):
        """A frame reaches the stations, who have no time yet to look at it. Gives the FDL's reply."""
        code = OK if da in self.scripted else NO_REPLY
        header = SimpleNamespace(sa=sa, da=da, dsap=sap, ssap=sap if ssap is None else ssap)
        for node in self.nodes.values():
            if da in (node.address, MULTICAST) and sa != node.address:
                accept = node.stations[bus].responder.saps.get(sap)
                code = accept(bus, header, telegram, node.us) if accept else SAP_NOT_ACTIVE
        return code
