"""The USB drives that boards show: an RP2 boot loader's, and CIRCUITPY."""

import contextlib
import os
import re
import string
import sys
from dataclasses import dataclass
from pathlib import Path

from etcsrig.hardware.reach.identity import Identity, chip_in, model_in, version_in

_BOOT_LOADERS = {"RPI-RP2": "rp2040", "RP2350": "rp2350"}


@dataclass(frozen=True)
class Drive:
    path: Path
    chip: str
    identity: Identity | None  # None for a boot loader, which does not tell its unique id


def read_drive(path: Path) -> Drive | None:
    """The board that shows the folder `path`, if one does."""
    board = re.search(r"Board-ID: *(\S+)", _text(path / "INFO_UF2.TXT"))
    if board and board[1] in _BOOT_LOADERS:
        return Drive(path, _BOOT_LOADERS[board[1]], None)
    boot = _text(path / "boot_out.txt")
    banner = re.search(r"CircuitPython (\S+).*", boot)
    if banner is None:
        return None
    uid = re.search(r"UID: *(\w+)", boot)
    chip = chip_in(banner[0])
    version, model = version_in(banner[1]), model_in(banner[0])
    return Drive(path, chip, Identity(uid[1].lower() if uid else "", chip, "circuitpython", version, model=model))


def list_drives() -> list[Drive]:
    return [drive for path in _mount_points() if (drive := read_drive(path))]


def _mount_points() -> list[Path]:
    """ETCSRIG_DRIVES replaces the system's usual places with folders under which drives appear."""
    named = os.environ.get("ETCSRIG_DRIVES")
    if named:
        parents = [Path(name) for name in named.split(os.pathsep)]
    elif sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[3:]]
    else:
        user = os.environ.get("USER", "")
        parents = [
            Path("/Volumes"),
            Path("/media"),
            Path("/media", user),
            Path("/run/media", user),
            Path("/mnt"),
        ]
    found: set[Path] = set()
    for parent in parents:
        with contextlib.suppress(OSError):
            found.update(parent.iterdir())
    return sorted(found)


def _text(path: Path) -> str:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.read(1000)
    except OSError:
        return ""
