"""Puts the dissector where Wireshark looks for personal Lua plugins."""

import os
import sys
from pathlib import Path

from etcsrig.errors import Failed

DISSECTOR = Path(__file__).with_name("etcsrig.lua")
_SIGNATURE = b"-- etcsrig: Wireshark dissector"


def plugin_folder() -> Path:
    if sys.platform == "win32":
        settings = os.environ.get("WIRESHARK_CONFIG_DIR") or os.environ.get("WIRESHARK_APPDATA")
        roaming = Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
        return Path(settings or roaming / "Wireshark") / "plugins"
    return Path.home() / ".local" / "lib" / "wireshark" / "plugins"


def install(folder: Path) -> Path:
    target = _ours(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        target.write_bytes(DISSECTOR.read_bytes())
    except OSError as error:
        raise Failed(f"{folder}: {error.strerror}. Name another plugin folder with --dir.") from None
    return target


def remove(folder: Path) -> bool:
    """Whether there was a dissector to remove."""
    target = _ours(folder)
    found = target.exists()
    target.unlink(missing_ok=True)
    return found


def _ours(folder: Path) -> Path:
    target = folder / DISSECTOR.name
    if target.is_file() and not target.read_bytes().startswith(_SIGNATURE):
        raise Failed(f"{target} is not etcsrig's dissector, so it was left as it is. Rename it and try again.")
    return target
