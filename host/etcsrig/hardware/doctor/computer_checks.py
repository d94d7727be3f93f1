"""Troubles on a Linux computer, read from /proc and /sys. Other systems show theirs when a port is opened."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from etcsrig.hardware.doctor.finding import Finding
from etcsrig.hardware.reach.drives import Drive
from etcsrig.hardware.reach.usb import CH340, Port

_RP2_BOOT_LOADERS = {(0x2E8A, 0x0003), (0x2E8A, 0x000F)}


def check_port(port: Port, root: Path = Path("/")) -> Finding | None:
    """Why `port` cannot or should not be opened. Not every program locks a port that it uses."""
    if sys.platform != "linux" or "://" in port.url or not Path(port.url).exists():
        return None
    if not os.access(port.url, os.R_OK | os.W_OK):
        return Finding("permission", f"You may not open {port.url}.", _how_to_get_access(Path(port.url)))
    device = os.path.realpath(port.url)
    for folder, name in _processes(root):
        with contextlib.suppress(OSError):
            if folder.name != str(os.getpid()) and any(
                os.path.realpath(link) == device for link in (folder / "fd").iterdir()
            ):
                trouble = f"{port.url} is in use by {name} (process {folder.name})."
                return Finding("port in use", trouble, "Close that program.")
    return None


def check_computer(ports: list[Port], drives: list[Drive], root: Path = Path("/")) -> Iterator[Finding]:
    running = {name for _, name in _processes(root)}
    devices = list(_usb_devices(root))
    probed = [port.url for port in ports if "ttyACM" in port.url and not _modem_manager_ignores(port, root)]
    if "ModemManager" in running and probed:
        yield Finding(
            "ModemManager",
            f"ModemManager takes {', '.join(probed)} for a modem and may write to it after each plugging in.",
            "Unless you use a mobile modem: sudo systemctl disable --now ModemManager",
            certain=False,
        )
    without_port = [folder for ids, folder in devices if ids == CH340 and not any(folder.glob("*/ttyUSB*"))]
    if without_port and ("brltty" in running or any(root.glob("usr/lib/udev/rules.d/*brltty*"))):
        yield Finding(
            "brltty",
            "A CH340 USB chip is plugged in but has no port: brltty takes it for a Braille display.",
            "Unless somebody here uses such a display: sudo apt remove brltty, then plug the board in again.",
        )
    waiting = sum(ids in _RP2_BOOT_LOADERS for ids, _ in devices)
    if waiting > sum(drive.identity is None for drive in drives):
        yield Finding(
            "drive not mounted",
            "A Pico waits in its boot loader, but its drive is not mounted.",
            "Open the drive RPI-RP2 or RP2350 in the file manager.",
        )


def _how_to_get_access(device: Path) -> str:
    import getpass
    import grp

    try:
        group = grp.getgrgid(device.stat().st_gid)
    except KeyError:
        return "Ask the administrator for access to serial ports."
    if getpass.getuser() in group.gr_mem:
        return f"You have joined the group {group.gr_name} since you logged in. Log out and in again."
    if group.gr_gid == 0:
        return "Ask the administrator for a udev rule that gives the port to the group dialout."
    return f"Run `sudo usermod -aG {group.gr_name} $USER`, then log out and in again."


def _processes(root: Path) -> Iterator[tuple[Path, str]]:
    for folder in root.glob("proc/[0-9]*"):
        if name := _text(folder / "comm"):
            yield folder, name


def _usb_devices(root: Path) -> Iterator[tuple[tuple[int, int], Path]]:
    for folder in root.glob("sys/bus/usb/devices/*"):
        vendor, product = _text(folder / "idVendor"), _text(folder / "idProduct")
        if vendor and product:
            yield (int(vendor, 16), int(product, 16)), folder


def _modem_manager_ignores(port: Port, root: Path) -> bool:
    number = _text(root / "sys/class/tty" / Path(port.url).name / "dev")
    return "_IGNORE=1" in _text(root / f"run/udev/data/c{number}")


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""
