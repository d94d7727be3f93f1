"""Telegrams into a live node, with connections at every level, a multicast and a clock, and into the decoder.

An input is a script for the node's partner. After a byte that picks the node, each step is a byte of flags,
a pause, a length, and a command with its net data. A sealed step gets a right sequence number and CRC, which
the fuzzer could never find. No other may be delivered under a CRC, and the decoder may call no sealed one bad.
"""

from etcsbus import wrap
from etcsbus.fdl import frames
from etcsbus.node import Node
from etcsbus.sll import telegrams
from etcsbus.stl import messages
from etcsrig.analyser.decoder import Decoder
from fuzz.shown import check_shown
from rigs import rig

_RANDOM = 0xFFFFFFFE
_LEVELS = {10: 4, 11: 2, 12: 0, 13: 4}  # by SAP; the others are multicasts
_SAPS = (10, 11, 12, 13, 20, 21, 32, 40)
SEALED, STAMPED, SKIP, BUS_B, BOTH_BUSES = 8, 16, 32, 64, 128


def _configs(dual):
    ends = {sap: ("near", "far") if sap == 13 else ("far", "near") for sap in _LEVELS}
    made = rig(
        {
            "bus": {"dual": dual},
            "node": [{"name": "near", "address": 1, "reference_clock": True}, {"name": "far", "address": 2}],
            "connection": [
                {"master": master, "slave": slave, "sap": sap, "safety_level": _LEVELS[sap], "connect_after_ms": 0}
                for sap, (master, slave) in ends.items()
            ],
            "multicast": [
                {"sender": "far", "receivers": ["near"], "sap": 20, "app": "odometer"},
                {"sender": "near", "receivers": ["far"], "sap": 21},
            ],
        }
    )
    return [made.node_config("near"), made.node_config("far")]


_CONFIGS = _configs(False) + _configs(True)


def _step(sap, code, net=b"", flags=SEALED, pause=1):
    return bytes((_SAPS.index(sap) | flags, pause, len(net) + 1, code)) + net


def _connection(sap, opening=telegrams.CONNECT_REQUEST):
    level, slave = _LEVELS[sap], opening == telegrams.CONNECT_CONFIRM
    fields = telegrams.pack_connect(0xFFFFFFFD, 1000, False, messages.pack_configuration(50, 0))
    steps = _step(sap, opening, fields, pause=8)
    if level:
        steps += _step(sap, telegrams.AUTHENTICATION + slave, telegrams.authentication_number(level, _RANDOM))
    steps += _step(sap, messages.READY_TO_RUN if slave else messages.RUN, flags=SEALED | STAMPED)
    steps += _step(sap, telegrams.DATA, b"data", SEALED | STAMPED) + _step(sap, telegrams.IDLE)
    return steps + _step(sap, telegrams.DISCONNECT, telegrams.pack_disconnect(False, 0x40, "bye"))


def _multicast(sap):
    startup = _step(sap, messages.STARTUP, messages.pack_configuration(50, 0))
    return startup + _step(sap, telegrams.MULTICAST_DATA, bytes(12), SEALED | STAMPED)


def seeds():
    syncs = b"".join(_step(32, messages.SYNC, messages.pack_sync(n, n * 25), pause=5) for n in range(18))
    first_syncs_out = _step(40, telegrams.IDLE, pause=10) * 20  # a reference clock dials only then
    dialled = first_syncs_out + _connection(13, telegrams.CONNECT_CONFIRM)
    near = [*map(_connection, (10, 11, 12)), dialled, _multicast(20)]
    scripts = [(0, script) for script in near] + [(1, syncs + _connection(13) + _multicast(21))]
    return [bytes((node + dual,)) + script for node, script in scripts for dual in (0, 2)]


class _Partner:
    def __init__(self, config):
        self.events = []
        self.node = Node(config, lambda event, fields: self.events.append((event, fields)), lambda: _RANDOM)
        self.own, self.address = config["address"], 3 - config["address"]
        for station in self.node.stations:
            station.ring.members = [1, 2]  # a master connects only to a partner that it hears
        self.decoder = Decoder()
        self.sequences = dict.fromkeys(_SAPS, 0)
        self.now_us = self.count = 0
        self.sealed = []

    def wait(self, ms):
        self.now_us += ms * 1000
        self.node.tick()
        for _ in range(1000):
            self.node.work(self.now_us)
            if not self.node.busy:
                break
        else:
            raise AssertionError("the node never runs out of work")
        for station in self.node.stations:
            while station.outbox.high or station.outbox.low:
                request = station.outbox.take()
                request.done(request, frames.OK, self.now_us)

    def seal(self, sap, flags, code, net):
        if flags & STAMPED:
            net = messages.stamped(net, self.node.time() or 0)
        sequence = wrap.add(self.sequences[sap], 1 + bool(flags & SKIP))
        code &= telegrams.CODE_MASK
        if sap in _LEVELS and telegrams.is_connect(bytes((0, code))) and len(net) >= telegrams.CONNECT_FIELDS:
            sequence = telegrams.u32(net)
        self.sequences[sap] = sequence
        self.sealed.append((sap, net[: -messages.STAMP]))
        if sap in _LEVELS:
            return telegrams.build(_LEVELS[sap], self.own, self.address, sap, sequence, code, net)
        return telegrams.build_multicast(self.address, sap, sequence, code, net)

    def send(self, sap, flags, telegram):
        self.count += 1
        da, fc = (self.own, frames.SDA_HIGH) if sap in _LEVELS else (frames.MULTICAST, frames.SDN_HIGH)
        fc |= frames.REQUEST | self.count % 2 * frames.FCB
        frame = bytes(frames.data_frame(da, self.address, fc, sap, sap, telegram))
        stations = list(enumerate(self.node.stations))
        for bus, station in stations if flags & BOTH_BUSES else [stations[-1 if flags & BUS_B else 0]]:
            station.receive(frame, len(frame), self.now_us)
            record = self.decoder.decode(self.now_us, bus, frame)
        if flags & SEALED and _LEVELS.get(sap, 4):
            assert record.get("crc") != "bad", record
        return record


def play(data):
    partner, at, record = _Partner(_CONFIGS[data[0] % len(_CONFIGS)]), 1, None
    partner.wait(0)
    while at + 3 < min(len(data), 700):
        flags, pause, length = data[at : at + 3]
        body = data[at + 3 : at + 3 + min(length, 226)]
        at += 3 + len(body)
        sap = _SAPS[flags % len(_SAPS)]
        partner.wait(pause * pause)
        if not body:
            flags &= ~SEALED
        record = partner.send(sap, flags, partner.seal(sap, flags, body[0], body[1:]) if flags & SEALED else body)
        partner.wait(0)
    return partner, record


def check(data):
    if not data:
        return
    partner, last_record = play(data)
    for event, fields in partner.events:
        assert event != "app_error", fields
        if event == "delivered" and _LEVELS.get(fields["sap"], 4):
            partner.sealed.remove((fields["sap"], fields["data"]))  # which fails for one delivered twice, too
    if last_record:
        check_shown(last_record)
