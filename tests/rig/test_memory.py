import pytest

from etcsrig import load_rig
from etcsrig.resources import RIGS
from etcsrig.rig.memory import memory_warnings
from rigs import rig, toml


def pair(connections, injectable=False, **node):
    return {
        "injectable": injectable,
        "bus": {"dual": True},
        "node": [{"name": "a", "address": 1, "reference_clock": True} | node, {"name": "b", "address": 2} | node],
        "connection": [{"master": "b", "slave": "a", "sap": 33 + n, "period_ms": 1000} for n in range(connections)],
    }


@pytest.mark.parametrize(
    ("document", "fits"),
    [
        (pair(5, injectable=True), True),
        (pair(12), False),
        (pair(12, engine=False), True),
        (pair(4, board="esp32"), True),
        (pair(4, injectable=True, board="esp32"), False),
    ],
)
def test_the_estimate_agrees_with_what_emulated_chips_did(document, fits):
    assert len(memory_warnings(rig(document))) == (0 if fits else 2)


def test_check_names_the_node_and_what_helps(etcsrig, tmp_path):
    (tmp_path / "r.toml").write_text(toml(pair(12)), "utf-8")
    said = " ".join(etcsrig("check", "r.toml").out.split())
    assert '"b" needs about 235 KB, and its board has 226' in said
    assert "fewer connections, one bus, engine = false." in said


def test_the_built_in_rigs_fit():
    assert [warning for path in RIGS.glob("*.toml") for warning in memory_warnings(load_rig(path))] == []
