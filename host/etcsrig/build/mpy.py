"""Compiles modules with mpy-cross."""

import re
import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

from etcsrig.errors import BadInput, Failed

_VERSION, _NATIVE_SUBVERSION = 6, 3  # the .mpy format of MicroPython 1.23 and later


@lru_cache(maxsize=1024)
def compile_module(source: str, path: str, arch: str | None) -> bytes:
    """The .mpy file for `source`. Tracebacks will name `path`. Viper code needs an `arch`."""
    try:
        import mpy_cross
    except ImportError:
        raise Failed("building for a board needs mpy-cross, which has no package for this kind of computer.") from None

    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "module.py"), Path(folder, "module.mpy")
        given.write_bytes(source.encode())
        options = ["-s", path, "-o", made.name, *([f"-march={arch}"] if arch else [])]
        process = mpy_cross.run(*options, given.name, cwd=folder, stderr=subprocess.PIPE)
        complaint = process.communicate()[1].decode("utf-8", "replace").strip()
        if process.returncode != 0:
            line = re.search(r", line \d+", complaint)
            cause = complaint.rpartition("\n")[2]
            raise BadInput(f"{path}{line[0] if line else ''}: MicroPython cannot compile this ({cause}).")
        compiled = made.read_bytes()
    native = compiled[2] >> 2
    if compiled[1] != _VERSION or (native and compiled[2] & 3 != _NATIVE_SUBVERSION):
        raise Failed(
            "this mpy-cross writes a format that MicroPython 1.24 to 1.28 cannot load. "
            'Run: pip install "mpy-cross>=1.25,<1.30"'
        )
    return compiled
