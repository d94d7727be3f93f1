"""What this computer remembers between runs: which board holds which node, and copies of users' files."""

import json
import os
import re
import time
from pathlib import Path

import platformdirs


def folder() -> Path:
    named = os.environ.get("ETCSRIG_STATE")
    return Path(named) if named else platformdirs.user_data_path("etcsrig")


def file_name(text: str) -> str:
    """`text`, which may come from a board, as one harmless part of a path on any system."""
    return re.sub(r"[^\w.@+ -]", "_", text).rstrip(". ") or "_"


def new_backup_folder(board: str) -> Path:
    """A folder that does not exist yet, for copies from one board."""
    parent = folder() / "backups" / file_name(board)
    stamp = time.strftime("%Y-%m-%d_%H%M%S")
    path, count = parent / stamp, 1
    while path.exists():
        count += 1
        path = parent / f"{stamp}_{count}"
    return path


def write_whole(path: Path, data: bytes) -> None:
    """Writes so that nobody, even after a power cut, finds half the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.part")
    with partial.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def remembered() -> dict[str, dict[str, str]]:
    """Unique id -> the `rig` name, `node` and USB `socket` it was last flashed with."""
    try:
        boards = json.loads((folder() / "boards.json").read_text(encoding="utf-8"))
        return {uid: {key: str(board[key]) for key in ("rig", "node", "socket")} for uid, board in boards.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}  # only a hint: the boards themselves know their nodes


def remember(rig: str, flashed: dict[str, tuple[str, str]]) -> None:
    """`flashed` maps a node to its board's unique id and USB socket."""
    boards = {uid: was for uid, was in remembered().items() if was["rig"] != rig or was["node"] not in flashed}
    for node, (uid, socket) in flashed.items():
        boards[uid] = {"rig": rig, "node": node, "socket": socket}
    write_whole(folder() / "boards.json", json.dumps(boards, indent=1).encode())
