"""Boards that somebody has used before: an old boot.py, something that prints, or the first release's build."""

import errno
import io
import json
import threading
from pathlib import Path

import pytest

from etcsrig import load_rig
from etcsrig.build import node_files
from etcsrig.hardware.flash import runtimes, sync, upload
from etcsrig.hardware.follow import control, tap
from etcsrig.hardware.reach import manifest, repl, survey
from etcsrig.hardware.reach.files import DriveFiles, digest
from etcsrig.hardware.reach.link import Link, LinkLost
from hardware.desk import uf2_image, wait_until
from hardware.flash.test_flash import copies, holds
from hardware.flash.test_runtimes import write_rig
from hardware.follow.test_logs import following

CLASSROOM = load_rig("classroom")
FLASH = "flash", "classroom", "--only", "stm"
RAISES, LOOPS = b"raise ImportError: no network", b"while True: blink()"
LINKED = [f"ports/firmware.{kind}" for kind in ("mpy", "map", "code")] + ["ports/origins.mpy", "gone/old.mpy"]


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(survey, "HELLO_S", 0.5)
    monkeypatch.setattr(repl, "_BOOT_FILE_S", 0.5)
    monkeypatch.setattr(upload, "BOOT_S", 3)


@pytest.mark.parametrize(("code", "symptom"), [(RAISES, "fails at line 1 (ImportError"), (LOOPS, "does not end")])
def test_a_boot_file_in_the_way_is_named_and_set_aside_only_on_a_yes(desk, etcsrig, monkeypatch, code, symptom):
    board = desk.add(files={"boot.py": code})
    assert f"offer to set aside its boot.py, which {symptom}" in etcsrig(*FLASH, "--dry-run").out
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    declined = etcsrig(*FLASH)
    assert declined.status == 1 and f"Its boot.py {symptom}" in declined.out and board.files()["boot.py"] == code

    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    agreed = etcsrig(*FLASH)
    assert agreed.status == 0 and holds(board, "stm"), agreed
    assert copies(agreed) == {"boot.py": code} and not [path for path in board.files() if path.startswith("boot")]


def test_the_other_boards_start_again_with_the_mended_one_and_keep_their_boot_files(desk, etcsrig):
    harmless = {"boot.py": b"import gc"}
    broken, other = desk.add(files={"boot.py": RAISES}), desk.add(files=harmless)
    outcome = etcsrig(*FLASH, "--only", "clock", "--yes")
    assert outcome.status == 0 and outcome.out.count("booted") == 2, outcome
    assert broken.node and other.boots == 3 and harmless.items() <= other.files().items()


def test_doctor_and_reset_name_a_boot_file_that_raises(desk, etcsrig, monkeypatch):
    monkeypatch.setattr(control, "OFF_BUS_MS", 10)
    monkeypatch.setattr(control, "RETURN_S", 3)
    board = desk.add(files={"boot.py": RAISES})
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    etcsrig(*FLASH)
    assert "its boot.py fails at line 1" in etcsrig("doctor").out
    assert "its boot.py fails at line 1" in etcsrig("reset", "classroom", f"--port=stm={board.url}").out


def test_a_boot_file_with_a_watchdog_is_set_aside(desk, etcsrig):
    board = desk.add(files={"boot.py": b"dog = machine.WDT()"})
    board.on_step = lambda: (
        "boot.py" in board.files() and b"boot.held.py')" not in board.heard[-300:] and board._reset()
    )
    outcome = etcsrig(*FLASH, "--yes")
    assert "may have started a watchdog" in outcome.out and holds(board, "stm"), outcome


def test_a_looping_boot_file_goes_before_a_new_runtime_would_leave_usb_dead(desk, etcsrig):
    board = desk.add(version=(1, 22, 2), files={"boot.py": LOOPS})
    Path("new.uf2").write_bytes(uf2_image())
    outcome = etcsrig(*FLASH, "--yes", "--image=new.uf2")
    assert outcome.out.index("USB dead") < outcome.out.index("installing the runtime")
    assert holds(board, "stm") and copies(outcome) == {"boot.py": LOOPS}


def test_a_pico_whose_usb_stays_dead_is_explained(desk, etcsrig, monkeypatch):
    assert "boot.py" in etcsrig(*FLASH).out and "flash_nuke.uf2" in etcsrig("doctor").out
    monkeypatch.setattr(runtimes, "RETURN_S", 0.3)
    desk.add(runtime=None).plug = lambda new_port: None
    Path("new.uf2").write_bytes(uf2_image())
    assert "An old boot.py" in etcsrig(*FLASH, "--yes", "--image=new.uf2").out.partition("has not come back")[2]


def test_a_boot_file_that_remounts_circuitpy_is_set_aside(desk, etcsrig, monkeypatch):
    code = b"import storage\nstorage.remount('/', readonly=False)"
    board = desk.add(runtime="circuitpython", version=(10, 0, 3), files={"boot.py": code})
    write = DriveFiles.write

    def write_unless_remounted(*arguments):
        if "boot.py" in board.files():
            raise OSError(errno.EROFS, "Read-only file system")
        write(*arguments)

    monkeypatch.setattr(DriveFiles, "write", write_unless_remounted)
    outcome = etcsrig(*write_rig(stm="pico-circuitpython"), "--yes")
    assert "Its boot.py may have remounted the drive" in outcome.out
    assert (outcome.status, board.node, copies(outcome)) == (0, "stm", {"boot.py": code}), outcome


@pytest.mark.parametrize("traits", [{"chatter": b"tick > <<3: OK\r\n"}, {"raw_paste": False}], ids=str)
def test_a_board_that_prints_all_the_time_or_knows_no_raw_paste_is_flashed(desk, etcsrig, traits):
    board = desk.add(files={"main.py": bytes(range(256)) * 20}, **traits)
    outcome = etcsrig(*FLASH, f"--port=stm={board.url}")
    assert holds(board, "stm") and copies(outcome) == {"main.py": bytes(range(256)) * 20}, outcome


def test_no_wait_is_renewed_by_a_board_that_only_prints(desk, monkeypatch):
    board = desk.add()
    with Link(board.url) as link:
        session = repl.Repl(link, 10)
        monkeypatch.setattr(repl, "_ANSWER_S", 0.3)
        board.mode, done = "off", threading.Event()
        ticker = threading.Thread(target=wait_until, args=(done.is_set, lambda: board.write_console(b"tick\r\n")))
        ticker.start()
        try:
            for wait in (session.clear, session.restart, lambda: session.run("1"), lambda: session.value("1")):
                with pytest.raises(LinkLost):
                    wait()
            with pytest.raises(repl.NoRepl):
                repl.Repl(link, 0.3)
        finally:
            done.set()
            ticker.join()


def test_a_node_that_hangs_while_a_timer_prints_is_reported_lost(desk, monkeypatch):
    monkeypatch.setattr(tap, "_SILENT_S", 0.5)
    board = desk.holding(CLASSROOM, "stm")["stm"]
    with following() as watch:
        watch.wait("board_found")
        with desk.lock:
            board._halt("off")
        wait_until(lambda: watch.events("board_lost"), lambda: board.write_console(b"tick\r\n"))


def released(node):
    """In the shape of the first release's build: other files, another digest, and no word of its `build`."""
    settings = json.loads(node_files(CLASSROOM, node)["etcsnode.json"])
    settings["about"] = {"node": node, "address": settings["about"]["address"], "board": "pico", "rig": "e70c461c37a9"}
    stack = {f"lib/etcsbus/{path}": b"linked" for path in LINKED}
    return stack | {"main.py": b"from etcsbus.ports import firmware", "etcsnode.json": json.dumps(settings).encode()}


@pytest.mark.parametrize("by_flash", [True, False])
def test_nothing_of_the_linked_build_is_left_behind(desk, etcsrig, by_flash):
    old, mine = released("stm"), {"lib/mine.mpy": b"mine", "lib/etcsbus/notes.txt": b"mine"}
    marks = {path: [digest(data)[:16]] for path, data in old.items()}
    listed = {sync.MANIFEST: manifest.pack("stm", "e70c461c37a9", marks)} if by_flash else {}
    board = desk.add(files=old | mine | listed)
    outcome = etcsrig(*FLASH)
    now = board.files()
    assert now.pop(sync.MANIFEST) and now == node_files(CLASSROOM, "stm") | mine
    assert not (board.root / "lib/etcsbus/gone").exists()
    assert copies(outcome) == ({} if by_flash else old)


def test_boards_of_the_first_release_are_matched_with_their_rig_file(desk, etcsrig, monkeypatch):
    monkeypatch.setattr(control, "OFF_BUS_MS", 100)
    for node in CLASSROOM.spec.nodes:
        desk.add(files=released(node.name))
    desk.skip(5)
    with following() as watch:
        watch.wait("board_found", 4, earlier_build=True)
        watch.wait("delivered")
        doctor = etcsrig("doctor", "classroom")
        assert doctor.status == 0 and "earlier build: " in doctor.out, doctor
        assert etcsrig("reset", "classroom").status == 0
    assert not watch.events("board_warning")
    Path("rig.toml").write_text(CLASSROOM.source.replace("address = 8", "address = 9"))
    assert "Not flashed from this rig file as it is now: stm" in etcsrig("doctor", "rig.toml").out
