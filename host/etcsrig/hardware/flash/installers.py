"""Puts a runtime image on a chip: by copying to an RP2's boot loader drive, or with esptool."""

import errno
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from etcsrig.build.images import Image
from etcsrig.errors import Failed
from etcsrig.hardware.reach.identity import chip_in
from etcsrig.hardware.reach.parallel import on_drive

Progress = Callable[[float], None]
_ROM_BAUD, _FAST_BAUD = "115200", "460800"
_USB_CHIPS = ("esp32s2", "esp32s3", "esp32c3")
_NO_ANSWER = "Failed to connect"
_BLOCK = 64 * 1024
SAVED_BYTES = "ALL"
REBOOT_S = 20.0
COPY_S = 300.0
DETECT_S = 60.0
TRANSFER_S = 2400.0  # 16 MB at 115200 baud take 25 minutes


def forbidden(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EROFS


def copy_uf2(image: Image, drive: Path, progress: Progress) -> None:
    """The boot loader takes the last block, drops its drive and starts the runtime."""
    on_drive(drive, COPY_S, lambda: _copy_uf2(image, drive, progress))


def _copy_uf2(image: Image, drive: Path, progress: Progress) -> None:
    data = image.path.read_bytes()
    written = 0
    try:
        with (drive / "runtime.uf2").open("wb") as file:
            while written < len(data):
                written += file.write(data[written : written + _BLOCK])
                file.flush()
                os.fsync(file.fileno())
                progress(written / len(data))
    except OSError as error:
        if forbidden(error):
            raise Failed(
                f"this computer does not allow writing to the USB drive {drive}. Copy {image.path} to the "
                "board once on another computer; after that, MicroPython boards need only the serial port"
            ) from None
        if written < len(data) - _BLOCK:  # at the very end, a vanishing drive means success
            raise Failed(f"copying to {drive} broke off ({error.strerror}). Flash again") from None
    deadline = time.monotonic() + REBOOT_S
    while os.path.exists(drive / "INFO_UF2.TXT"):  # noqa: PTH110 - Path.exists raises on a dying drive
        if time.monotonic() > deadline:
            raise Failed(f"the boot loader at {drive} did not take the image. Plug the board in again")
        time.sleep(0.1)


def detect_esp(port: str) -> str:
    """The chip whose boot loader answers on `port`. Asking resets it. Fails with esptool's own reason."""
    arguments = ["--baud", _ROM_BAUD, "--no-stub", "--connect-attempts", "2", "read-mac"]
    said = _esptool("auto", port, arguments, lambda part: None, DETECT_S)
    named = re.search(r"Connected to (ESP[\w-]+)", said)
    if named is None:
        raise Failed(f"esptool named no chip: {said[-200:]}")
    return chip_in(named[1])


def save_esp_flash(chip: str, port: str, target: Path, progress: Progress) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    _transfer(chip, port, ["--after", "no-reset", "read-flash", "0", SAVED_BYTES, str(target)], progress)


def write_esp(image: Image, port: str, progress: Progress, by_hand: bool = False) -> str:
    """Erases the whole flash, writes the image and has esptool verify it. Returns the chip's MAC address, in hex.

    `by_hand`: the BOOT button may have put the chip into its boot loader. One that has USB of its own looks at that
    button again only when its watchdog resets it.
    """
    after = "watchdog-reset" if by_hand and image.chip in _USB_CHIPS else "hard-reset"
    arguments = ["--after", after, "write-flash", "--erase-all", hex(image.offset or 0), str(image.path)]
    mac = re.search(r"MAC: +((?:\w\w:){5}\w\w)$", _transfer(image.chip, port, arguments, progress), re.MULTILINE)
    return mac[1].replace(":", "").lower() if mac else ""


def _transfer(chip: str, port: str, arguments: list[str], progress: Progress) -> str:
    """Some cables and USB-serial chips fail at the higher baud rate, so the second try is at the boot loader's own."""
    try:
        return _esptool(chip, port, ["--baud", _FAST_BAUD, *arguments], progress, TRANSFER_S)
    except Failed as first:
        if _NO_ANSWER in str(first):
            raise
        try:
            return _esptool(chip, port, ["--baud", _ROM_BAUD, *arguments], progress, TRANSFER_S)
        except Failed as second:
            raise Failed(f"{str(first).rstrip('.')}. Again at {_ROM_BAUD} baud, {second}") from None


def _esptool(chip: str, port: str, arguments: list[str], progress: Progress, limit_s: float) -> str:
    # A process for each board, because esptool keeps its logger and settings in globals.
    lines, began = [], time.monotonic()
    with subprocess.Popen(
        [sys.executable, "-m", "esptool", "--chip", chip, "--port", port, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "NO_COLOR": "1"},
    ) as process:
        limit = threading.Timer(limit_s, process.kill)
        limit.daemon = True
        limit.start()
        try:
            for line in process.stdout or ():
                if percent := re.search(r"(\d+(?:\.\d+)?) ?%", line):
                    progress(float(percent[1]) / 100)
                elif line.strip():
                    lines.append(line.strip())
            process.wait()
        finally:
            limit.cancel()
            process.kill()
    if process.returncode and time.monotonic() - began >= limit_s:
        raise Failed(f"esptool had not finished after {limit_s:g} s")
    if process.returncode:
        first = next((index for index, line in enumerate(lines) if "error" in line.lower()), -1)
        cause = " ".join(lines[first:]).partition("For troubleshooting")[0].strip().removeprefix("ERROR: ")
        hint = " Hold BOOT, tap EN or RESET, and flash again" if _NO_ANSWER in cause else ""
        raise Failed(f"esptool: {cause}{hint}")
    return "\n".join(lines)
