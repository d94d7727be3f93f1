"""What goes on a node's board: the start file, the settings, the user's apps and the stack's modules."""

import json
from typing import TYPE_CHECKING

from etcsrig.build import imports, mpy, stack
from etcsrig.errors import BadInput
from etcsrig.resources import BOOT_FILES
from etcsrig.rig.boards import Board

if TYPE_CHECKING:
    from etcsrig.rig import Rig

__all__ = ["SETTINGS_FILE", "node_files"]

SETTINGS_FILE = "etcsnode.json"
_START_FILES = {"micropython": "main.py", "circuitpython": "code.py"}
_RESERVED_APP_NAMES = (
    *("main", "code", "boot", "safemode", "repl", "etcsbus", "lib"),
    *("machine", "micropython", "neopixel", "rp2", "esp32"),
    *("board", "busio", "digitalio", "microcontroller", "supervisor", "usb_cdc", "watchdog"),
)


def node_files(rig: "Rig", name: str) -> dict[str, bytes]:
    """The files of node `name`, by their paths from the board's root. The same rig gives the same bytes."""
    board = rig.board(name)
    if board.runtime not in _START_FILES:
        raise BadInput(f'node "{name}" is a computer and takes no files. Start it with `etcsrig node`.')
    config = rig.node_config(name)
    settings = {
        "node": config,
        "board": board.wiring(config["bus"]["buses"]),
        "about": {"node": name, "rig": rig.digest, "address": config["address"], "board": board.name, "build": 2},
    }
    start = _START_FILES[board.runtime]
    sources = {start: (BOOT_FILES / start).read_text("utf-8"), **_app_files(rig.app_sources(name), board)}
    is_compiled = board.runtime == "micropython"
    files = stack.compiled(config, sources, board) if is_compiled else stack.as_source(config, sources)
    files |= {path: source.encode() for path, source in sources.items()}
    files[SETTINGS_FILE] = json.dumps(settings, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
    return dict(sorted(files.items()))


def _app_files(apps: dict[str, str], board: Board) -> dict[str, str]:
    """Apps go as source, so that a student can read and change them on the board."""
    files = {}
    for module, source in apps.items():
        path = module.replace(".", "/") + ".py"
        if module.lower() in _RESERVED_APP_NAMES:
            raise BadInput(f'{path}: a board has its own use for the name "{module}". Rename the app.')
        imports.refuse_missing_modules(source, path)
        mpy.compile_module(source, path, board.arch)  # finds now what the board's compiler would refuse
        files[path] = source
    return files
