import json
import re
import socket
import sys
from pathlib import Path

import pytest

import rigs
from etcsrig import load_rig
from etcsrig.hardware.doctor import computer_checks, diagnosis
from etcsrig.hardware.doctor.node_checks import check_nodes
from etcsrig.hardware.doctor.reading import Reading
from etcsrig.hardware.follow.follower import Follower
from etcsrig.hardware.reach import survey
from etcsrig.hardware.reach.usb import Port
from etcsrig.record import Recorder
from hardware.desk import usb_port, wait_until

CLASSROOM = load_rig("classroom")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(autouse=True)
def only_the_desk(monkeypatch):
    monkeypatch.setattr(diagnosis, "check_computer", lambda ports, drives: [])
    monkeypatch.setattr(diagnosis, "LISTEN_S", 2.2)


def findings(etcsrig, *arguments):
    return {
        each["kind"]: each["trouble"] for each in json.loads(etcsrig("doctor", "--json", *arguments).out)["findings"]
    }


def test_boards_lists_each_kind_and_disturbs_nothing(desk, etcsrig):
    node = desk.holding(CLASSROOM, "stm")["stm"]
    desk.add(version=(1, 19, 1))
    desk.add(runtime="circuitpython", version=(10, 0, 3))
    student = desk.add(files={"main.py": b"loop()"})
    desk.add(runtime=None)
    bridge = desk.add("esp32")
    with socket.create_server(("127.0.0.1", 0)) as modem:
        desk.other_ports.append(usb_port(f"socket://127.0.0.1:{modem.getsockname()[1]}", 0x2341, 0x0043))
        listing = json.loads(etcsrig("boards", "--json").out)
        assert not desk.readable([modem], 0)
    assert {(row["chip"], row["runtime"], row["id"], row["node"], row["state"]) for row in listing["boards"]} == {
        ("rp2040", "MicroPython 1.28.0", "e660aa010203", "stm", "running"),
        ("rp2040", "MicroPython 1.19.1", "e661aa010203", None, "runtime too old"),
        ("rp2040", "CircuitPython 10.0.3", "e662aa010203", None, "free"),
        (None, None, "e663aa010203", None, "it runs another program"),
        ("rp2040", None, None, None, "in its boot loader"),
    }
    assert len(listing["not_opened"]) == 2 and not bridge.heard
    assert (node.boots, node.mode, student.boots, student.mode) == (1, "node", 1, "program")


def test_probing_finds_boards_behind_bridges_and_restarts_the_program_it_stops(desk, etcsrig, monkeypatch):
    monkeypatch.setattr(survey, "HELLO_S", 0.5)
    board = desk.add("esp32c3", files={"main.py": b"loop()"})
    assert "add --probe" in etcsrig("boards").out
    assert "esp32c3" in etcsrig("boards", "--probe").out
    assert (board.boots, board.mode) == (2, "program")


def test_blink(desk, etcsrig):
    node, free = desk.holding(CLASSROOM, "stm")["stm"], desk.add()
    assert etcsrig("boards", "--blink", "stm").status == 0
    assert (node.blinks, node.boots, free.blinks) == (1, 1, 0)
    assert etcsrig("boards", "--blink", free.uid.upper()).status == 0
    assert free.blinks > 5
    assert 'Did you mean "stm"' in etcsrig("boards", "--blink", "stn").err


def test_doctor_finds_nothing_wrong_with_a_good_rig_also_while_logs_holds_it(desk, etcsrig):
    desk.holding(CLASSROOM)
    desk.skip(5)
    assert etcsrig("doctor", "classroom").out == "Nothing wrong with 4 boards.\n"
    with Follower(CLASSROOM, Recorder(CLASSROOM, None, runtime="boards", judged=False)) as follower:
        wait_until(lambda: all(board.state == "running" for board in follower.boards().values()))
        desk.boards[0].unplug()
        desk.skip(4)
        assert findings(etcsrig, "classroom").keys() == {"no reference clock", "missing node"}


def test_doctor_without_boards(etcsrig):
    outcome = etcsrig("doctor")
    assert outcome.status == 1 and "another cable" in outcome.out


def test_doctor_on_a_lone_node_and_boards_that_run_none(desk, etcsrig):
    desk.holding(CLASSROOM, "clock")
    desk.add(version=(1, 23, 0))
    desk.add(runtime=None)
    desk.add(files={"etcsrig.files": b'{"node": "stm", "rig": null}'})
    desk.add(files={"etcsrig.files": b'{"node": "odometer", "rig": "x"}'})
    crashed = desk.holding(CLASSROOM, "onboard")["onboard"]
    with desk.lock:
        crashed.crash = "MemoryError"
        crashed.boot()
    expected = {"silence", "old runtime", "no runtime", "half flashed", "stopped node", "crashed node"}
    assert findings(etcsrig).keys() == expected


def test_doctor_on_boards_from_two_rig_files(desk, etcsrig):
    desk.holding(CLASSROOM, "clock", "onboard", "odometer")
    desk.holding(
        rigs.rig(rigs.classroom({"clock": {"address": 4}, "stm": {"address": 3}, "odometer": {"address": 5}})),
        "clock",
        "stm",
    )
    desk.skip(5)
    found = findings(etcsrig)
    assert found.keys() >= {"different rig files", "two reference clocks", "duplicate address"}
    assert "Address 3" in found["duplicate address"]


def test_doctor_hears_stations_that_are_not_on_usb(desk, etcsrig):
    desk.holding(CLASSROOM, "clock", "stm")
    stranger = desk.holding(rigs.rig(rigs.classroom({"clock": {"address": 4}})), "clock")["clock"]
    with desk.lock:
        stranger.server.close()
        stranger.server = None
    desk.skip(5)
    assert "address 4" in findings(etcsrig, "classroom")["unknown station"]


def test_a_node_that_has_left_the_bus_or_isolated_itself_is_named():
    counters = {"state": "offline", "live": [], "bytes": 0, "frames": 2**28 - 1, "garbage": 0}
    lone = Reading(
        "COM5", {"address": 8}, {"buses": [counters]}, {"buses": [counters | {"frames": 3}], "clock": "isolated"}
    )
    clock = Reading(
        "COM6", {}, lone.before, {"buses": [lone.after["buses"][0] | {"state": "idle"}], "clock": "reference"}
    )
    assert [finding.kind for finding in check_nodes([lone, clock], None)] == ["duplicate address", "isolated node"]


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_modem_manager_brltty_and_an_unmounted_drive(tmp_path):
    def kinds():
        return [each.kind for each in computer_checks.check_computer([Port("/dev/ttyACM0", "board")], [], tmp_path)]

    assert kinds() == []
    write(tmp_path, {"proc/7/comm": "ModemManager\n", "proc/8/comm": "brltty\n"})
    for socket_name, vendor, product in ("1-1", "1a86", "7523"), ("1-2", "2e8a", "0003"):
        write(tmp_path / "sys/bus/usb/devices" / socket_name, {"idVendor": vendor, "idProduct": product})
    assert kinds() == ["ModemManager", "brltty", "drive not mounted"]
    write(tmp_path, {"sys/class/tty/ttyACM0/dev": "166_0", "run/udev/data/c166_0": "E:ID_MM_DEVICE_IGNORE=1"})
    write(tmp_path, {"sys/bus/usb/devices/1-1/interface/ttyUSB0/dev": ""})
    assert kinds() == ["drive not mounted"]


@linux_only
def test_a_port_that_another_program_holds_or_that_is_forbidden(tmp_path, monkeypatch):
    write(tmp_path, {"ttyACM0": "", "proc/4194999/comm": "thonny", "proc/4194999/fd/0": ""})
    port = Port(str(tmp_path / "ttyACM0"), "board")
    assert computer_checks.check_port(port, tmp_path) is None
    (tmp_path / "proc/4194999/fd/3").symlink_to(port.url)
    assert "in use by thonny" in computer_checks.check_port(port, tmp_path).trouble
    monkeypatch.setattr("os.access", lambda *_: False)
    assert computer_checks.check_port(port, tmp_path).kind == "permission"


@linux_only
def test_a_locked_port_and_a_missing_one_are_told_apart(etcsrig):
    import os

    import serial

    ends = os.openpty()
    with serial.Serial(os.ttyname(ends[1]), exclusive=True) as held:
        out = etcsrig("boards", "--json", "--port", held.port, "--port", Path("ttyGone").resolve()).out
    for end in ends:
        os.close(end)
    assert "is in use" in out and "there is no port" in out


def test_micropython_without_native_code_is_worth_a_warning():
    def kinds(**hello):
        return [each.kind for each in check_nodes([Reading("COM5", hello, {"buses": []}, {"buses": []})], None)]

    assert kinds(runtime="micropython", kernels="plain") == ["slow checksums"]
    assert kinds(runtime="circuitpython", kernels="plain") == []


def test_every_finding_has_its_place_in_the_docs():
    source = "".join(path.read_text("utf-8") for path in Path(diagnosis.__file__).parent.glob("*.py"))
    page = (Path(__file__).parents[3] / "docs/troubleshooting.md").read_text("utf-8")
    kinds = set(re.findall(r'Finding\(\s*"([^"]+)"', source))
    assert len(kinds) > 15 and not [kind for kind in kinds if f"| `{kind}` |" not in page]
