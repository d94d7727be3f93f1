"""The emulated chip and its wire, with small scripts in place of the firmware."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from etcsrig.emulator import toolchain
from etcsrig.emulator.flash import flash_contents
from etcsrig.emulator.machine import SCRIPTS, Chip, Machine

BUS = {"uart": 0, "tx": 0, "rx": 1, "de": 2}
PRELUDE = """
from machine import UART, Pin
import time
uart = UART(0, 187500, parity=0, tx=Pin(0), rx=Pin(1))
de = Pin(2, Pin.OUT, value=0)
def at(ms):
    time.sleep_ms(ms - 2 - time.ticks_ms())
    while time.ticks_us() < ms * 1000:
        pass
def send(data, early_us=0):
    de.on()
    uart.write(data)
    if early_us:
        time.sleep_us(len(data) * 59 - early_us)
    else:
        uart.flush()
    de.off()
"""
SENDER = """
at(200); send(bytes(range(100)))
at(220); send(b"0123456789", early_us=200)
at(240); uart.write(b"undriven")
at(260); send(b"a" * 20)
at(280); uart.init(187500, parity=None); send(b"no parity")
"""
LISTENER = """
at(215); print(uart.read().hex())
at(255); print(uart.read().hex())
at(260); send(b"b" * 20)
"""


def test_translated_code_does_what_rp2040js_does_in_as_many_cycles(node):
    done = subprocess.run(
        [node, str(Path(__file__).with_name("twins.mjs")), SCRIPTS.as_uri()],
        env={**os.environ, "ETCSRIG_RP2040JS": str(toolchain.rp2040js_folder())},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout)
    assert outcome["translated"] == outcome["interpreted"]
    assert outcome["share_translated"] > 0.3


@pytest.fixture(scope="module")
def reports(image):
    chips = [
        Chip("sender", flash_contents(image, {"main.py": (PRELUDE + SENDER).encode()}), [BUS]),
        Chip("listener", flash_contents(image, {"main.py": (PRELUDE + LISTENER).encode()}), [BUS], drift_ppm=1000),
    ]
    with Machine(chips) as machine:
        machine.power("sender", True)
        machine.power("listener", True)
        return machine.run_until(300_000_000)


def of_kind(reports, kind):
    return [report for found, report in reports if found == kind]


def heard(reports):
    text = b"".join(bytes.fromhex(each["data"]) for each in of_kind(reports, "console") if each["node"] == "listener")
    return [bytes.fromhex(line.decode()) for line in text.splitlines()[:2]]


def test_a_frame_takes_eleven_bits_a_byte_and_arrives_whole(reports):
    frame = of_kind(reports, "frame")[0]
    assert bytes.fromhex(frame["data"]) == heard(reports)[0] == bytes(range(100))
    assert frame["ns"] - frame["start_ns"] == pytest.approx(100 * 11e9 / 187500, rel=0.002)


def test_a_byte_passes_only_while_de_is_high(reports):
    assert [report["ns"] // 10**6 for report in of_kind(reports, "cut_byte")] == [220, 240]
    assert 5 <= len(heard(reports)[1]) < 10 and b"0123456789".startswith(heard(reports)[1])


def test_two_drivers_collide_and_garble_each_other(reports):
    assert [report["ns"] // 10**6 for report in of_kind(reports, "collision")] == [260]
    quick, slow = [frame for frame in of_kind(reports, "frame") if frame["ns"] > 259e6]
    assert bytes.fromhex(quick["data"]) != b"b" * 20 and bytes.fromhex(slow["data"]) != b"a" * 20
    assert slow["start_ns"] - quick["start_ns"] == pytest.approx(260_000, abs=60_000)  # 1000 ppm of 260 ms


def test_a_uart_in_another_format_is_flagged(reports):
    assert [report["ns"] // 10**6 for report in of_kind(reports, "wrong_format")] == [280]
