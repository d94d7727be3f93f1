"""Serial ports as PROFIBUS wants them, by any pyserial URL."""

import select
import socket
import time
from collections.abc import Sequence

import serial

_WRITE_TIMEOUT_S = 2
_POLL_S = 0.0005


def open_serial(url: str, baud: int, rts: bool = False) -> serial.Serial:
    """Eight bits with even parity, and a `read` that never waits. `rts` is the level at which no driver is on."""
    port = serial.serial_for_url(url, baud, parity=serial.PARITY_EVEN, timeout=0, do_not_open=True)
    port.rts = rts
    if not url.lower().startswith("rfc2217://"):  # which refuses one
        port.write_timeout = _WRITE_TIMEOUT_S
    if isinstance(port, serial.Serial):
        port.exclusive = True  # two programs on one adapter would each get half the bytes
    port.open()
    _ask_for_low_latency(port)
    return port


def _ask_for_low_latency(port: serial.Serial) -> None:
    connection = getattr(port, "_socket", None)
    if connection is not None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        port.set_low_latency_mode(True)  # takes an FTDI adapter from 16 ms to 1 ms
    except (AttributeError, NotImplementedError, ValueError):
        pass  # only Linux has it, and not for every driver


def wait_for_bytes(ports: Sequence[serial.Serial], seconds: float) -> None:
    """Returns when one of `ports` has bytes or `seconds` have passed, and perhaps sooner."""
    try:
        select.select(ports, (), (), seconds)
    except (OSError, ValueError):  # a COM port of Windows, or a URL without a descriptor
        time.sleep(min(seconds, _POLL_S))
