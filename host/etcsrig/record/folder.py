"""The files of a run folder, written as the run goes."""

import json
from pathlib import Path
from typing import Any

from etcsrig.errors import BadInput
from etcsrig.record.capture import CaptureWriter

FORMAT = 1
EVENTS = "events.jsonl"
CAPTURE = "bus.pcapng"
SUMMARY = "summary.json"
REPORT = "report.html"
_FILES = (EVENTS, CAPTURE, SUMMARY, REPORT)
_encode = json.JSONEncoder(separators=(",", ":"), default=repr).encode


def next_free(parent: Path, stem: str) -> Path:
    """A folder for a run whose user named none."""
    stem = "".join(letter if letter.isalnum() else "-" for letter in stem)[:40].strip("-") or "run"
    number = 1
    while (parent / f"{stem}-{number}").exists():
        number += 1
    return parent / f"{stem}-{number}"


class RunFolder:
    def __init__(self, path: Path, header: dict[str, Any], buses: list[str], force: bool) -> None:
        self.path = path
        present = [name for name in _FILES if (path / name).exists()]
        if present and not force:
            raise BadInput(f"{path} already holds a run ({present[0]}). Choose another folder, or use --force.")
        try:
            path.mkdir(parents=True, exist_ok=True)
            for name in present:
                (path / name).unlink()
            self._events = (path / EVENTS).open("x", encoding="utf-8", newline="\n")  # another run may be quicker
            self.capture = CaptureWriter(path / CAPTURE, buses)
        except OSError as error:
            raise BadInput(f"{path} cannot be used as a run folder: {error.strerror}.") from None
        self.write_event({"format": FORMAT, **header})

    def write_event(self, event: dict[str, Any]) -> None:
        self._events.write(_encode(event) + "\n")

    def save(self, summary: dict[str, Any], indent: int | None = None) -> None:
        """Leaves all three files whole on the disk. Indenting leaves cyclic garbage, so it is kept for the end."""
        self._events.flush()
        self.capture.flush()
        draft = self.path / (SUMMARY + ".part")
        draft.write_text(json.dumps(summary, indent=indent) + "\n", encoding="utf-8", newline="\n")
        draft.replace(self.path / SUMMARY)

    def close(self) -> None:
        self._events.close()
        self.capture.close()
