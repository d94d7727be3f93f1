import subprocess
import sys
from pathlib import Path

import pytest

from etcsrig.build.constants import with_constants
from etcsrig.resources import STACK

FRAMES = "from etcsbus.fdl.frames import "


def test_only_numbers_that_never_change_become_constants():
    source = "A = 1\nB = A + 2  # é\nC = 3\nC = 4\nD = 1 << 31\nE = 0xFFFFFFFF\nF = 'x'\nlower = 5\n"
    assert with_constants(source) == source.replace("= 1\n", "= const(1)\n").replace("A + 2", "const(A + 2)")


def test_imported_constants_become_numbers_and_lines_stay():
    source = FRAMES + "(\n    TOKEN,\n    fill_sd1,\n)\nfrom etcsbus.fdl import frames\nx = 'é', TOKEN, frames.SD2\n"
    assert with_constants(source) == FRAMES + "fill_sd1\n\n\n\nfrom etcsbus.fdl import frames\nx = 'é', (220), (104)\n"


@pytest.mark.parametrize(
    "source",
    [
        FRAMES + "TOKEN\ndef f(TOKEN): return TOKEN\n",
        FRAMES + "TOKEN\nx = f'{TOKEN}'\n",
        "from etcsbus.fdl import frames\ndef f(frames): return frames.TOKEN\n",
        "from etcsbus.fdl import frames\nframes.TOKEN = 1\nx = frames.TOKEN\n",
        "from errno import EIO\nx = EIO\n",
    ],
)
def test_a_name_that_may_mean_something_else_stays(source):
    assert with_constants(source) == source


def test_the_stack_does_the_same_with_its_constants_in_place(etcsrig, tmp_path):
    for file in STACK.rglob("*.py"):
        copy = tmp_path / file.relative_to(STACK.parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(with_constants(file.read_text("utf-8")), "utf-8")
    script = (
        "import builtins, sys; builtins.const = lambda number: number; import etcsbus, etcsrig.cli;"
        f"assert etcsbus.__file__.startswith({str(tmp_path)!r}); sys.exit(etcsrig.cli.main())"
    )
    run = ["run", "classroom", "--seconds", "5", "--quiet", "--out"]
    subprocess.run([sys.executable, "-c", script, *run, "folded"], check=True, capture_output=True)
    assert etcsrig(*run, "plain").status == 0
    for name in "events.jsonl", "bus.pcapng":
        assert Path("folded", name).read_bytes() == Path("plain", name).read_bytes()
