"""`flash` and `logs` with a train of two stand-in boards, which run the real stack."""

import json
from pathlib import Path

import pytest

import rigs
from etcsrig import load_rig
from etcsrig.hardware.follow.follower import Follower
from etcsrig.record import Recorder
from etcsrig.sim.portable.wire import Wire
from hardware.desk import UIDS, wait_until
from train.trains import document

OPENING = [{"at_ms": 900, "do": "take_cab", "car": "a"}, {"at_ms": 900, "do": "open", "car": "a", "side": "left"}]


@pytest.fixture
def train(desk, etcsrig):
    """The first two boards of the desk are coupled by their ends 2."""
    keys = {"stream": [{"name": "message", "source": "a", "external": True}], "action": OPENING}
    Path("rig.toml").write_text(rigs.toml(document("ab", 1, **keys)))
    rig = load_rig("rig.toml")
    first, second, coupler = (Wire(desk.world, index, rig.spec.bus.baud) for index in range(3))
    desk.world.wires_of = {UIDS[0]: [first, coupler], UIDS[1]: [second, coupler]}.get
    return rig


def test_flashed_boards_find_how_they_are_plugged(desk, etcsrig, train):
    desk.add(), desk.add()
    flashed = etcsrig("flash", "rig.toml")
    assert (flashed.status, flashed.out.count("booted")) == (0, 2), flashed
    wait_until(lambda: [event for event in desk.events if event.get("directory") == ["b", "-a"]])
    assert etcsrig("logs", "rig.toml", "--seconds", 1, "--out", "run").status == 0
    assert json.loads(Path("run/summary.json").read_text())["train"]["wrong_doors"] is None


def test_a_computer_that_comes_late_learns_the_state_and_is_the_end_devices(desk, train):
    boards = desk.holding(train)
    desk.skip(3)
    with desk.lock:
        for board in boards.values():
            board.console.commands["listen"] = lambda _: None  # as with a bus engine
            board.console._ring.clear()
    with Recorder(train, None, runtime="boards", judged=False) as recorder, Follower(train, recorder) as follower:

        def state():
            return recorder.summary()["train"]

        wait_until(lambda: state()["open_doors"] == {"a": ["left"], "b": ["right"]}, follower.poll)
        assert state()["directories"] == {"a": ["b", "-a"], "b": ["b", "-a"]}
        follower.publish("message", b"hello")
        wait_until(lambda: state()["streams"]["message"]["delivered"] == {"b": 1}, follower.poll)
