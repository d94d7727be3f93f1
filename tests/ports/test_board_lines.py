"""The boards' lines on a stand-in UART, for races that an emulated rig meets only by chance."""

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

BUS = rig(classroom()).node_config("onboard")["bus"]


class Uart:
    """Each of `arriving` is there by the time that the one before it has been dealt with."""

    def __init__(self):
        self.arriving, self.written = [], []

    def any(self):
        return len(self.arriving[0]) if self.arriving else 0

    in_waiting = property(any)

    def readinto(self, buffer, length=None):
        length = length or self.any()
        buffer[:length] = self.arriving.pop(0)
        return length

    def write(self, frame):
        self.written.append((bytes(frame), len(self.arriving)))

    def txdone(self):
        return True


def micropython_line(monkeypatch, uart, station, now_us):
    for name, function in {"ticks_us": now_us, "ticks_add": add, "ticks_diff": sub}.items():
        monkeypatch.setattr(time, name, function, raising=False)
    return runpy.run_module("etcsbus.ports.micropython_line")["Line"](uart, None, station, BUS["baud"])


def circuitpython_line(monkeypatch, uart, station, now_us):
    for name in "board", "digitalio", "microcontroller", "supervisor", "usb_cdc", "watchdog":
        monkeypatch.setitem(sys.modules, name, Mock())
    monkeypatch.setitem(sys.modules, "busio", SimpleNamespace(UART=Mock(return_value=uart)))
    wire = {"tx": 0, "rx": 1, "de": 2}
    return runpy.run_module("etcsbus.ports.circuitpython_board")["Line"](wire, station, BUS, now_us)


@pytest.fixture(params=[micropython_line, circuitpython_line])
def bus(request, monkeypatch):
    uart, ticks = Uart(), count(0, 500)  # a slow board: min TSDR passes between any two readings
    station = Station(2, 0, BUS, lambda *event: None)
    line = request.param(monkeypatch, uart, station, ticks.__next__)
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
