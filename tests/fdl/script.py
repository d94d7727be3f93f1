"""One station, at address 5, with a test playing everybody else. Both kinds of station take the same script."""

from engine.chip import TICKS, Chip, face
from etcsbus.fdl import frames
from etcsbus.fdl.outbox import Request
from etcsbus.fdl.station import Station

SLOT = 5000
CHARACTER = 59
CONFIG = {
    "baud": 187500,
    "slot_us": SLOT,
    "min_tsdr_us": 200,
    "token_pause_us": 1000,
    "target_rotation_us": 100_000,
    "highest_address": 8,
    "gap_factor": 10,
    "queue": 3,
}
ACK = b"\xe5"


def token(sa, da):
    return bytes((0xDC, da, sa))


def sd1(sa, da, fc):
    return bytes(frames.fill_sd1(frames.blank_sd1(sa), da, fc))


def sda(sa, payload, bits=0x20, sap=33, da=5):
    return bytes(frames.data_frame(da, sa, 0x45 | bits, sap, sap, payload))


class Script:
    """Time passes for the station whenever it does for the test. `waited` is the silence before the frame of `next`."""

    def __init__(self, make_station, start=0, **config):
        self.events, self.reports, self.delivered, self.outcomes, self.stamps = [], [], [], [], []
        self.station = make_station(5, 0, CONFIG | config, self._emit)
        self.station.responder.saps |= {33: self._accept, 35: self._accept}
        self.code, self.now, self.waited = frames.OK, start, 0
        self.sent = []  # and not yet taken by `next`: the first bit, the last, and the bytes
        self._quiet_since = start

    def _emit(self, name, fields):
        self.events.append(name)
        self.reports.append((name, fields))

    def _accept(self, bus, frame, payload, end_us):
        if self.code == frames.OK:
            self.delivered.append(payload)
            self.stamps.append((frame.sa, frame.da, frame.dsap, frame.ssap, end_us))
        return self.code

    def hear(self, *chunks, gap=300):
        for chunk in chunks:
            self.pass_time(self.now + gap)
            assert not self.sent, "the station has sent something that the test did not take"
            self.arrive(chunk)
            self._quiet_since = self.now
        return self

    def next(self, within=10**6):
        """The next frame that the station sends, if it begins within that time."""
        self.pass_time(self.now + within)
        if not self.sent:
            return None
        began, ended, frame = self.sent.pop(0)
        self.waited, self._quiet_since = began - self._quiet_since, ended
        return frame

    def queue(self, payload, da=2, high=True):
        def done(request, code, end_us):
            self.outcomes.append((payload, code))
            self.stamps.append(end_us if code != frames.NO_REPLY else None)

        self.request = Request(da, 5, 33, payload, done, high)
        return self.station.outbox.put(self.request)

    def join(self):
        """Into the ring 2, 5, 6, so that it has no gap. It does not hold the token afterwards."""
        self.hear(*[token(2, 6), token(6, 2)] * 3, sd1(2, 5, 0x49))
        assert self.next() == sd1(5, 2, frames.READY)
        assert self.hear(token(2, 5)).next() == token(5, 6)
        return self.hear(token(6, 2))


class PythonScript(Script):
    """A port like the simulator's: bytes come in one piece, unless the station is about to act."""

    def __init__(self, start=0, echo=False, **config):
        super().__init__(Station, start, **config)
        self.echo = echo
        self.station.wait_us(start & TICKS)

    def pass_time(self, until):
        """It stops early at the end of a frame."""
        while not self.sent and (due := self.now + self.station.wait_us(self.now & TICKS)) <= until:
            assert due == self.now or self.station.poll(due - 1 & TICKS) is None
            self.now = due
            frame = self.station.poll(due & TICKS)
            if frame is not None:
                self.now += CHARACTER * len(frame)
                self.sent.append((due, self.now, bytes(frame)))
                self.station.sent(self.now & TICKS)
                if self.echo:
                    self.station.receive(bytes(frame), len(frame), self.now & TICKS)
            elif self.station.paused:
                return
        if not self.sent:
            self.now = until

    def arrive(self, chunk):
        self.now += CHARACTER * len(chunk)
        self.station.receive(chunk, len(chunk), self.now & TICKS)


class EngineScript(Script):
    def __init__(self, start=0, echo=False, prepare=lambda station: None, **config):
        self.chip = Chip(start)
        super().__init__(face.EngineStation, start, **config)
        prepare(self.station)
        self.chip.start([self.station], CHARACTER, echo)
        self.uart = self.chip.uarts[0]
        self.sent = self.uart.sent

    def pass_time(self, until):
        if not self.sent:
            self.chip.run_until(until, or_sent=True)
        self.now = self.chip.now

    def arrive(self, chunk):
        self.chip.run_until(self.uart.hear(chunk, self.now))
        self.now = self.chip.now
