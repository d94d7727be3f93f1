"""Puts a runtime image on a chip: by copying to an RP2's boot loader drive, or with esptool."""

import errno
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from etcsrig.build.images import Image
from etcsrig.errors import Failed
from etcsrig.hardware.reach.identity import chip_in

Progress = Callable[[float], None]
_ESPTOOL_BAUD = "460800"
_BLOCK = 64 * 1024
SAVED_BYTES = "ALL"
REBOOT_S = 20.0


def forbidden(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EROFS


def copy_uf2(image: Image, drive: Path, progress: Progress) -> None:
    """The boot loader takes the last block, drops its drive and starts the runtime."""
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


def detect_esp(port: str) -> str | None:
    """The chip whose boot loader answers on `port`. Asking resets it."""
    try:
        lines = _esptool("auto", port, ["--no-stub", "--connect-attempts", "2", "read-mac"], lambda part: None)
    except Failed:
        return None
    named = re.search(r"Connected to (ESP[\w-]+)", "\n".join(lines))
    return chip_in(named[1]) if named else None


def save_esp_flash(chip: str, port: str, target: Path, progress: Progress) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    _esptool(chip, port, ["--after", "no-reset", "read-flash", "0", SAVED_BYTES, str(target)], progress)


def write_esp(image: Image, port: str, progress: Progress) -> None:
    """Erases the whole flash, writes the image and has esptool verify it."""
    _esptool(image.chip, port, ["write-flash", "--erase-all", hex(image.offset or 0), str(image.path)], progress)


def _esptool(chip: str, port: str, arguments: list[str], progress: Progress) -> list[str]:
    # A process for each board, because esptool keeps its logger and settings in globals.
    command = [sys.executable, "-m", "esptool", "--chip", chip, "--port", port, "--baud", _ESPTOOL_BAUD]
    lines = []
    with subprocess.Popen(
        [*command, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "NO_COLOR": "1"},
    ) as process:
        try:
            for line in process.stdout or ():
                if percent := re.search(r"(\d+(?:\.\d+)?) ?%", line):
                    progress(float(percent[1]) / 100)
                elif line.strip():
                    lines.append(line.strip())
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        first = next((index for index, line in enumerate(lines) if "error" in line.lower()), -1)
        cause = " ".join(lines[first:]).partition("For troubleshooting")[0].strip()
        hint = " Hold BOOT, tap EN or RESET, and flash again" if "Failed to connect" in cause else ""
        raise Failed(f"esptool: {cause}{hint}")
    return lines
