"""The CircuitPython build under the real runtime, on an emulated RP2040 beside a MicroPython Pico."""

import shutil

import pytest

from etcsrig.build import images
from etcsrig.emulator import Emulation, chips_for
from etcsrig.emulator.circuitpy import drive
from etcsrig.errors import BadInput
from etcsrig.record import Recorder
from rigs import rig

BOOT_S = 5  # CircuitPython waits for USB, and compiles the stack
WIRE_FAULTS = {"collision", "cut_byte", "wrong_format", "uart_overrun"}


def test_the_drive_holds_the_files_under_their_long_names():
    fatfs = pytest.importorskip("fatfs")
    offset, volume = drive({"code.py": b"a", "lib/etcsbus/ports/circuitpython_board.py": b"b" * 5000})
    partition = fatfs.create_extended_partition(fatfs.RamDisk(bytearray(volume), sector_size=512))
    partition.mount()
    assert partition.read_file("/lib/etcsbus/ports/circuitpython_board.py") == b"b" * 5000
    partition.unmount()
    assert offset + len(volume) == 2 << 20
    with pytest.raises(BadInput, match="fit on its CIRCUITPY drive"):
        drive({"big.py": bytes(1 << 20)})


@pytest.fixture
def emulate():
    if not (shutil.which("node") and images.find("rp2040", "circuitpython") and images.find("rp2040", "micropython")):
        pytest.skip("needs Node, and both runtimes' RP2040 images in ETCSRIG_IMAGES")

    def emulation(document, transceiver="deaf"):
        loaded, events = rig(document), []
        recorder = Recorder(loaded, None, runtime="rp2040")
        recorder.listeners.append(events.append)
        return Emulation(loaded, chips_for(loaded, None, {"stm": transceiver}), recorder), recorder, events

    return emulation


def pair(size, pins=None, **bus):
    return {
        "bus": bus,
        "node": [
            {"name": "onboard", "address": 1, "reference_clock": True, "start_ms": 1000 * BOOT_S},
            {"name": "stm", "address": 2, "board": "pico-circuitpython", "drift_ppm": 80, "pins": pins or {}},
        ],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, "size": size, "period_ms": 200}],
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("document", "transceiver"),
    [(pair(230), "floating"), (pair(32, {"de_b": False}, dual=True), "echo")],
    ids=["full telegrams", "two buses, one without DE"],
)
def test_circuitpython_synchronises_and_exchanges_sl4_data(emulate, document, transceiver):
    emulation, recorder, events = emulate(document, transceiver)
    with emulation:
        status = emulation.run(BOOT_S + 11).status("stm")
        emulation.finish()
    summary = recorder.summary()
    [connection] = summary["connections"]
    assert (connection["safety_level"], connection["state"], connection["disconnects"]) == (4, "running", [])
    for node in "stm", "onboard":
        assert sum(event["event"] == "delivered" and event["node"] == node for event in events) >= 30
    assert summary["nodes"]["stm"]["clock"] == "synchronised"
    assert summary["nodes"]["stm"]["max_clock_error_ms"] <= rig(document).budget.lci_ms
    assert summary["unsafe_deliveries"] == 0
    assert not [event for event in events if event["event"] in WIRE_FAULTS]
    assert status["collections"] >= 2 and not any(bus["retries"] for bus in status["buses"])


@pytest.mark.slow
def test_circuitpython_restarts_on_command_and_gives_way_to_ctrl_c(emulate):
    node = {"name": "stm", "address": 0, "board": "pico-circuitpython", "reference_clock": True}
    emulation, _, events = emulate({"node": [node]})
    reports = []
    with emulation:
        emulation.listeners.append(reports.append)
        emulation.run(BOOT_S + 1).command("stm", {"do": "reset"})
        assert emulation.run(BOOT_S + 1).status("stm")["clock"] == "reference"
        emulation.unread.add("stm")
        emulation.machine.type("stm", b"\x03")
        emulation.run(0.5)
        said = b"".join(bytes.fromhex(report["data"]) for kind, report in reports if kind == "console")
        reports.clear()
        emulation.run(6)  # longer than the watchdog would wait
    assert b"KeyboardInterrupt" in said
    assert [event.get("watchdog") for event in events if event["event"] == "power_on"] == [None, None]
    assert not [kind for kind, _ in reports if kind in ("boot", "frame")]


@pytest.mark.slow
def test_circuitpython_reports_a_board_file_that_names_a_missing_pin(emulate):
    node = {"name": "stm", "address": 0, "board": "pico-circuitpython", "reference_clock": True}
    emulation, _, events = emulate({"node": [node | {"pins": {"tx": "GPIO0"}}]})
    with emulation:
        assert emulation.run(BOOT_S).status("stm")["status"] == "crashed"
        emulation.finish()
    assert [event for event in events if event["event"] == "traceback" and "GPIO0" in event["text"]]
