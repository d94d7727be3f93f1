"""The MicroPython line on a stand-in UART, for races that an emulated rig meets only by chance."""

import runpy
import sys
import time
from itertools import count
from operator import add, sub
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from etcsbus.fdl import frames
from etcsbus.fdl.outbox import Request
from etcsbus.fdl.station import Station
from rigs import classroom, rig


class Uart:
    """Each of `arriving` is there by the time that the one before it has been dealt with."""

    def __init__(self):
        self.arriving, self.written = [], []

    def any(self):
        return len(self.arriving[0]) if self.arriving else 0

    def readinto(self, buffer, length):
        buffer[:length] = self.arriving.pop(0)
        return length

    def write(self, frame):
        self.written.append((bytes(frame), len(self.arriving)))

    def txdone(self):
        return True


@pytest.fixture
def bus(monkeypatch):
    uart, ticks = Uart(), count(0, 500)  # a slow board: min TSDR passes between any two readings
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(UART=lambda *_, **__: uart, Pin=Mock(), Timer=None))
    for name, function in {"ticks_us": ticks.__next__, "ticks_add": add, "ticks_diff": sub}.items():
        monkeypatch.setattr(time, name, function, raising=False)
    station = Station(2, 0, rig(classroom()).node_config("onboard")["bus"], lambda *event: None)
    wire = {"uart": 0, "tx": 0, "rx": 1}
    line = runpy.run_module("etcsbus.ports.micropython_line")["Line"](wire, None, station, 187500, None)
    uart.arriving += [bytes((frames.TOKEN, 3, 1)), bytes((frames.TOKEN, 1, 3))] * 3
    while uart.arriving:
        line.serve()
    return line, uart, station


def test_a_token_repeated_while_the_first_is_read_is_heard_before_sending(bus):
    line, uart, station = bus
    outcomes = []
    request = Request(3, 2, 33, b"data", lambda request, code, end_us: outcomes.append(code))
    station.outbox.put(request)
    uart.arriving += [bytes((frames.TOKEN, 2, 1))] * 2
    while not uart.written:
        line.serve()
    assert uart.written == [(bytes(request.frame), 0)]
    uart.arriving.append(bytes([frames.SHORT_ACK]))
    while uart.arriving:
        line.serve()
    assert outcomes == [frames.OK]


def test_a_reply_leaves_in_the_call_that_read_the_request(bus):
    line, uart, _ = bus
    uart.arriving.append(bytes(frames.fill_sd1(frames.blank_sd1(1), 2, frames.REQUEST | frames.STATUS)))
    line.serve()
    assert uart.written == [(bytes(frames.fill_sd1(frames.blank_sd1(2), 1, frames.READY)), 0)]
