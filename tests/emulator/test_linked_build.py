"""The linked stack on the chip: its heap, its code in the flash, and its tracebacks."""

import json

import pytest

from builds import LINKED
from etcsrig.build import SETTINGS_FILE, imports, node_files
from etcsrig.build.link import link
from etcsrig.emulator import chips
from etcsrig.emulator.script import run_script
from rigs import classroom, rig

MOVED = """
import gc
from etcsbus.ports import firmware, rp2040_flash
gc.collect()
before = gc.mem_alloc()
rp2040_flash.run_from_flash()
gc.collect()
print(before - gc.mem_alloc())
"""
SMALL_HEAP = b"import gc; gc.collect(); ballast = bytearray(gc.mem_free() - 150_000)\n"
WRITER = """
import os
from etcsbus.apps import App

class Writer(App):
    def on_start(self):
        for turn in range(6):  # four times round the file system, so that every free block is erased
            with open("filling", "wb") as file:
                for _ in range(os.statvfs("/")[3] * 2 // 3):
                    file.write(bytes(4096))
            os.remove("filling")

    def on_period(self):
        self.send(b"still here")
"""


def four_connections():
    return {
        "node": [{"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}],
        "connection": [
            {"master": "stm", "slave": "onboard", "sap": 40 + n, "size": size, "period_ms": 200 + 7 * n}
            for n, size in enumerate([0, 32, 116, 232])
        ],
    }


def with_files(monkeypatch, change):
    monkeypatch.setattr(chips, "node_files", lambda rig, name: change(node_files(rig, name)))


def test_all_that_the_code_file_holds_leaves_the_heap(each_image):
    files = node_files(rig(classroom()), "stm")
    assert int(run_script(each_image, MOVED, files)) > 0.9 * len(files[f"{LINKED}.code"])


@pytest.mark.parametrize("damage", ["missing", "cut short", "another node's", "one wrong length"])
def test_code_that_is_not_the_same_in_the_flash_is_never_run_from_there(emulate, image, monkeypatch, damage):
    others = node_files(rig(classroom()), "odometer")[f"{LINKED}.code"]

    def damaged(files):
        code = bytearray(files.pop(f"{LINKED}.code"))
        code[1] -= damage == "one wrong length"
        if damage != "missing":
            files[f"{LINKED}.code"] = {"cut short": code[:5001], "another node's": others}.get(damage, code)
        return files

    with_files(monkeypatch, damaged)
    run = emulate(four_connections(), image)
    run.run(4).finish()
    assert run.trouble() == [] and len(run.events("connected")) == 8


@pytest.mark.slow
def test_an_app_that_fills_the_file_system_does_not_touch_the_code(emulate, each_image, tmp_path):
    (tmp_path / "writer.py").write_text(WRITER)
    document = four_connections()
    document["connection"][0]["master_app"] = "writer.py"
    run = emulate(document, each_image)
    while not run.events("delivered", node="onboard", sap=40) and run.emulation.machine.now_ns < 60e9:
        run.run(1)
    assert run.trouble() == [] and not run.events("app_error") and run.events("delivered", node="onboard", sap=40)


@pytest.mark.slow
def test_a_node_with_four_connections_keeps_at_most_60_kb(emulate, each_image, monkeypatch):
    source_at = imports.source_at
    monkeypatch.setattr(imports, "source_at", lambda path: source_at(path).replace("_EVERY = 16", "_EVERY = 1"))
    link.cache_clear()
    try:
        run = emulate(four_connections(), each_image)
    finally:
        link.cache_clear()
    run.run(3.5)
    statuses = [run.run(0.4).status(name) for _ in range(15) for name in ("onboard", "stm")]
    kept = {status["heap_kept"] for status in statuses}
    assert {status["status"] for status in statuses} == {"running"}
    assert len(kept) > 8 and max(kept) <= 60 * 1024


def test_a_large_node_starts_on_a_heap_as_small_as_an_esp32s(emulate, image, monkeypatch):
    def on_a_small_heap(files):
        del files[f"{LINKED}.code"]  # only an RP2040 runs code from its flash
        return files | {"main.py": SMALL_HEAP + files["main.py"]}

    with_files(monkeypatch, on_a_small_heap)
    fault = {"kind": "delay", "node": "onboard", "at_ms": 60_000}
    run = emulate(four_connections() | {"bus": {"dual": True}, "fault": [fault]}, image)
    run.run(5).finish()
    assert run.trouble() == [] and len(run.events("connected")) == 8


def test_a_traceback_names_the_sources(emulate, image, monkeypatch):
    def without_a_slot_time(files):
        settings = json.loads(files[SETTINGS_FILE])
        del settings["node"]["bus"]["slot_us"]
        return files | {SETTINGS_FILE: json.dumps(settings).encode()}

    with_files(monkeypatch, without_a_slot_time)
    run = emulate(four_connections(), image)
    run.run(2.5).finish()
    text = run.events("traceback", node="stm")[0]["text"]
    before, _, _ = imports.source_at("etcsbus/fdl/station.py").partition('config["slot_us"]')
    line = before.count("\n") + 1
    assert text.endswith(f'File "etcsbus/fdl/station.py", line {line}, in __init__\nKeyError: slot_us\n')
    assert "in load\n" in text and "firmware.py" not in text
