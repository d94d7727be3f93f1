import os
import subprocess
import sys
import time
from itertools import pairwise

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from etcsbus.node import Node
from etcsbus.ports import cpython_line
from etcsbus.ports.cpython import Port
from etcsbus.ports.cpython_line import Echo
from etcsbus.ports.cpython_serial import open_serial
from etcsrig.errors import Failed
from etcsrig.realtime import station
from etcsrig.realtime.adapter import open_adapter
from rigs import rig, toml

OURS, THEIRS, ACK = b"\xdc\x02\x01", b"\xdc\x02\x03", b"\xe5"
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")


def alone(pins, board="host"):
    node = {"name": "clock", "address": 0, "board": board, "reference_clock": True, "pins": pins}
    return {"bus": {"timing": "usb", "baud": 19200, "slot_us": 20_000}, "node": [node]}


@given(st.lists(st.binary(min_size=1, max_size=9), max_size=20), st.binary(max_size=9), st.data())
def test_echoes_go_however_they_are_cut_and_what_follows_stays(frames, foreign, data):
    echo, stream = Echo(), b"".join(frames) + foreign
    for frame in frames:
        echo.expect(frame)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)))))
    assert b"".join(echo.remove(stream[a:b]) for a, b in pairwise([0, *cuts, len(stream)])) == foreign


def test_without_echo_a_frame_that_begins_like_ours_is_whole():
    echo = Echo()
    echo.expect(OURS)
    assert echo.remove(THEIRS[:2]) + echo.remove(THEIRS[2:]) == THEIRS


def test_without_echo_the_next_acknowledgement_is_not_taken_for_ours():
    echo = Echo()
    echo.expect(ACK)
    assert echo.remove(THEIRS) + echo.remove(ACK) == THEIRS + ACK


def test_a_floating_receiver_does_not_hide_the_echo():
    echo = Echo()
    echo.expect(OURS)
    assert echo.remove(b"\x00" + OURS + ACK) == ACK


class Watched(serial.serial_for_url("loop://", do_not_open=True).__class__):
    """An adapter that notes each write and each change of RTS."""

    def __init__(self, fails=False):
        self.log, self.fails = [], fails
        super().__init__("loop://", 19200, timeout=0)
        self.log.clear()

    def write(self, data):
        if self.fails:
            raise serial.SerialException("unplugged")
        self.log.append((time.perf_counter(), data))
        return super().write(data)

    def _update_rts_state(self):
        self.log.append((time.perf_counter(), self.rts))


def run_on(adapter, pins, steps):
    loaded, events = rig(alone(pins)), []
    node = Node(loaded.node_config("clock"), lambda event, fields: events.append(event), lambda: 4)
    Port([adapter], loaded.board("clock").wiring(1)).run(node, lambda: len(adapter.log) >= steps)
    return events


@pytest.mark.parametrize(("pin", "level"), [("rts", True), ("not-rts", False)])
def test_rts_covers_each_frame_to_its_last_bit(pin, level):
    adapter = Watched()
    assert "duplicate_address" not in run_on(adapter, {"de": pin}, 60)
    log = adapter.log
    for (_, on), (written_at, frame), (off_at, off) in zip(log[::3], log[1::3], log[2::3], strict=True):
        assert (on, off) == (level, not level)
        assert off_at - written_at >= len(frame) * cpython_line.CHARACTER_BITS / 19200


def test_an_adapter_that_switches_itself_gets_no_frame_before_the_last_has_left():
    adapter = Watched()
    run_on(adapter, {}, 20)
    for (began, frame), (next_began, _) in pairwise(adapter.log):
        assert next_began - began >= len(frame) * cpython_line.CHARACTER_BITS / 19200


def test_the_driver_is_released_when_a_write_fails():
    adapter = Watched(fails=True)
    with pytest.raises(serial.SerialException):
        run_on(adapter, {"de": "rts"}, 99)
    assert [level for _, level in adapter.log] == [True, False]


@pytest.mark.parametrize(("pins", "rts"), [({}, False), ({"de": "rts"}, False), ({"de": "not-rts"}, True)])
def test_the_port_opens_with_the_driver_off(monkeypatch, pins, rts):
    opened = []
    monkeypatch.setattr(
        station, "open_adapter", lambda *args, **keys: opened.append(open_adapter(*args, **keys)) or opened[-1]
    )
    with station.open_port(rig(alone(pins)), "clock", ["loop://"]):
        assert (opened[0].rts, opened[0].parity, opened[0].baudrate) == (rts, "E", 19200)
    assert not opened[0].is_open


@pytest.fixture
def terminal():
    ours, theirs = os.openpty()
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


@needs_pty
def test_a_real_device_is_asked_for_low_latency_and_works_without_it(terminal, monkeypatch):
    asked, ask = [], serial.Serial.set_low_latency_mode
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda port, on: (asked.append(on), ask(port, on)))
    with open_serial(terminal[1], 187500) as port:
        port.write(OURS)
        assert (asked, os.read(terminal[0], 9)) == ([True], OURS)


@needs_pty
def test_an_adapter_in_use_is_refused(terminal):
    with open_adapter(terminal[1], 19200), pytest.raises(Failed, match="another program has"):
        open_adapter(terminal[1], 19200)


WATCH_PINS = """
import sys, digitalio
from etcsrig.cli import main
value = digitalio.DigitalInOut.value
def note(pin, on):
    value.fset(pin, on)
    print("pin", int(pin._pin.current_value), file=sys.stderr)
digitalio.DigitalInOut.value = property(value.fget, note)
sys.exit(main(sys.argv[1:]))
"""


def with_blinka(tmp_path, pins, **environment):
    pytest.importorskip("adafruit_blinka")
    (tmp_path / "rig.toml").write_text(toml(alone(pins)))
    command = [sys.executable, "-c", WATCH_PINS, "node", "rig.toml", "clock", "--port", "loop://", "--seconds", "2"]
    return subprocess.run(command, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True)


def test_a_blinka_pin_switches_the_driver_and_ends_low(tmp_path):
    done = with_blinka(tmp_path, {"de": "Dx_OUTPUT"}, BLINKA_OS_AGNOSTIC="1")
    levels = "".join(line[-1] for line in done.stderr.splitlines() if line.startswith("pin"))
    assert done.returncode == 0, done
    assert "1010" in levels and "11" not in levels and levels[0] == levels[-1] == "0"


def test_a_pin_that_the_computer_lacks_is_named(tmp_path):
    done = with_blinka(tmp_path, {"de": 99}, BLINKA_OS_AGNOSTIC="1")
    assert done.returncode == 2 and 'knows no pin "D99"' in done.stderr


def test_pins_without_blinka_are_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "board", None)
    without = station.open_port(rig(alone({}, "raspberry-pi")), "clock", ["loop://"])
    with pytest.raises(Failed, match=r"etcsrig\[gpio\]"), without:
        pass
