"""Partners whose every telegram a test writes. They take their numbers from the standards and not from the stack."""

import struct

from conformance.bench import SAP, Bench

CON_REQ, CON_ACK, AUTH, AUTH_ACK, DISCONNECT, IDLE, DATA = 0, 2, 3, 4, 5, 6, 9
READY_TO_RUN, RUN = 0x22, 0x23
MULTICAST_DATA, SYNC, STARTUP = 0x8D, 0xA1, 0xA4
FIRST_COMMAND = {4: 0x80, 2: 0x00, 0: 0xC0}
POWERS = {
    2: (32, 30, 27, 25, 22, 20, 13, 12, 11, 10, 8, 7, 6, 5, 4, 0),
    4: (48, 47, 46, 44, 41, 39, 35, 34, 32, 31, 29, 28, 25, 24, 23, 22, 21, 20, 19, 17, 14, 11, 9, 7, 5, 3, 2, 0),
}
POLYNOMIAL = {level: sum(1 << power for power in powers) for level, powers in POWERS.items()}
OWN, PEER = 8, 2  # the addresses of the node under test and of its partner
OWN_RANDOM, PEER_RANDOM = 0x01234567, 0x89ABCDEF


def crc(level, data):
    """By long division."""
    if level == 0:
        return b""
    degree = POWERS[level][0]
    rest = int.from_bytes(data, "big") << degree
    while rest >> degree:
        rest ^= POLYNOMIAL[level] << rest.bit_length() - degree - 1
    return rest.to_bytes(degree // 8, "big")


def u32(value):
    return (value % 2**32).to_bytes(4, "little")


def telegram(level, da, sa, sap, sequence, command, net):
    body = u32(sequence)[:1] + bytes([command]) + net
    length = len(body) + {4: 6, 2: 4, 0: 0}[level]
    return body + crc(level, bytes([length, da, sa, sap, sap]) + u32(sequence)[1:] + body)


def multicast(sa, sap, sequence, command, net, version=b"\3\0\0"):
    body = version + bytes([command]) + u32(sequence) + net
    return body + crc(4, bytes([len(body) + 6, 127, sa, sap, sap]) + body)


def flipped(data, bit=-1):
    """The last bit, unless another is named."""
    return (int.from_bytes(data, "big") ^ 1 << (-1 - bit) % (8 * len(data))).to_bytes(len(data), "big")


def failed(check, clause, **numbers):
    """A check_failed event of the node under test."""
    return {"check": check, "clause": clause, "sap": SAP, "peer": PEER, **numbers}


class Partner:
    """The far end of a connection. It checks the CRC and the sequence number of all that it hears."""

    def __init__(self, bench, level=4, random=PEER_RANDOM):
        self.bench, self.level, self.random = bench, level, random
        self.sequence = random
        self.heard_random = self._expected = None
        self._read = 0
        self._heard = []
        bench.scripted.add(PEER)

    def make(self, code, net=b""):
        self.sequence += 1
        return telegram(self.level, OWN, PEER, SAP, self.sequence - 1, FIRST_COMMAND[self.level] + code, net)

    def put(self, raw, bus=0):
        self.bench.arrive(PEER, OWN, SAP, raw, bus)
        self.bench.run()

    def send(self, code, net=b""):
        self.put(self.make(code, net))

    def make_connect(self, code, idle_timeout_ms=0, version=b"\3\0\0", dual=0, upper=b""):
        self.random = self.sequence = (self.random + 1000 * (self.sequence != self.random)) % 2**32
        return self.make(code, u32(self.random) + struct.pack("<H", idle_timeout_ms) + version + bytes([dual]) + upper)

    def connect(self, code, **fields):
        self.put(self.make_connect(code, **fields))

    def authenticate(self, code, wrong_by=0):
        self._listen()
        self.send(code, u32((self.heard_random or 0) + {4: 1, 2: 2}[self.level] + wrong_by))

    def establish(self, role, **fields):
        """With a slave, or with a master whose Connect Request is out."""
        self.connect(CON_ACK if role == "master" else CON_REQ, **fields)
        if self.level:
            self.authenticate(AUTH_ACK if role == "master" else AUTH)

    def _listen(self):
        self.bench.run()
        frames, self._read = self.bench.frames[self._read :], len(self.bench.frames)
        for frame in frames:
            if frame.da == PEER and frame.bus == 0:
                raw = frame.telegram
                code, net = raw[1] - FIRST_COMMAND[self.level], raw[2 : len(raw) - len(crc(self.level, b""))]
                if code in (CON_REQ, CON_ACK):
                    self.heard_random = self._expected = int.from_bytes(net[:4], "little")
                if self._expected is not None:
                    assert raw == telegram(self.level, PEER, OWN, SAP, self._expected, raw[1], net)
                    self._expected += 1
                self._heard.append((code, net))

    def heard(self):
        """The code and net data of each telegram since the last call."""
        self._listen()
        heard, self._heard = self._heard, []
        return heard

    def codes(self):
        return [code for code, _ in self.heard()]


class Scene:
    """One real link and its scripted partner."""

    def __init__(self, role="slave", level=4, buses=1, randoms=(OWN_RANDOM,), peer_random=PEER_RANDOM, **config):
        self.role = role
        self.bench = Bench(buses)
        self.node = self.bench.node(OWN, randoms=randoms)
        self.link = self.node.link(PEER, role, safety_level=level, **config)
        self.above = self.link.above
        self.partner = Partner(self.bench, level, peer_random)
        self.run = self.bench.run

    @property
    def state(self):
        return ("Idle", "wConAck", "wAuthReq", "wAuthAck", "Data", "Defect")[self.link.state]

    def reach(self, state, **fields):
        """From Idle, by the usual way. All that was said on the way is forgotten."""
        if state != "Idle":
            self.link.connect()
            self.run()
        if state in ("wAuthReq", "wAuthAck"):
            self.partner.connect(CON_REQ if state == "wAuthReq" else CON_ACK, **fields)
        elif state in ("Data", "Defect"):
            self.partner.establish(self.role, **fields)
        if state == "Defect":
            self.link.disconnect(final=True)
        assert self.state == state
        self.partner.heard()
        self.above.take()
        self.node.events.clear()
        return self


def scene_in(state, level=4, role=None, partner=None, **config):
    role = role or ("master" if state in ("wConAck", "wAuthAck") else "slave")
    return Scene(role, level, **config).reach(state, **(partner or {}))
