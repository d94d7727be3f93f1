"""A board's file system, reached through the REPL or as a drive."""

import base64
import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Protocol

from etcsrig.hardware.reach.parallel import Result, on_drive
from etcsrig.hardware.reach.repl import Repl

STACK = "lib/etcsbus"
PARTIAL = "etcsrig.part"
FOLDER = "folder"  # stands in for the hash of a folder
_CHUNK = 1536
_PATHS_AT_ONCE = 8
_DRIVE_S = 60.0

# These share their globals with boot.py, whose timers may still run. Hence the underscores.
_HELPERS = """\
import os,binascii,hashlib
def _digest(p):
 try:
  if os.stat(p)[0]&0x4000:return 'folder'
 except OSError:return None
 h=hashlib.sha256()
 with open(p,'rb') as f:
  while 1:
   b=f.read(1024)
   if not b:return binascii.hexlify(h.digest()).decode()
   h.update(b)
def _piece(p,at,n):
 with open(p,'rb') as f:
  f.seek(at)
  return binascii.b2a_base64(f.read(n))
def _remove(p):
 os.remove(p)
 while p.count('/')>3 and p.startswith('/lib/etcsbus/'):
  p=p[:p.rfind('/')]
  try:os.rmdir(p)
  except Exception:break
def _walk(d):
 r=[]
 for n in os.listdir(d or '/'):
  p=d+'/'+n
  r+=_walk(p) if os.stat(p)[0]&0x4000 else [p[1:]]
 return r
def _create(p):
 i=p.find('/',1)
 while i>0:
  try:os.mkdir(p[:i])
  except OSError:pass
  i=p.find('/',i+1)
 return open('/etcsrig.part','wb')
_b=binascii.a2b_base64
"""


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Files(Protocol):
    """Paths are relative to the board's root and use forward slashes."""

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        """The SHA-256 of each of `paths` that exists."""

    def all_paths(self, folder: str = "") -> list[str]:
        """The files in `folder`, which must exist, and below it."""

    def read(self, path: str) -> bytes: ...

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
        """Gives the file its name only once it is whole."""

    def remove(self, path: str) -> None:
        """Also removes a folder of the stack that this leaves empty."""


class ReplFiles:
    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        repl.run(_HELPERS)

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        names, found = list(paths), []
        for start in range(0, len(names), _PATHS_AT_ONCE):
            found += self._repl.value(f"[_digest('/'+p) for p in {names[start : start + _PATHS_AT_ONCE]!r}]")
        return {name: mark for name, mark in zip(names, found, strict=True) if mark}

    def all_paths(self, folder: str = "") -> list[str]:
        return [str(path) for path in self._repl.value(f"_walk({folder and '/' + folder!r})")]

    def read(self, path: str) -> bytes:
        size = self._repl.value(f"os.stat({'/' + path!r})[6]")
        pieces = (self._repl.value(f"_piece({'/' + path!r},{start},{_CHUNK})") for start in range(0, size, _CHUNK))
        return b"".join(map(base64.b64decode, pieces))

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
        # Base64 is half the size of the escaped literals that mpremote's own copy sends.
        starts = range(0, len(data) or 1, _CHUNK)
        for start in starts:
            chunk = data[start : start + _CHUNK]
            code = f"_f.write(_b({base64.b64encode(chunk)!r}))"
            if start == 0:
                code = f"_f=_create({'/' + path!r})\n{code}"
            if start == starts[-1]:
                code += f"\n_f.close()\nos.rename('/{PARTIAL}',{'/' + path!r})"
            self._repl.run(code)
            advance(len(chunk))

    def remove(self, path: str) -> None:
        self._repl.run(f"_remove({'/' + path!r})")


class DriveFiles:
    def __init__(self, root: Path) -> None:
        self._root = root

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        found = {path: self._in_time(partial(self._digest, path)) for path in paths}
        return {path: mark for path, mark in found.items() if mark}

    def all_paths(self, folder: str = "") -> list[str]:
        files = self._in_time(lambda: [path for path in (self._root / folder).rglob("*") if path.is_file()])
        found = (path.relative_to(self._root) for path in files)
        system = (".Trashes", ".fseventsd", ".Spotlight-V100", "System Volume Information")
        return sorted(path.as_posix() for path in found if path.parts[0] not in system)

    def read(self, path: str) -> bytes:
        return self._in_time((self._root / path).read_bytes)

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
        self._in_time(lambda: self._write(path, data))
        advance(len(data))

    def remove(self, path: str) -> None:
        self._in_time(lambda: self._remove(path))

    def _in_time(self, work: Callable[[], Result]) -> Result:
        return on_drive(self._root, _DRIVE_S, work)

    def _digest(self, path: str) -> str | None:
        file = self._root / path
        return FOLDER if file.is_dir() else digest(file.read_bytes()) if file.exists() else None

    def _write(self, path: str, data: bytes) -> None:
        target = self._root / path
        for parent in reversed(Path(path).parents):
            with contextlib.suppress(FileExistsError):  # never the root itself: that is an unplugged drive
                if parent.parts:
                    (self._root / parent).mkdir()
        with (self._root / PARTIAL).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        (self._root / PARTIAL).replace(target)
        with target.open("ab") as file:
            os.fsync(file.fileno())  # the new name, too, must be on the board before it restarts

    def _remove(self, path: str) -> None:
        (self._root / path).unlink()
        with contextlib.suppress(OSError):
            for parent in Path(path).parents:
                if Path(STACK) in parent.parents:
                    (self._root / parent).rmdir()
