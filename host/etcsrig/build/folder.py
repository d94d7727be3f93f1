"""Writes builds into a folder, where it replaces only what an earlier build wrote."""

import hashlib
import json
from pathlib import Path

from etcsrig.errors import BadInput

RECORD = "build.json"  # beside the nodes' folders: the hash of each file that was written


def write_builds(out: Path, builds: dict[str, dict[str, bytes]], force: bool = False) -> None:
    """Makes `out`/NODE hold the files of each of `builds`, and none that is left from an earlier one."""
    if out.exists() and not out.is_dir():
        raise BadInput(f"{out} is a file. Name a folder with --out.")
    wanted = {f"{node}/{path}": data for node, files in builds.items() for path, data in files.items()}
    record = _read_record(out)
    # Paths come from the disk and never from the record, so a damaged record cannot point elsewhere.
    present = {
        file.relative_to(out).as_posix(): file for node in builds for file in (out / node).rglob("*") if file.is_file()
    }
    ours = {path for path, file in present.items() if record.get(path) == _hash(file.read_bytes())}
    for path in sorted(present.keys() & wanted.keys() - ours):
        if not force and present[path].read_bytes() != wanted[path]:
            raise BadInput(f"{present[path]} is not as a build left it. Move it away, or replace it with --force.")
    for path in ours - wanted.keys():
        present[path].unlink()
        del record[path]
        for parent in present[path].parents:
            if parent == out or any(parent.iterdir()):
                break
            parent.rmdir()
    out.mkdir(parents=True, exist_ok=True)
    try:
        for path, data in wanted.items():
            (out / path).parent.mkdir(parents=True, exist_ok=True)
            (out / path).write_bytes(data)
            record[path] = _hash(data)
    finally:
        (out / RECORD).write_text(json.dumps({"etcsrig": record}, indent=1, sort_keys=True), "utf-8")


def _read_record(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / RECORD).read_bytes())["etcsrig"])
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        raise BadInput(f"{out / RECORD} is not the record of a build. Move it, or name another --out.") from None


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
