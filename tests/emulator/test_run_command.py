import json
import shutil

import pytest

from etcsrig.analyser.source import decode_file
from etcsrig.emulator import toolchain
from rigs import toml

PAIR = {
    "time": {"sync_interval_ms": 30},
    "node": [
        {"name": "onboard", "address": 1, "reference_clock": True},
        {"name": "stm", "address": 2, "drift_ppm": 80, "start_ms": 50},
    ],
    "connection": [{"master": "stm", "slave": "onboard", "sap": 33}],
}


@pytest.fixture
def run(etcsrig, tmp_path):
    def run(*options, document=PAIR, out="out"):
        (tmp_path / "rig.toml").write_text(toml(document))
        return etcsrig("run", "rig.toml", "--runtime", "rp2040", "--out", out, *options)

    return run


def test_two_emulated_boards_synchronise_and_exchange_safe_data(run, image, tmp_path):
    outcome = run("--seconds", 2.6, "--image", image.path)
    assert outcome.status == 0, outcome.err
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["runtime"], summary["duration_ms"], summary["unsafe_deliveries"]) == ("rp2040", 2600, 0)
    assert summary["nodes"]["stm"]["clock"] == "synchronised" and summary["nodes"]["stm"]["max_clock_error_ms"] <= 2
    assert summary["connections"][0]["state"] == "running" and summary["connections"][0]["delivered"] >= 12
    events = [json.loads(line) for line in (tmp_path / "out/events.jsonl").read_text().splitlines()[1:]]
    assert [event["t_ms"] for event in events] == sorted(event["t_ms"] for event in events)
    assert "clock_error" in {event["event"] for event in events}
    frames = list(decode_file(tmp_path / "out", "auto", pytest.fail))
    assert {frame["crc"] for frame in frames if frame.get("telegram") == "data"} == {"ok"}
    assert "noise" not in {frame["kind"] for frame in frames}


@pytest.mark.slow
def test_the_same_rig_and_seed_give_the_same_bytes(run, image, tmp_path):
    for out, seed in ("first", 1), ("again", 1), ("other", 2):
        assert run("--seconds", 1.8, "--image", image.path, "--seed", seed, out=out).status == 0
    first, again, other = [(tmp_path / out / "bus.pcapng").read_bytes() for out in ("first", "again", "other")]
    assert first == again != other


def test_without_node_it_says_what_to_install(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = run()
    assert outcome.status == 1 and "Install Node.js 20" in outcome.err
    assert not (tmp_path / "out").exists()


def test_without_npm_the_first_use_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(toolchain.Failed, match="`npm`"):
        toolchain.rp2040js_folder()


@pytest.mark.parametrize(("content", "cause"), [(b"hello", "not a usable image"), (None, "image.uf2")])
def test_a_bad_image_is_refused_by_name(run, node, tmp_path, content, cause):
    if content:
        (tmp_path / "image.uf2").write_bytes(content)
    outcome = run("--image", "image.uf2")
    assert outcome.status == 2 and cause in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_board_with_another_chip_is_refused_by_name(run, node):
    outcome = run(document=PAIR | {"node": [PAIR["node"][0], PAIR["node"][1] | {"board": "esp32"}]})
    assert outcome.status == 2 and '"stm"' in outcome.err and "no RP2040" in outcome.err
