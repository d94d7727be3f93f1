"""The wheel, unpacked far from the checkout, finds all its files."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Says where the packages came from, so that the checkout cannot stand in for the wheel unnoticed.
MAIN = "import sys, etcsbus, etcsrig.cli as cli; print(etcsbus.__file__, cli.__file__); sys.exit(cli.main())"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_every_file_of_both_packages_and_every_board_is_shipped(site):
    shipped = {"firmware/etcsbus": "etcsbus", "host/etcsrig": "etcsrig", "boards": "etcsrig/shipped/boards"}
    for source, target in shipped.items():
        files = [path for path in (ROOT / source).rglob("*") if path.is_file() and "__pycache__" not in path.parts]
        assert [path for path in files if not (site / target / path.relative_to(ROOT / source)).is_file()] == []


@pytest.mark.parametrize(
    ("arguments", "result"),
    [
        ("demo --seconds 4 --out r", "r/report.html"),
        ("lesson 8 --copy mine", "mine/guard.py"),
        ("init", "my_app.py"),
        ("build classroom", "build/stm/main.py"),
    ],
)
def test_commands_work_from_it_on_a_console_that_knows_only_ascii(site, tmp_path, arguments, result):
    plain = {"PYTHONPATH": str(site), "PYTHONIOENCODING": "ascii", "LC_ALL": "C", "PYTHONUTF8": "0"}
    command = [sys.executable, "-c", MAIN, *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[0].count(str(site)) == 2
    assert (tmp_path / result).is_file()
