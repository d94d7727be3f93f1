"""The commands against stock MicroPython on an emulated Pico, through `rp2040py --tcp-port`."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rigs
from etcsrig.build import images, node_files
from etcsrig.hardware.flash import upload
from etcsrig.hardware.follow import control, tap
from etcsrig.hardware.reach import repl, survey
from etcsrig.hardware.reach.link import Link
from hardware.desk import wait_until
from hardware.follow.test_logs import following

pytestmark = pytest.mark.slow
PATIENCE_S = 1200  # the chip runs some 30 times slower than a real one, and more on a busy computer


@pytest.fixture
def pico(tmp_path, monkeypatch):
    pytest.importorskip("rp2040py")
    image = images.find("rp2040", url="RPI_PICO-00000000-") or pytest.skip("no Pico image in ETCSRIG_IMAGES")
    limits = {
        upload: "BOOT_S _ENTER_S",
        repl: "_ANSWER_S",
        tap: "_SILENT_S _ANSWER_S _LAST_BATCH_S",
        control: "GATHER_S RETURN_S",
    }
    for module, names in limits.items():
        for name in names.split():
            monkeypatch.setattr(module, name, PATIENCE_S)
    monkeypatch.setattr(survey, "PROMPT_S", PATIENCE_S)
    monkeypatch.setattr(survey, "HELLO_S", 30)
    log = tmp_path / "pico.log"
    command = [sys.executable, Path(__file__).with_name("emulated_pico.py"), "micropython", "--image", image.path]
    with (
        log.open("w") as file,
        subprocess.Popen([*command, "--tcp-port", "0"], stdin=subprocess.DEVNULL, stdout=file, stderr=file) as chip,
    ):
        try:
            wait_until(lambda: "socket://" in log.read_text(), seconds=PATIENCE_S)
            yield re.search(r"socket://[\d.:]+", log.read_text())[0]
        finally:
            chip.kill()


def test_flash_cut_mend_boot_logs_flash_again_inject_reset(pico, etcsrig, monkeypatch):
    Path("rig.toml").write_text(rigs.toml(rigs.classroom(injectable=True)))
    port = f"--port=clock={pico}"
    flash = "flash", "rig.toml", "--only", "clock", port
    with Link(pico) as link:
        repl.Repl(link, PATIENCE_S).run("f=open('main.py','w');f.write('print(42)');f.close()")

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

    logs = etcsrig("logs", "rig.toml", port, "--seconds", 60, "--out", "run")
    events = [json.loads(line) for line in Path("run/events.jsonl").read_text().splitlines()[1:]]
    assert logs.status == 0, logs
    assert {"power_on", "clock_state", "token_claimed"} <= {each["event"] for each in events if "inferred" not in each}
    assert json.loads(Path("run/summary.json").read_text())["nodes"]["clock"]["clock"] == "reference"

    again = etcsrig(*flash)
    assert again.status == 0 and "sent nothing, booted" in again.out, again

    with following(rig, ports={"clock": pico}) as watch:
        assert etcsrig("inject", "rig.toml", "clock", "clock_jump").status == 0
        wait_until(lambda: watch.events("fault", kind="clock_jump"), seconds=PATIENCE_S)
        assert "clock: restarted" in etcsrig("reset", "rig.toml").out
