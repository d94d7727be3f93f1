"""Opens this computer's way onto the bus, and says what is wrong when it cannot."""

import errno

import serial
from serial.tools import list_ports

from etcsbus.ports.cpython_serial import open_serial
from etcsrig.errors import BadInput, Failed


def open_adapter(url: str, baud: int, rts: bool = False) -> serial.Serial:
    """See `open_serial`."""
    try:
        return open_serial(url, baud, rts)
    except (OSError, ValueError) as error:
        raise _explained(url, baud, error) from None


def _explained(url: str, baud: int, error: Exception) -> Exception:
    cause = error.__context__ or error
    number = getattr(cause, "errno", None)
    text = str(error)  # on Windows, pyserial keeps the cause only as text
    if "://" in url:
        if isinstance(cause, OSError) and not isinstance(cause, serial.SerialException):
            return Failed(f"cannot reach {url}: {cause.strerror or cause}.")
        return BadInput(f"{url} is no port that pyserial knows. A URL looks like socket://HOST:PORT.")
    if number == errno.ENOENT or "FileNotFoundError" in text:
        present = ", ".join(sorted(port.device for port in list_ports.comports()))
        return BadInput(f"there is no port {url}. " + (f"The ports are {present}." if present else "Plug it in."))
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return Failed(f"another program has {url} open. Close that one.")
    if number == errno.EACCES:
        return Failed(f"you may not use {url}. `etcsrig doctor` tells how to get the right.")
    if isinstance(error, ValueError):
        return BadInput(f"{url} cannot run at {baud} baud. Take another adapter, or another baud rate.")
    return BadInput(f"{url} does not work as a serial port: {cause}.")
