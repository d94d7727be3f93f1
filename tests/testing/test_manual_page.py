"""Follows docs/test-from-pytest.md as its reader would."""

import re
from pathlib import Path

import pytest

from testing.test_plugin import run_pytest

PAGE = (Path(__file__).parents[2] / "docs/test-from-pytest.md").read_text("utf-8")


@pytest.fixture
def files(tmp_path):
    saved = dict(re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))
    for name, text in saved.items():
        (tmp_path / name).write_text(text, "utf-8")
    return saved


def test_one_test_of_the_peer_passes_and_one_fails_as_shown(files, tmp_path):
    assert re.findall(r"^(?:import|from) (\w+)", files["my_stm.py"], re.MULTILINE) == ["random", "struct"]
    out = run_pytest(tmp_path, "", "test_my_stm.py", "test_by_hand.py", "check_idle.py")
    assert "1 failed, 3 passed" in out and "FAILED check_idle.py" in out
    [shown] = re.findall(r"^```text\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
    assert all(line in out for line in shown.splitlines())


def test_assess_finds_what_the_peer_has_and_lacks(files, etcsrig):
    cases = [word for name in ("crc", "authentication-number", "wrong-crc") for word in ("--only", name)]
    outcome = etcsrig("assess", "rig.toml", "stm", "--device", "my_stm.py:MyStm", *cases)
    assert outcome.status == 1 and "fail SUBSET-057 5.2.5.7.3, wrong-crc" in outcome.out
    assert "2 pass, 1 fail" in outcome.out
