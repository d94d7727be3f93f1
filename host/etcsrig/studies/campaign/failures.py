"""Writes a failed trial out as a rig file that replays it."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

from etcsrig.errors import Failed
from etcsrig.studies.campaign.trial import Trial


def write_out(trial: Trial, folder: Path, without: str | None) -> Path:
    """A file that is there already and differs may have been edited, so it stays."""
    notes = [f"A run of {trial.duration_ms / 1000:g} s" + (f" without the {without} check:" if without else ":")]
    text = "".join(f"# {line}\n" for line in [*notes, *trial.failures]) + trial.source
    stem = trial.name + (f"-without-{without}" if without else "")
    file, copies = folder / f"{stem}.toml", 1
    try:
        folder.mkdir(parents=True, exist_ok=True)
        while file.exists() and file.read_bytes() != text.encode():
            copies += 1
            file = folder / f"{stem}-{copies}.toml"
        file.write_bytes(text.encode())
    except OSError as error:
        raise Failed(f"{trial.name} failed, and cannot be written to {folder}: {error.strerror}.") from None
    return file


def describe(trial: Trial, file: Path, without: str | None) -> dict[str, Any]:
    words = ["etcsrig", "campaign", "--replay", str(file), *(["--without", without] if without else [])]
    replay = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    return {"rig": trial.name, "file": str(file), "replay": replay, "failures": trial.failures}
