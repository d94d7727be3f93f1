"""`etcsrig flash` with the real mpremote, onto stand-in boards that have their runtime."""

import errno
import itertools
import re
from pathlib import Path

import pytest

import rigs
from etcsrig import load_rig
from etcsrig.build import node_files
from etcsrig.hardware.flash import job, sync
from etcsrig.hardware.reach import survey
from etcsrig.hardware.reach.files import DriveFiles
from hardware.stand_in import Gone

NODES = ["clock", "onboard", "odometer", "stm"]
CLASSROOM = load_rig("classroom")


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(job, "REOPEN_S", 1)
    monkeypatch.setattr(survey, "HELLO_S", 1)


def holds(board, node, rig=CLASSROOM):
    return board.node == node and node_files(rig, node).items() <= board.files().items()


def copies(outcome):
    folders = {Path(name) for name in re.findall(r" is in (.+)", outcome.out)}
    return {p.relative_to(f).as_posix(): p.read_bytes() for f in folders for p in f.rglob("*") if p.is_file()}


def at_step(board, number, action):
    steps = itertools.count(1)
    board.on_step = lambda: next(steps) == number and action()


def pull_the_cable(board):
    board.unplug()
    raise Gone


def test_four_boards_get_four_nodes_and_keep_them_when_their_ports_swap(desk, etcsrig):
    boards = [desk.add() for _ in NODES]
    first = etcsrig("flash", "classroom")
    assert (first.status, first.out.count("booted")) == (0, 4), first
    held = [board.node for board in boards]
    assert sorted(held) == sorted(NODES)
    assert all(holds(board, board.node) for board in boards)

    ports = [board.port for board in boards]
    for board in boards:
        board.unplug()
    for board, port in zip(boards, reversed(ports), strict=True):
        board.port, board.written, board.deaf_to = port, [], 3
        board.plug()
    second = etcsrig("flash", "classroom")
    assert (second.status, second.out.count("sent nothing, booted")) == (0, 4), second
    assert [(board.node, board.written) for board in boards] == [(node, []) for node in held]


def test_no_board_starts_before_all_have_stopped(desk, etcsrig):
    boards = desk.holding(CLASSROOM, "clock", "stm")
    boards["clock"].deaf_to = 8
    desk.events.clear()
    assert etcsrig("flash", "classroom", "--only", "clock", "--only", "stm").status == 0
    power = [event["event"] for event in desk.events if event["event"].startswith("power")]
    assert power == ["power_off", "power_off", "power_on", "power_on"]


def test_only_what_changed_is_sent(desk, etcsrig):
    board = desk.add()
    etcsrig("flash", "classroom", "--only", "stm")
    Path("rig.toml").write_text(CLASSROOM.source.replace("size = 32", "size = 16"))
    board.written.clear()
    assert "sent 2 files" in etcsrig("flash", "rig.toml", "--only", "stm").out
    assert set(board.written) == {"etcsnode.json", "main.py", sync.MANIFEST}
    assert holds(board, "stm", load_rig("rig.toml"))


def test_a_students_files_stay_and_those_in_the_way_are_copied_first(desk, etcsrig):
    mine = {"main.py": b"while True: blink()  # \xc3\xa4", "lib/etcsbus/ports/boot.py": bytes(range(256)) * 9}
    board = desk.add(files=mine | {"homework/notes.txt": b"mine"})
    outcome = etcsrig("flash", "classroom", "--only", "stm")
    assert outcome.status == 0, outcome
    assert copies(outcome) == mine
    assert holds(board, "stm") and board.files()["homework/notes.txt"] == b"mine"


def test_a_program_is_not_interrupted_while_free_boards_suffice(desk, etcsrig):
    busy, free = desk.add(files={"main.py": b"loop()"}), desk.add()
    assert etcsrig("flash", "classroom", "--only", "stm").status == 0
    assert holds(free, "stm") and b"\x03" not in busy.heard


def test_a_flash_cut_off_is_mended_and_the_other_boards_go_on(desk, etcsrig):
    unlucky, lucky = desk.add(), desk.add()
    at_step(unlucky, 25, lambda: pull_the_cable(unlucky))
    arguments = "flash", "classroom", "--only", "clock", "--only", "stm"
    cut = etcsrig(*arguments, "--port", f"stm={unlucky.url}")
    assert cut.status == 1 and "1 of 2 nodes failed: stm" in cut.err
    assert holds(lucky, "clock")

    unlucky.plug(new_port=True)
    assert unlucky.mode == "prompt"
    assert "half flashed" in etcsrig("boards").out
    already, unlucky.written = set(unlucky.written) - {sync.MANIFEST}, []
    mended = etcsrig(*arguments)
    assert mended.status == 0 and not copies(mended)
    assert holds(unlucky, "stm") and already and not already & set(unlucky.written)


def test_a_students_watchdog_that_resets_the_board_is_outwitted(desk, etcsrig):
    program = b"import machine; dog = machine.WDT()"
    board = desk.add(files={"main.py": program})
    board.on_step = lambda: (
        board.files().get("main.py") == program and b"main.held.py')" not in board.heard[-300:] and board._reset()
    )
    outcome = etcsrig("flash", "classroom", "--only", "stm")
    assert outcome.status == 0, outcome
    assert holds(board, "stm") and program in copies(outcome).values()


def test_a_dry_run_shows_the_plan_and_writes_nothing(desk, etcsrig, tmp_path):
    student, new = desk.add(files={"main.py": b"loop()"}), desk.add(runtime=None)
    outcome = etcsrig("flash", "classroom", "--dry-run")
    assert re.search(r"would send \d+ files .*, first keep a copy of your main.py", outcome.out)
    assert "would install MicroPython from https://micropython.org/" in outcome.out
    assert outcome.out.count("no board is left for it") == 2 and "2 of 4 nodes would fail" in outcome.err
    assert (student.files(), student.mode) == ({"main.py": b"loop()"}, "program")
    assert [path.name for path in new.drive.iterdir()] == ["INFO_UF2.TXT"]
    assert not (tmp_path / "state").exists()


def test_each_board_fails_by_its_own_cause(desk, etcsrig):
    crashing, full, wrong = desk.add(), desk.add(), desk.add("esp32")
    crashing.crash = "Traceback (most recent call last):\nValueError: bad TX pin\n"

    def no_space():
        raise OSError(errno.ENOSPC, "ENOSPC")

    at_step(full, 9, no_space)
    gone = desk.add()
    gone.unplug()
    ports = [f"--port={node}={board.url}" for node, board in zip(NODES, (crashing, full, wrong, gone), strict=True)]
    outcome = etcsrig("flash", "classroom", *ports)
    assert outcome.status == 1
    for line in (
        "clock .*the node crashed: ValueError: bad TX pin",
        "onboard .*file system is full",
        "odometer .*is an esp32, and the rig file wants an rp2040",
        "stm .*cannot open",
    ):
        assert re.search(line, outcome.out), outcome.out


def test_a_node_that_hangs_as_it_starts_has_not_booted(desk, etcsrig):
    desk.add(hung=True)
    assert "hung as it started" in etcsrig("flash", "classroom", "--only", "stm").out
    assert "its watchdog restarted it" in etcsrig("doctor").out


def test_circuitpython_gets_its_files_through_its_drive(desk, etcsrig, monkeypatch):
    Path("rig.toml").write_text(rigs.toml(rigs.classroom({"stm": {"board": "pico-circuitpython"}})))
    mine = {"code.py": b"print('Hello World!')\n", "code.txt": b"# wins over code.py"}
    board = desk.add(runtime="circuitpython", version=(10, 0, 3), files=mine)
    outcome = etcsrig("flash", "rig.toml", "--only", "stm")
    assert outcome.status == 0 and "booted" in outcome.out, outcome
    assert holds(board, "stm", load_rig("rig.toml")) and copies(outcome) == mine
    assert "sent nothing, booted" in etcsrig("flash", "rig.toml", "--only", "stm").out

    board.unplug()
    (board.root / "code.py").unlink()
    assert re.search("sent 1 file .*not seen to boot", etcsrig("flash", "rig.toml", "--only", "stm").out)

    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    (board.root / "code.py").unlink()
    monkeypatch.setattr(DriveFiles, "write", refuse)
    assert "this computer may not write to" in etcsrig("flash", "rig.toml", "--only", "stm").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--port", "COM5"], "write NODE=URL"),
        (["--port", "smt=COM5"], 'no node "smt"'),
        (["--port", "stm=socket://nowhere"], "with a host and a port"),
        (["--port", "stm=bogus://x"], "bogus"),
        (["--port", "stm=."], "is a folder"),
        (["--port", "stm=COM5", "--port", r"clock=\\.\com5"], "com5 is named twice"),
        (["--only", "clok"], 'Did you mean "clock"'),
        (["--image", "none.uf2"], "none.uf2"),
    ],
)
def test_bad_input_is_refused_before_a_board_is_touched(desk, etcsrig, arguments, cause):
    board = desk.add()
    outcome = etcsrig("flash", "classroom", *arguments)
    assert outcome.status == 2 and cause in outcome.err
    assert not board.heard
