"""`logs`, `reset` and `inject` on stand-in boards, which run the real stack."""

import json
import re
import signal
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

import rigs
from etcsbus.ports import TICKS_MASK
from etcsrig import load_rig
from etcsrig.errors import BadInput
from etcsrig.hardware.follow import control
from etcsrig.hardware.follow.display import capture_note
from etcsrig.hardware.follow.follower import Follower
from etcsrig.record import Recorder
from hardware.desk import wait_until

CLASSROOM = load_rig("classroom")


class Watch:
    """A Follower that polls on a thread of its own, as in another process."""

    def __init__(self, follower, recorder):
        self.follower, self.recorder, self.all = follower, recorder, []
        recorder.listeners.append(self.all.append)

    def events(self, event, **fields):
        return [each for each in self.all if ({"event": event} | fields).items() <= each.items()]

    def wait(self, event, count=1, **fields):
        wait_until(lambda: len(self.events(event, **fields)) >= count)
        return self.events(event, **fields)


@contextmanager
def following(rig=CLASSROOM, **options):
    done = threading.Event()
    with (
        Recorder(rig, None, runtime="boards", judged=False) as recorder,
        Follower(rig, recorder, **options) as follower,
    ):
        watch = Watch(follower, recorder)
        thread = threading.Thread(target=wait_until, args=(done.is_set, follower.poll, 600))
        thread.start()
        try:
            yield watch
        finally:
            done.set()
            thread.join()
    times = [event["t_ms"] for event in watch.all]
    assert times == sorted(times)


def injectable():
    Path("rig.toml").write_text(rigs.toml(rigs.classroom(injectable=True)))
    return load_rig("rig.toml")


def test_a_rig_that_was_already_running_is_summed_up_as_running_and_merged_on_reference_time(desk):
    desk.holding(CLASSROOM)
    desk.skip(20)
    with following() as watch:
        watch.wait("delivered", 10, node="onboard", sap=33)
        watch.wait("clock_state", 4)
    summary = watch.recorder.summary()
    assert [node["clock"] for node in summary["nodes"].values()] == ["reference", *["synchronised"] * 3]
    assert summary["connections"][0]["state"] == "running"
    assert all(gap["earlier"] for gap in watch.events("gap"))
    sent = {event["data"]: event for event in watch.events("sent", node="stm") if "earlier_ms" not in event}
    pairs = [(sent[got["data"]], got) for got in watch.events("delivered", node="onboard") if got["data"] in sent]
    assert pairs
    for first, second in pairs:
        apart = second["t_ms"] - second.get("earlier_ms", 0) - first["t_ms"]
        assert apart == second["reference_ms"] - first["reference_ms"]


def test_a_board_is_followed_through_unplugging_to_another_port(desk):
    board = desk.holding(CLASSROOM, "clock")["clock"]
    with following() as watch:
        watch.wait("token_claimed")
        board.unplug()
        watch.wait("board_lost")
        with pytest.raises(BadInput, match="takes no command"):
            watch.follower.command("clock", {"do": "blink"})
        board.plug(new_port=True)
        watch.wait("token_claimed", 2)
        watch.follower.command("clock", {"do": "dance"})
        watch.wait("command_refused")
        assert watch.follower.boards()["clock"].port == board.url
    assert len(watch.events("board_found")) == 2


def test_lost_events_are_marked_and_prints_and_tracebacks_kept(desk):
    board = desk.holding(CLASSROOM, "stm")["stm"]
    with following() as watch:
        watch.wait("board_found")
        watch.wait("clock_state")
        with desk.lock:
            for number in range(100):
                board.console.print("line", number)
        watch.wait("print", text="line 99")
        [gap] = watch.wait("gap")
        assert gap["lost"] + len(watch.events("print")) >= 100 > gap["lost"] == watch.follower.boards()["stm"].lost
        with desk.lock:
            board.crash = "Traceback (most recent call last):\nMemoryError"
            board.boot()
        watch.wait("traceback", text=board.crash)
        with desk.lock:
            board._in_node(b"\x03")
        watch.wait("console", text="KeyboardInterrupt: ")
        assert "Python prompt" in watch.wait("board_lost")[0]["text"]


def test_twins_and_boards_of_another_rig_file_are_named(desk, tmp_path):
    desk.holding(rigs.rig(rigs.classroom(connection={"size": 8})), "stm")
    desk.holding(CLASSROOM, "clock")
    desk.holding(CLASSROOM, "clock")
    with following() as watch:
        assert "another version" in watch.wait("board_warning", node="stm")[0]["text"]
        assert "twin" in watch.wait("board_warning", node="clock")[0]["text"]
    assert len(watch.events("board_found", node="clock")) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C to one process there")
def test_ctrl_c_loses_nothing(desk, tmp_path):
    boards = desk.holding(CLASSROOM)
    desk.skip(5)
    ports = [f"--port={node}={board.url}" for node, board in boards.items()]
    command = [sys.executable, "-m", "etcsrig", "logs", "classroom", "--out", tmp_path / "run", *ports]
    events = tmp_path / "run/events.jsonl"
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as logs:
        try:
            wait_until(lambda: events.exists() and '"node":"stm","event":"delivered"' in events.read_text())
            with desk.lock:
                boards["stm"].console.print("last \x1b[31mwords")
        finally:
            logs.send_signal(signal.SIGINT)
        out = logs.communicate(timeout=60)[0]
    assert logs.returncode == 0 and r"prints: last \x1b[31mwords" in out
    header, *lines = map(json.loads, events.read_text().splitlines())
    for node, board in boards.items():
        own = [line for line in lines if line["node"] == node and not line.get("inferred")]
        assert len([line for line in own if line["event"] not in ("gap", "board_found")]) == board.console._sent
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (header["runtime"], summary["unsafe_deliveries"]) == ("boards", None)


def test_one_board_with_the_engine_fills_the_capture_and_another_takes_over(desk):
    plain = desk.holding(CLASSROOM, "clock")["clock"]
    boards = desk.holding(CLASSROOM, "stm", "onboard", engine=True)
    frames = []

    def report():
        wait_until(lambda: any(board.listening and board.node for board in boards.values()))
        [board] = [board for board in boards.values() if board.listening and board.node]
        with desk.lock:
            ends = board.now_us() - 750, board.now_us()
            data = b"".join(struct.pack("<IBB", end_us & TICKS_MASK, 0, 1) + b"\xe5" for end_us in ends)
            board.console.answer(".frames", {"missed": 3, "data": data})
        count = len(frames)
        wait_until(lambda: len(frames) == count + 2)
        return board

    desk.skip(1)
    with following() as watch:
        watch.recorder.frame_listeners.append(lambda *frame: frames.append(frame))
        first = report()
        names = [first.node]
        first.unplug()
        names.append(report().node)
    times = [t_us for t_us, _, _ in frames]
    assert times == sorted(times) and times[3] - times[2] == 750 and frames[0][1:] == (0, b"\xe5")
    assert watch.recorder.summary()["capture"] == {"heard_by": names, "missed_frames": 6}
    assert "4 frames, as heard by {}, then {}. 6 more were".format(*names) in capture_note(watch.recorder.summary())
    assert b"listen" not in plain.heard


def test_logs_ends_by_naming_an_app_that_failed_and_a_restart_by_the_watchdog(desk, etcsrig):
    Path("mine.py").write_text(
        "from etcsbus.apps import App\nclass Mine(App):\n    def on_start(self):\n        1 / 0\n"
    )
    Path("rig.toml").write_text(rigs.toml(rigs.classroom(connection={"app": "mine.py"})))
    boards = desk.holding(load_rig("rig.toml"), "stm", "onboard")
    desk.skip(1)
    with desk.lock:
        boards["onboard"].console.emit("power_on", {"watchdog": True})
    outcome = etcsrig("logs", "rig.toml", "--seconds", 3, "--quiet")
    assert outcome.status == 1 and re.search(r"stm .*mine\.py.{0,8}4", outcome.err), outcome
    assert re.search(r"onboard .*watchdog.*mine\.py", outcome.err), outcome


def test_logs_fails_without_boards_and_overwrites_no_run(etcsrig):
    outcome = etcsrig("logs", "classroom", "--seconds", 0.2, "--out", "run")
    assert outcome.status == 1 and "no board answered" in outcome.err
    assert etcsrig("logs", "classroom", "--out", "run").status == 2
    assert etcsrig("logs", "classroom", "--seconds", "nan").status == 2


def test_reset_brings_an_isolated_rig_back_while_logs_holds_the_ports(desk, etcsrig):
    boards = desk.holding(CLASSROOM)
    desk.skip(4)
    boards["clock"].unplug()
    desk.skip(4)
    boards["clock"].plug()
    with following() as watch:
        watch.wait("clock_state", 3, state="isolated")
        desk.events.clear()
        outcome = etcsrig("reset", "classroom")
        assert (outcome.status, outcome.out.count("restarted")) == (0, 4), outcome
        desk.skip(4)
        wait_until(lambda: {board.state for board in watch.follower.boards().values()} == {"running"})
    power = [event["event"] for event in desk.events if event["event"].startswith("power")]
    assert power == ["power_off"] * 4 + ["power_on"] * 4


def test_reset_restarts_boards_behind_bridges_and_at_the_prompt_and_names_the_missing(desk, etcsrig, monkeypatch):
    monkeypatch.setattr(control, "OFF_BUS_MS", 100)
    esp = desk.holding(CLASSROOM, "clock", chip="esp32")["clock"]
    stopped = desk.holding(CLASSROOM, "stm")["stm"]
    with desk.lock:
        stopped._in_node(b"\x03")
    outcome = etcsrig("reset", "classroom", f"--port=clock={esp.url}", f"--port=stm={stopped.url}")
    assert outcome.status == 1 and "2 of 4" in outcome.err
    assert outcome.out.count("restarted") == outcome.out.count("no board") == 2
    assert [(board.boots, board.mode) for board in (esp, stopped)] == [(2, "node")] * 2


def test_inject_strikes_a_board_directly_and_through_logs(desk, etcsrig):
    rig = injectable()
    desk.holding(rig)
    desk.skip(5)
    assert etcsrig("inject", "rig.toml", "odometer", "deletion").status == 0
    with following(rig) as watch:
        watch.wait("fault", node="odometer", kind="deletion")
        assert etcsrig("inject", "rig.toml", "stm", "corruption", "--sap", 33).status == 0
        watch.wait("disconnected", node="onboard", reason=6)
        assert etcsrig("inject", "rig.toml", "stm", "heal").status == 0
    assert not watch.events("command_refused")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["classroom", "stm", "corruption"], 2, "injectable = true"),
        (["classroom", "stm", "heal"], 2, "injectable = true"),
        (["rig.toml", "stm", "corupt"], 2, 'Did you mean "corruption"'),
        (["rig.toml", "stm", "crash", "--sap", 33], 2, "takes no sap"),
        (["rig.toml", "clock", "crash"], 1, 'cannot reach "clock"'),
        (["rig.toml", "stm", "crash"], 1, "another version of the rig file"),
    ],
)
def test_inject_says_why_it_cannot(desk, etcsrig, arguments, status, cause):
    injectable()
    board = desk.holding(CLASSROOM, "stm")["stm"]
    outcome = etcsrig("inject", *arguments)
    assert outcome.status == status and cause in outcome.err
    assert b"fault" not in board.heard


def test_inject_lists_its_kinds(etcsrig):
    assert "clock_drift" in etcsrig("inject", "--kinds").out


def test_records_that_lost_bytes_and_still_parse_do_not_end_the_run(desk):
    board = desk.holding(CLASSROOM, "stm")["stm"]
    with following() as watch:
        watch.wait("board_found")
        with desk.lock:
            board.console.answer(".status", {"status": "running", "buses": [{"lve": []}]})
            board.console.emit("clock_state", {"stte": "isolated"})
            board.console.print("still here")
        watch.wait("print")
    texts = " ".join(event["text"] for event in watch.events("console"))
    assert "lve" in texts and "stte" in texts


def test_inject_finds_the_board_itself_when_logs_was_killed(desk, etcsrig, tmp_path):
    rig = injectable()
    board = desk.holding(rig, "stm")["stm"]
    left_behind = tmp_path / "state/relay/killed"
    left_behind.mkdir(parents=True)
    (left_behind / "about.json").write_text(json.dumps({"name": rig.spec.name, "digest": rig.digest}))
    assert etcsrig("inject", "rig.toml", "stm", "crash").status == 0
    assert board.heard.count(b'"crash"') == 1 and not list(left_behind.glob("*.request"))
