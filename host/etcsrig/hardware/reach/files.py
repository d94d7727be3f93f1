"""A board's file system, reached through the REPL or as a drive."""

import base64
import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol

from etcsrig.errors import Failed
from etcsrig.hardware.reach.repl import Repl

PARTIAL = "etcsrig.part"
FOLDER = "folder"  # stands in for the hash of a folder
_CHUNK = 1536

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

    def all_paths(self) -> list[str]: ...

    def read(self, path: str) -> bytes: ...

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
        """Gives the file its name only once it is whole."""

    def remove(self, path: str) -> None: ...


class ReplFiles:
    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        repl.run(_HELPERS)

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        names = list(paths)
        lines = self._repl.run(f"for p in {names!r}:print(_digest('/'+p))").split()
        if len(lines) != len(names):
            raise Failed("something else on the board is printing, such as a second thread")
        return {name: line for name, line in zip(names, lines, strict=True) if line != "None"}

    def all_paths(self) -> list[str]:
        return [str(path) for path in self._repl.value("_walk('')")]

    def read(self, path: str) -> bytes:
        lines = self._repl.run(
            f"with open({'/' + path!r},'rb') as f:\n while 1:\n  b=f.read(768)\n  if not b:break\n"
            "  print(binascii.b2a_base64(b).decode())"
        )
        return b"".join(base64.b64decode(line) for line in lines.split())

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
        # Base64 is half the size of the escaped literals that mpremote's own copy sends.
        starts = range(0, len(data) or 1, _CHUNK)
        for start in starts:
            chunk = data[start : start + _CHUNK]
            code = f"f.write(_b({base64.b64encode(chunk)!r}))"
            if start == 0:
                code = f"f=_create({'/' + path!r})\n{code}"
            if start == starts[-1]:
                code += f"\nf.close()\nos.rename('/{PARTIAL}',{'/' + path!r})"
            self._repl.run(code)
            advance(len(chunk))

    def remove(self, path: str) -> None:
        self._repl.run(f"os.remove({'/' + path!r})")


class DriveFiles:
    def __init__(self, root: Path) -> None:
        self._root = root

    def digests(self, paths: Iterable[str]) -> dict[str, str]:
        present = [path for path in paths if (self._root / path).exists()]
        return {path: FOLDER if (self._root / path).is_dir() else digest(self.read(path)) for path in present}

    def all_paths(self) -> list[str]:
        found = (path.relative_to(self._root) for path in self._root.rglob("*") if path.is_file())
        system = (".Trashes", ".fseventsd", ".Spotlight-V100", "System Volume Information")
        return sorted(path.as_posix() for path in found if path.parts[0] not in system)

    def read(self, path: str) -> bytes:
        return (self._root / path).read_bytes()

    def write(self, path: str, data: bytes, advance: Callable[[int], None]) -> None:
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
        advance(len(data))

    def remove(self, path: str) -> None:
        (self._root / path).unlink()
