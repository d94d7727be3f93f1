"""How the command line gets at a device: loads its class, or restarts the real one."""

import runpy
import subprocess
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from etcsrig.errors import BadInput, Failed
from etcsrig.testing.simulation import DeviceClass
from etcsrig.text.spelling import suggestion


@contextmanager
def loaded_class(where: str) -> Iterator[DeviceClass]:
    """From FILE.py:CLASS. An exception in the user's code, then or later, is told with its file and line."""
    file, _, name = where.rpartition(":")
    if not (file and name.isidentifier()):
        raise BadInput(f'--device takes FILE.py:CLASS, such as my_stm.py:MyStm, not "{where}".')
    path = Path(file).resolve()
    if not path.is_file():
        raise BadInput(
            f"{file}: there is no such file.{suggestion(path.name, (py.name for py in path.parent.glob('*.py')))}"
        )
    sys.path.insert(0, str(path.parent))  # as for a script, so that it finds its neighbours
    try:
        classes = {key: value for key, value in runpy.run_path(str(path)).items() if isinstance(value, type)}
        if name not in classes:
            raise BadInput(f'{file} has no class "{name}".{suggestion(name, classes)}')
        if not callable(getattr(classes[name], "step", None)):
            raise BadInput(f"{name} needs a method step(self, now_ms), and __init__(self, peer).")
        yield classes[name]
    except SyntaxError as error:
        raise BadInput(f"{error.filename}, line {error.lineno}: {error.msg}.") from None
    except Exception as error:
        places = [(Path(place.filename), place.lineno) for place in traceback.extract_tb(error.__traceback__)]
        theirs = [place for place in places if place[0].parent == path.parent]
        if isinstance(error, TypeError) and name in str(error) and not theirs:
            raise BadInput(f"{name} needs __init__(self, peer) and step(self, now_ms): {error}.") from None
        if not theirs:
            raise
        raise Failed(f"{theirs[-1][0].name}, line {theirs[-1][1]}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(str(path.parent))


def run_reset(command: str) -> None:
    """What it prints goes to the standard error, so that it does not get into --json."""
    status = subprocess.run(command, shell=True, stdout=2, check=False).returncode
    if status:
        raise Failed(f"the --reset command ended with status {status}: {command}")


def ask_for_restart(node: str) -> None:
    print(f'Restart "{node}", then press Enter. ', end="", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise KeyboardInterrupt
