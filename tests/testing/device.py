"""A second implementation of both layers, which imports nothing of ours, and the ways in which it can be wrong.

`device(rig, name)` is a class for `assess` that follows the standards. `device(rig, name, flaw)` has that one flaw.
"""

import random
import struct
from itertools import count

POLYNOMIALS = {4: (0xD28DB3FA4AAD, 48), 2: (0x4A503DF1, 32)}
BASE = {4: 0x80, 2: 0x00, 0: 0xC0}


def u32(number):
    return struct.pack("<I", number % 2**32)


def signed(number):
    return (number + 2**31) % 2**32 - 2**31


def crc(level, data):
    if not level:
        return b""
    polynomial, width = POLYNOMIALS[level]
    register, top = 0, 1 << width
    for byte in data:
        register ^= byte << width - 8
        for _ in range(8):
            register <<= 1
            if register & top:
                register ^= top | polynomial
    return register.to_bytes(width // 8)


def device(rig, name, flaw=None):
    lives = count()

    class Device:
        def __init__(self, peer):
            self.peer, self.flaw, self.spec, self.node = peer, flaw, rig.spec, rig.spec.node(name)
            self.times = rig.budget.transfer_times(self.node)
            self.random = random.Random(next(lives))
            self.now = 0
            self.clock = (ReferenceClock if self.node.reference_clock else LocalClock)(self)
            self.parts = [self.clock]
            self.parts += [Link(self, table) for table in rig.spec.connections if name in (table.master, table.slave)]
            self.parts += [Multicast(self, table) for table in rig.spec.multicasts if table.sender == name]

        def step(self, now_ms):
            self.now = now_ms
            for part in self.parts:
                part.step(now_ms)

        def pick(self, right, **wrong):
            return wrong.get(flaw, right)

        def configuration(self):
            return b"\3\0\0" + struct.pack("<ii", self.times["sender_dynamic_ms"], self.times["sender_static_ms"])

        def multicast(self, sap, sequence, command, net):
            body = b"\3\0\0" + bytes([command]) + u32(sequence) + net
            implicit = bytes([len(body) + 6, self.pick(127, multicast_crc_address=0), self.node.address, sap, sap])
            copies = range(self.pick(2, multicast_once=1))
            buses = self.pick("ab", multicast_bus_a="a")[: rig.spec.buses]
            return [self.peer.send(sap, body + crc(4, implicit + body), bus=bus) for bus in buses for _ in copies][0]  # noqa: RUF015

    return Device


class ReferenceClock:
    valid, isolated = True, False

    def __init__(self, node):
        self.node, self.number, self.due, self.last = node, 0, 0, None

    def time(self):
        return self.node.now + 5000

    def step(self, now):
        pick = self.node.pick
        if now >= self.due and (self.last is None or self.last.at_ms is not None):
            self.due = now + pick(400, sync_slow=1800)
            time = self.last.at_ms + 5000 if self.last else pick(0, first_time=5000)
            time += pick(0, sync_jitter=self.number % 2 * 60)
            number = self.number + pick(0, sync_from_1=1)
            self.last = self.node.multicast(32, self.number, 0xA1, b"\3\0\0" + u32(number) + u32(time))
            self.number += 1


class LocalClock:
    def __init__(self, node):
        self.node, self.valid, self.isolated = node, False, False
        self.newest = self.number = -2
        self.pairs, self.adjustment = [], 0

    def time(self):
        return self.node.now + self.adjustment

    def step(self, now):
        node, pick = self.node, self.node.pick
        for telegram in node.peer.receive(32):
            covered = bytes([len(telegram), 127, telegram.sender, 32, 32]) + telegram
            sequence, number, time = struct.unpack("<I3xII", telegram[4:19])
            is_new = pick(sequence > self.newest, multicast_any_order=sequence != self.newest)
            if (
                is_new
                and telegram[0] == 3
                and telegram[3] == 0xA1
                and pick(not any(crc(4, covered)), multicast_no_crc=True)
            ):
                if self.number >= 0 and pick(number == self.number + 1, pairs_across_a_gap=True):
                    self.pair(time, self.came, telegram.at_ms)
                self.newest, self.number, self.came = sequence, number, telegram.at_ms
        if self.valid and now - self.resynchronised > pick(3000, resync_long=3600, resync_short=2400):
            self.lose()
        if self.valid and now >= self.window_end:
            drift = abs(signed(self.adjustment - self.window_adjustment))
            if self.count < pick(18, no_sync_count=0) or drift > pick(30, no_drift_check=1e9, drift_strict=10):
                self.lose()
            self.open_window(self.window_end)

    def open_window(self, at):
        self.window_end, self.window_adjustment, self.count = at + 30_000, self.adjustment, 0

    def lose(self):
        self.valid, self.isolated, self.pairs = False, True, []

    def pair(self, reference, local, now):
        pick = self.node.pick
        if self.isolated and pick(True, isolation_ends=False):
            return
        if self.valid:
            rises = pick(
                signed(reference - self.pairs[-1][0]) > 0,
                no_monotonic_check=True,
                no_time_wrap=reference > self.pairs[-1][0],
            )
            if not rises or abs(signed(reference - local - self.adjustment)) >= pick(100, inaccuracy_wide=120):
                return self.lose()
            self.count += 1
        self.pairs = [*self.pairs[-15:], (reference, local)]
        if len(self.pairs) >= pick(16, eight_pairs=8):
            first = reference - local
            self.adjustment = first + sum(signed(r - own - first) for r, own in self.pairs) // len(self.pairs)
            self.resynchronised = now
            if not self.valid:
                self.valid, self.isolated = True, False
                self.open_window(now)


class Multicast:
    def __init__(self, node, table):
        self.node, self.sap, self.due, self.turn = node, table.sap, 0, 0
        self.sequence = node.pick(0, multicast_from_1=1)

    def step(self, now):
        node, clock = self.node, self.node.clock
        if now < self.due or (clock.isolated and node.pick(True, multicast_when_isolated=False)):
            return
        self.due, self.turn = now + 400, self.turn + 1
        if self.turn % node.pick(2, startup_slow=3) == 1:
            node.multicast(self.sap, self.sequence, 0xA4, node.configuration())
        elif clock.valid or node.flaw == "multicast_unsynchronised":
            node.multicast(self.sap, self.sequence, 0x8D, b"data" + u32(clock.time()))
        else:
            return
        self.sequence += 1


class Link:
    def __init__(self, node, table):
        self.node, self.pick, self.sap, self.level = node, node.pick, table.sap, table.safety_level
        self.is_master = table.master == node.node.name
        self.own, self.other = (
            node.node.address,
            node.spec.node(table.slave if self.is_master else table.master).address,
        )
        self.state, self.timers, self.error_at, self.seen = "idle", {}, None, []
        self.of_set_up = 0, None
        self.dial_at = self.data_at = self.sent_at = 0

    def send(self, code, net=b""):
        body = bytes([self.sequence & 0xFF, BASE[self.level] + code]) + net
        high = u32(self.pick(self.sequence, no_carry=self.random))[1:]
        implicit = bytes([len(body) + len(crc(self.level, b"")), self.other, self.own, self.sap, self.sap]) + high
        check = crc(self.level, implicit + body)[:: self.pick(1, crc_swapped=-1)]
        sent = self.node.peer.send(self.sap, body + check, to=self.other, bus=self.pick(None, bus_a_only="a"))
        if code <= 4 and self.pick(True, deaf_to_the_fdl=False):
            self.of_set_up = code, sent
        self.sequence = (self.sequence + self.pick(1, sequence_by_2=2)) % 2**32
        self.sent_at = self.node.now

    def send_connect(self):
        self.sequence = self.random = self.pick(self.node.random.getrandbits(32), constant_random=0x1234)
        fields = struct.pack("<IH4B", self.random, 1000, self.pick(3, version_2=2), 0, 0, self.node.spec.buses - 1)
        self.send(0 if self.is_master else 2, fields + self.node.configuration())
        self.timers["ack"] = self.node.now + self.pick(5000, ack_long=6000)

    def stamp(self):
        return u32(self.node.clock.time() - self.pick(0, stamp_late=500))

    def close(self, reason=None, final=False):
        if reason is not None:
            self.send(5, bytes([not final, reason]))
        self.state = "defect" if final and self.pick(True, final_forgotten=False) else "idle"
        self.timers, self.dial_at = {}, self.node.now + 500

    def step(self, now):
        clock = self.node.clock
        for telegram in self.node.peer.receive(self.sap):
            if self.state != "defect" and telegram.bus != self.pick(None, deaf_on_b="b"):
                if self.node.spec.buses == 1 or telegram not in self.seen:
                    self.receive(telegram, now)
                self.seen = [*self.seen[self.pick(-7, one_copy_remembered=99) :], telegram]
        if (
            self.state == "idle"
            and self.is_master
            and now >= self.dial_at
            and self.pick(clock.valid, dials_unsynchronised=True)
        ):
            self.send_connect()
            self.state = "confirm"
        if self.state in ("idle", "defect"):
            return
        if clock.isolated:
            return self.close(self.pick(0x22, isolation_reason=0x21), final=True)
        code, sent = self.of_set_up
        if sent and sent.at_ms is not None and not sent.acknowledged:
            return self.close(2 if code <= 2 else 3, final=code > 2)
        for timer in [timer for timer, due in self.timers.items() if now >= due][:1]:
            reasons = {"ack": 2 if self.state == "confirm" else 3, "idle": 5, "set-up": 0x24 - self.is_master}
            return self.close(reasons[timer], final=reasons[timer] == 3)
        if now >= self.data_at and self.state in self.pick(["running"], data_before_run=["linked", "running"]):
            self.data_at = now + 250
            self.send(9, b"data" + self.stamp())
        elif self.state in ("linked", "running") and now - self.sent_at >= self.pick(400, idle_late=1200):
            self.send(6)

    def incorrect(self, now):
        period = {4: 25_000, 2: 64_000, 0: self.pick(-1, sl0_final=25_000)}[self.level] * self.pick(1, period_short=0.8)
        is_second = self.error_at is not None and now - self.error_at <= period and self.pick(True, never_second=False)
        self.error_at = now
        reason = 7 if is_second else self.pick(6, error_reason=5)
        self.close(None if self.state == "idle" else reason, is_second)

    def receive(self, telegram, now):
        pick, size = self.pick, len(crc(self.level, b""))
        code, net = telegram[1] - BASE[self.level], telegram[2 : len(telegram) - size]
        if len(telegram) == pick(None, hangs_on_244_bytes=244):
            return self.close(final=True)
        if code not in (0, 2) and self.state in ("idle", "confirm"):
            return self.close() if code == 5 and self.state == "confirm" else None
        due = int.from_bytes(net[:4], "little") if code in (0, 2) else self.due
        implicit = bytes([len(telegram), self.own, self.other, self.sap, self.sap]) + u32(due)[1:]
        if pick(any(crc(self.level, implicit + telegram)), no_crc_check=False):
            return self.incorrect(now)
        if pick(telegram[0] != due & 0xFF, no_sequence_check=False):
            return self.incorrect(now)
        self.due = pick((due + 1) % 2**32, no_wrap=min(due + 1, 2**32 - 1))
        if code == 5:
            self.close(pick(None, answers_disconnect=0), final=not net[0])
        elif (self.state, code) == (("confirm", 2) if self.is_master else ("idle", 0)):
            self.connect(net)
        elif self.state == "authenticate":
            is_right = code == 3 + self.is_master and net == u32(self.random + (1 if self.level == 4 else 2))
            if not pick(is_right, no_authentication_check=code == 3 + self.is_master):
                return self.close(3, pick(True, authentication_not_final=False))
            if not self.is_master:
                self.send(4, self.proof)
            self.link(now)
        elif self.state in ("linked", "running") and code <= 4:
            self.close(pick(4, connected_reason=2))
        elif self.state in ("linked", "running"):
            if pick(True, only_idle_counts=code == 6):
                self.watch(now)
            if code != 6:
                self.stamped(code, net)

    def connect(self, net):
        pick = self.pick
        random, self.timeout, x, y, _, _, self.time_x, dynamic, static = struct.unpack("<IH5B2xii", net)
        if pick(x != 3, no_version_check=False, y_must_match=(x, y) != (3, 0)):
            self.sequence = self.random = 0
            return self.close(1, self.level != 0)
        times = self.node.times
        static = pick(static, unsigned_times=static % 2**32) + times["receiver_static_ms"] + times["bus_static_ms"]
        dynamic += times["receiver_dynamic_ms"] + times["bus_dynamic_ms"]
        self.least, self.most = static - times["lci_ms"], static + dynamic + times["lci_ms"]
        self.proof = u32(random + pick(1 if self.level == 4 else 2, always_plus_1=1))
        if not self.is_master:
            self.send_connect()
        elif self.level:
            self.send(3, self.proof)
            self.timers["ack"] = self.node.now + pick(5000, ack_long=6000)
        self.state = "authenticate"
        if not self.level:
            self.link(self.node.now)

    def watch(self, now):
        if timeout := self.pick(self.timeout, idle_long=self.timeout * 1.2, own_timeout=1000):
            self.timers["idle"] = now + timeout

    def link(self, now):
        if self.time_x != 3:
            return self.close(0x20, True)
        if not self.node.clock.valid:
            return self.close(0x21)
        self.state, self.timers = "linked", {"set-up": now + self.pick(10_000, set_up_long=12_000)}
        self.watch(now)
        if not self.is_master:
            self.send(0x22, self.stamp())

    def stamped(self, code, net):
        pick = self.pick
        age = signed(self.node.clock.time() - int.from_bytes(net[-4:], "little"))
        if pick(True, run_age_unchecked=code == 9):
            if age <= pick(self.least, no_stt_min=-1e12):
                return self.close(pick(0x25, age_reasons_swapped=0x26))
            if age >= self.most * pick(1, stt_max_long=1.2, stt_max_short=0.8):
                return self.close(pick(0x26, age_reasons_swapped=0x25))
        if self.state == "linked" and code == 0x23 - self.is_master:
            self.state = "running"
            del self.timers["set-up"]
            if self.is_master:
                self.send(0x23, self.stamp())
