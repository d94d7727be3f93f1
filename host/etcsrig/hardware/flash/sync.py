"""Brings a board's files in line with a build, in an order that survives a pulled cable.

The manifest on the board lists the hashes of the files that `flash` wrote. Any other file is the
user's, and is copied to this computer before it is replaced. The start file goes first and comes back
last, so a board with half a build waits at the REPL and stays off the bus.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from etcsrig.errors import Failed
from etcsrig.hardware.reach import memory
from etcsrig.hardware.reach.files import FOLDER, PARTIAL, STACK, Files, digest
from etcsrig.hardware.reach.manifest import MANIFEST, listed, pack

HELD_START_FILE = "main.held.py"
HELD_BOOT_FILE = "boot.held.py"
_REAL_NAMES = {HELD_START_FILE: "main.py", HELD_BOOT_FILE: "boot.py"}
_COMPILED = (".mpy", ".map", ".code")  # the last two are from the first release
_START_FILES = ("main.py", "code.py")
_HIDE_THE_STACK = ("etcsbus", "etcsbus.py")
_MARK = 16  # hex digits of a hash that the manifest keeps


@dataclass(frozen=True)
class Changes:
    send: list[str]
    remove: list[str]
    keep: dict[str, str]  # the user's files among both, with their hashes
    interim: bytes | None  # the manifest that holds while files change
    final: bytes | None  # None if the board has it already


def plan(files: Files, build: dict[str, bytes], node: str, rig: str) -> Changes:
    wanted = {path: digest(data) for path, data in build.items()}
    manifest = files.read(MANIFEST) if files.digests([MANIFEST]) else b""
    ours = listed(manifest)
    folders = {str(parent) for path in build for parent in PurePosixPath(path).parents[:-1]}
    # Both runtimes prefer source to .mpy, and CircuitPython prefers code.txt to code.py.
    shadows = {path.removesuffix(".mpy") + ".py" for path in build if path.endswith(".mpy")}
    shadows |= {"code.txt"} if "code.py" in build else set()
    in_the_way = folders | shadows | _left_by_other_builds(files, build) | {*_REAL_NAMES, PARTIAL}
    present = files.digests(sorted({*wanted, *ours, *in_the_way, *_HIDE_THE_STACK}))
    for path in _HIDE_THE_STACK:
        if path in present:
            raise Failed(f"the board's own /{path} would be loaded in place of /lib/etcsbus. Rename it")
    for path in wanted:
        if present.get(path) == FOLDER:
            raise Failed(f"the board has a folder named {path}, where a file must go. Rename the folder")
    present = {path: found for path, found in present.items() if found != FOLDER}
    mine = {path for path, found in present.items() if found[:_MARK] in ours.get(path, ()) or path == PARTIAL}
    if present.get(HELD_START_FILE, "")[:_MARK] in ours.get("main.py", ()):
        mine.add(HELD_START_FILE)

    send = [path for path in sorted(wanted) if present.get(path) != wanted[path] and path not in _START_FILES]
    remove = [path for path in present if path not in wanted and (path in mine or path in in_the_way)]
    for start in _START_FILES:
        if start in wanted and (send or remove or present.get(start) != wanted[start]):
            send.append(start)
            if start in present:
                remove.insert(0, start)
    keep = {
        path: present[path]
        for path in sorted({*send, *remove} & present.keys() - mine)
        if present[path] != wanted.get(path)
    }
    new = {path: [found[:_MARK]] for path, found in wanted.items()}
    both = {path: sorted({*ours.get(path, ()), *new.get(path, ())}) for path in {*ours, *new}}
    final = pack(node, rig, new)
    interim = pack(node, None, both) if send else None
    return Changes(send, remove, keep, interim, final if interim or final != manifest else None)


def _left_by_other_builds(files: Files, build: dict[str, bytes]) -> set[str]:
    """A build that was copied by hand has no manifest. Source that mip has put beside compiled modules stays."""
    if files.digests([STACK]).get(STACK) != FOLDER:
        return set()
    kinds = (*_COMPILED, ".py") if "code.py" in build else _COMPILED
    return {path for path in files.all_paths(STACK) if path.endswith(kinds)} - build.keys()


def apply(files: Files, build: dict[str, bytes], changes: Changes, progress: Callable[[float], None]) -> None:
    """Carries `changes` out and verifies the result. Call `copy_out` for `changes.keep` first."""
    total = sum(len(build[path]) for path in changes.send)
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done / (total or 1))

    for path in changes.remove:
        files.remove(path)
    if changes.interim:
        files.write(MANIFEST, changes.interim, lambda count: None)
    starts = [path for path in changes.send if path in _START_FILES]
    for batch in ([path for path in changes.send if path not in starts], starts):
        for path in batch:
            files.write(path, build[path], advance)
        written = files.digests(batch)
        for path in batch:
            if written.get(path) != digest(build[path]):
                raise Failed(f"{path} reads back wrong from the board. Try another cable or board")
    if changes.final:
        files.write(MANIFEST, changes.final, lambda count: None)


def users_files(files: Files) -> dict[str, str]:
    """Every file that `flash` did not write, with its hash."""
    paths = files.all_paths()
    ours = listed(files.read(MANIFEST)) if MANIFEST in paths else {}
    found = files.digests(path for path in paths if path not in (MANIFEST, PARTIAL))
    return {path: mark for path, mark in found.items() if mark[:_MARK] not in ours.get(path, ())}


def copy_out(files: Files, hashes: dict[str, str], folder: Path) -> list[str]:
    """Copies files from the board into `folder`, and makes sure of each copy. Returns the names that they had."""
    names = [_REAL_NAMES.get(path, path) for path in hashes]
    for name, (path, expected) in zip(names, hashes.items(), strict=True):
        data = files.read(path)
        if digest(data) != expected:
            raise Failed(f"the copy of {path} came out wrong, so the file stays on the board")
        target = folder.joinpath(*map(memory.file_name, name.split("/")))
        while target.exists() and not (target.is_file() and target.read_bytes() == data):
            target = target.with_name("_" + target.name)  # two names on the board can be one name here
        memory.write_whole(target, data)
    return names
