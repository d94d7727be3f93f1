"""The commands against stock MicroPython on an emulated Pico."""

import contextlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rigs
from etcsrig import load_rig
from etcsrig.build import images, node_files
from etcsrig.emulator import toolchain
from etcsrig.errors import Failed
from etcsrig.hardware.doctor import diagnosis
from etcsrig.hardware.flash import upload
from etcsrig.hardware.follow import control, tap
from etcsrig.hardware.reach import repl, survey
from etcsrig.hardware.reach.link import Link
from hardware.desk import wait_until
from hardware.emulated_pico import EmulatedPico
from hardware.flash.test_flash import copies
from hardware.follow.test_logs import following

pytestmark = pytest.mark.slow
PATIENCE_S = 600  # the chip runs slower than a real one, and much slower on a busy computer
CLASSROOM = load_rig("classroom")
TICKS = b'from machine import Timer\nt = Timer(period=%d, callback=lambda _: print("tick"))\n'
RAISES = b"import network\nnetwork.WLAN()\n"
FIRST_RELEASE = "717f275"
LOOPS = b"import time\nwhile True:\n    time.sleep(0.5)\n"


@pytest.fixture
def plug_in(monkeypatch):
    """Gives the port of a Pico that holds these files."""
    try:
        toolchain.find_node()
    except Failed as error:
        pytest.skip(str(error))
    image = images.find("rp2040", url="RPI_PICO-00000000-") or pytest.skip("no Pico image in ETCSRIG_IMAGES")
    limits = {
        upload: "BOOT_S _ENTER_S",
        repl: "_ANSWER_S _BOOT_FILE_S",
        tap: "_SILENT_S _ANSWER_S _LAST_BATCH_S",
        control: "GATHER_S RETURN_S",
        survey: "PROMPT_S",
        diagnosis: "_STATUS_S",
    }
    for module, names in limits.items():
        for name in names.split():
            monkeypatch.setattr(module, name, PATIENCE_S)
    monkeypatch.setattr(survey, "HELLO_S", 15)
    with contextlib.ExitStack() as stack:
        yield (
            lambda files, **options: stack.enter_context(contextlib.closing(EmulatedPico(image, files, **options))).url
        )


def flash_clock(pico):
    return "flash", "classroom", "--only", "clock", f"--port=clock={pico}"


def type_in(pico, code):
    with Link(pico) as link:
        session = repl.Repl(link, PATIENCE_S)
        session.run(code)
        session.leave()


@pytest.mark.parametrize("period_ms", [200, 3])
def test_a_boot_file_whose_timer_prints_does_not_stop_flash(plug_in, etcsrig, period_ms):
    program = b"# homework\n" * 500
    outcome = etcsrig(*flash_clock(plug_in({"boot.py": TICKS % period_ms, "main.py": program})), "--yes")
    assert outcome.status == 0 and "booted" in outcome.out and copies(outcome)["main.py"] == program, outcome


@pytest.mark.parametrize(
    "code",
    [
        b"import machine\ndog = machine.WDT(timeout=2000)\n",
        b"import _thread, time\ndef dots():\n while 1: print(end='.'); time.sleep_ms(5)\n"
        b"_thread.start_new_thread(dots, ())\n",
        b"import os\nos.chdir('/lib')\n",
        b"def broken(:\n",
    ],
    ids=["watchdog", "thread", "chdir", "syntax"],
)
def test_other_boot_files_end_in_a_running_node_and_are_not_lost(plug_in, etcsrig, monkeypatch, code):
    monkeypatch.setattr(upload, "BOOT_S", 120)
    monkeypatch.setattr(repl, "_ANSWER_S", 45)  # a watchdog's reset shows only as silence
    pico = plug_in({"boot.py": code, "lib/mine.py": b""})
    outcome = etcsrig(*flash_clock(pico), "--yes")
    assert outcome.status == 0 and "booted" in outcome.out, outcome
    assert copies(outcome).get("boot.py") == (code if "set boot.py aside" in outcome.out else None)


def test_logs_names_an_app_that_fails_and_one_that_hangs(plug_in, etcsrig):
    Path("mine.py").write_text(
        "import os\nfrom etcsbus.apps import App\nclass Mine(App):\n    def on_start(self):\n"
        "        if 'hung' in os.listdir():\n            1 / 0\n"
        "        open('hung', 'w').close()\n        while True:\n            pass\n"
    )
    document = rigs.classroom(connection={"app": "mine.py"})
    Path("rig.toml").write_text(rigs.toml(document))
    pico = plug_in(node_files(load_rig("rig.toml"), "stm"))
    with following(load_rig("rig.toml"), ports={"stm": pico}) as watch:
        wait_until(lambda: len(watch.events("app_error", node="stm")) == 2, seconds=PATIENCE_S)
    hang, failure = (event["error"] for event in watch.events("app_error"))
    assert "watchdog" in hang and "mine.py" in hang
    assert "ZeroDivisionError" in failure and re.search(r"mine\.py.{0,8}6", failure)


def test_a_boot_file_that_raises_is_named_by_flash_and_doctor_and_set_aside(plug_in, etcsrig, monkeypatch):
    pico = plug_in({"boot.py": RAISES})
    monkeypatch.setattr("builtins.input", lambda question: "n")
    for outcome in etcsrig(*flash_clock(pico)), etcsrig("doctor", "--port", pico):
        assert outcome.status == 1 and "boot.py fails at line 1 (ImportError" in outcome.out, outcome
    outcome = etcsrig(*flash_clock(pico), "--yes")
    assert (outcome.status, copies(outcome)) == (0, {"boot.py": RAISES}), outcome


def test_a_boot_file_that_loops_is_set_aside_while_usb_still_lives(plug_in, etcsrig, monkeypatch):
    pico = plug_in({})
    type_in(pico, f"f=open('boot.py','wb');f.write({LOOPS!r});f.close()")
    monkeypatch.setattr(repl, "_BOOT_FILE_S", 10)
    monkeypatch.setattr(upload, "BOOT_S", 60)
    outcome = etcsrig(*flash_clock(pico), "--yes")
    assert "boot.py does not end" in outcome.out
    assert (outcome.status, copies(outcome)) == (0, {"boot.py": LOOPS}), outcome


def test_a_boot_file_that_loops_from_power_on_leaves_usb_dead_and_flash_says_so(plug_in, etcsrig, monkeypatch):
    monkeypatch.setattr(survey, "PROMPT_S", 5)
    monkeypatch.setattr(survey, "HELLO_S", 1)
    outcome = etcsrig(*flash_clock(plug_in({"boot.py": LOOPS})))
    assert outcome.status == 1 and "boot.py" in outcome.out and "flash_nuke.uf2" in outcome.out, outcome


@pytest.mark.parametrize(("engine", "trouble"), [(False, "only stray zeros"), (True, "Nothing is heard")])
def test_a_lone_node_whose_transceiver_makes_zeros_is_not_told_to_swap_its_wires(
    plug_in, etcsrig, monkeypatch, engine, trouble
):
    """The engine throws such a zero away with its own echo."""
    rig = rigs.rig(rigs.classroom({"clock": {"engine": engine}}))
    pico = plug_in(node_files(rig, "clock"), transceiver="floating")
    with following(rig, ports={"clock": pico}) as watch:
        wait_until(lambda: watch.events("token_claimed"), seconds=PATIENCE_S)
    monkeypatch.setattr(diagnosis, "LISTEN_S", 20)
    out = etcsrig("doctor", "--port", pico).out
    assert trouble in out and "Swap" not in out, out


def run_in_first_release(code):
    """With the first release's packages, out of this repository's history."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout has no history")
    Path("release").mkdir()
    subprocess.run(["tar", "x", "-C", "release"], input=archive.stdout, check=True)
    paths = os.pathsep.join(str(Path("release", part).resolve()) for part in ("host", "firmware"))
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": paths}, check=True)


BUILD = """
import pathlib, etcsrig, etcsrig.build
for name, data in etcsrig.build.node_files(etcsrig.load_rig("classroom"), "clock").items():
    (path := pathlib.Path("old", name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
"""
LIST = """
import os
def walk(folder):
    for name, kind, *_ in os.ilistdir(folder or "/"):
        yield from walk(folder + "/" + name) if kind == 0x4000 else [folder[1:] + "/" * bool(folder) + name]
"""


def test_logs_follows_the_first_releases_build_and_flash_leaves_none_of_it(plug_in, etcsrig):
    run_in_first_release(BUILD)
    old = {path.relative_to("old").as_posix(): path.read_bytes() for path in Path("old").rglob("*") if path.is_file()}
    new = node_files(CLASSROOM, "clock")
    assert old.keys() - new.keys()
    pico = plug_in(old)
    with following(ports={"clock": pico}) as watch:
        wait_until(lambda: watch.events("token_claimed", node="clock"), seconds=PATIENCE_S)
    assert watch.events("board_found", earlier_build=True) and not watch.events("board_warning")

    outcome = etcsrig(*flash_clock(pico))
    assert outcome.status == 0 and "booted" in outcome.out, outcome
    with Link(pico) as link:
        assert set(repl.Repl(link, PATIENCE_S).value("list(walk(''))", LIST)) == {*new, "etcsrig.files"}


def test_flash_cut_mend_boot_logs_flash_again_inject_reset(plug_in, etcsrig, monkeypatch):
    pico = plug_in({"main.py": b"print(42)"})
    Path("rig.toml").write_text(rigs.toml(rigs.classroom(injectable=True)))
    port = f"--port=clock={pico}"
    flash = "flash", "rig.toml", "--only", "clock", port

    with monkeypatch.context() as cable:  # pulled in the middle of a block of code, well into the upload
        sent, opened = [0], Link.__init__

        def open_fragile(link, url):
            opened(link, url)
            write = link.serial.write

            def write_until_cut(data):
                sent[0] += len(data)
                if sent[0] > 25_000 and len(data) > 30:
                    raise KeyboardInterrupt
                return write(data)

            link.serial.write = write_until_cut

        cable.setattr(Link, "__init__", open_fragile)
        cut = etcsrig(*flash)
    assert cut.status == 1 and "interrupted" in cut.err
    assert Path(re.search("main.py is in (.+)", cut.out)[1], "main.py").read_text() == "print(42)"

    mended = etcsrig(*flash)
    assert mended.status == 0 and "booted" in mended.out, mended
    rig = rigs.rig(rigs.classroom(injectable=True))
    assert 0 < int(re.search(r"sent (\d+) files", mended.out)[1]) < len(node_files(rig, "clock"))

    logs = etcsrig("logs", "rig.toml", port, "--seconds", 30, "--out", "run")
    events = [json.loads(line) for line in Path("run/events.jsonl").read_text().splitlines()[1:]]
    assert logs.status == 0, logs
    assert {"power_on", "clock_state", "token_claimed"} <= {each["event"] for each in events if "inferred" not in each}
    assert json.loads(Path("run/summary.json").read_text())["nodes"]["clock"]["clock"] == "reference"

    decoded = etcsrig("decode", "run/bus.pcapng")
    assert "as heard by clock" in logs.out and "Sync" in decoded.out, decoded

    again = etcsrig(*flash)
    assert again.status == 0 and "sent nothing, booted" in again.out, again

    with following(rig, ports={"clock": pico}) as watch:
        assert etcsrig("inject", "rig.toml", "clock", "clock_jump").status == 0
        wait_until(lambda: watch.events("fault", kind="clock_jump"), seconds=PATIENCE_S)
        assert "clock: restarted" in etcsrig("reset", "rig.toml").out
