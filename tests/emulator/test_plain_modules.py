"""The stack's modules on the chip: their heap, their tracebacks, and an app that imports them."""

import json

import pytest

from etcsrig.build import SETTINGS_FILE, imports, node_files
from etcsrig.emulator import chips

SMALL_HEAP = b"import gc; gc.collect(); ballast = bytearray(gc.mem_free() - 184_000)\n"  # as under stock 1.28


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


def test_an_app_imports_the_modules_that_are_running(emulate, image, tmp_path):
    (tmp_path / "curious.py").write_text(
        "from etcsbus.apps import App\n"
        "from etcsbus.node import Node\n"
        "class Curious(App):\n"
        "    def on_start(self):\n"
        "        Node.local_ms = property(lambda node: 4711)\n"
    )
    document = four_connections()
    document["connection"][0]["master_app"] = "curious.py"
    assert emulate(document, image).run(2).status("stm")["local_ms"] == 4711


@pytest.mark.slow
def test_a_node_with_four_connections_has_80_kb_free(emulate, each_image):
    run = emulate(four_connections(), each_image)
    run.run(6)
    statuses = [run.status(name) for name in ("onboard", "stm")]
    assert {status["status"] for status in statuses} == {"running"}
    assert min(status["heap_free"] for status in statuses) >= 80 * 1024


@pytest.fixture
def on_a_small_heap(emulate, image, monkeypatch):
    """Python stations with as much memory as an ESP32."""
    with_files(monkeypatch, lambda files: files | {"main.py": SMALL_HEAP + files["main.py"]})

    def run_for(seconds, dual, injectable):
        document = four_connections() | {"bus": {"dual": dual}, "injectable": injectable}
        for node in document["node"]:
            node["engine"] = False
        run = emulate(document, image)
        run.run(seconds).finish()
        return run

    return run_for


def test_a_large_node_starts_on_a_heap_as_small_as_an_esp32s(on_a_small_heap):
    run = on_a_small_heap(5.5, dual=True, injectable=True)
    assert run.events("traceback") == [] and len(run.events("connected")) == 8


TOO_FULL = pytest.mark.xfail(reason="30 KB are left, and garbage collections miss their moment", strict=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dual", "injectable"), [(False, True), (True, False), pytest.param(True, True, marks=TOO_FULL)]
)
def test_a_large_node_keeps_running_on_a_heap_as_small_as_an_esp32s(on_a_small_heap, dual, injectable):
    run = on_a_small_heap(9, dual, injectable)
    assert run.trouble() == [] and len(run.events("delivered")) > 120


def test_a_traceback_names_the_sources(emulate, image, monkeypatch):
    def without_a_slot_time(files):
        settings = json.loads(files[SETTINGS_FILE])
        del settings["node"]["bus"]["slot_us"]
        return files | {SETTINGS_FILE: json.dumps(settings).encode()}

    with_files(monkeypatch, without_a_slot_time)
    run = emulate(four_connections(), image)
    run.run(2.5).finish()
    text = run.events("traceback", node="stm")[0]["text"]
    before, _, _ = imports.source_at("etcsbus/fdl/timing.py").partition('config["slot_us"]')
    line = before.count("\n") + 1
    assert text.endswith(f'File "etcsbus/fdl/timing.py", line {line}, in __init__\nKeyError: slot_us\n')
    assert "in load\n" in text
