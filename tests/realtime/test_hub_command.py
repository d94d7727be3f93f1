"""`etcsrig hub`."""

import subprocess
import sys

import serial

from hub import Hub


def test_what_one_client_writes_the_others_on_its_bus_read():
    command = [sys.executable, "-m", "etcsrig", "hub", "--port", "0", "--dual"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            a, b = (process.stdout.readline().split()[-1] for _ in "ab")
            assert a.startswith("socket://127.0.0.1:") and a != b
            with serial.serial_for_url(a, timeout=60) as first, serial.serial_for_url(a, timeout=60) as second:
                assert "Bus a has 2 clients.\n" in process.stdout
                first.write(b"ping")
                assert second.read(4) == b"ping"
                second.write(b"pong")
                assert first.read(4) == b"pong"
        finally:
            process.kill()


def test_a_port_in_use_is_explained(etcsrig):
    with Hub() as taken:
        outcome = etcsrig("hub", "--port", taken.url.rpartition(":")[2], "--seconds", 0.1)
    assert outcome.status == 1 and "Choose another with --port" in outcome.err
    assert etcsrig("hub", "--seconds", 0).status == 2
