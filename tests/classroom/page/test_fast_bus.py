"""A live rig at `timing = "stm"`, whose idle ring passes thousands of tokens a second."""

import asyncio
import json
import time

import pytest

from etcsrig import load_rig
from etcsrig.classroom.page import orders, recording
from etcsrig.classroom.page.live import Live
from etcsrig.classroom.page.sources import Paced
from etcsrig.errors import BadInput
from etcsrig.record.capture import read_capture
from etcsrig.rig import parse_rig


def advance_to(source, t_ms):
    source.set_speed(1000)
    while source.now_ms < t_ms and not source.paused:
        source.advance(0.01)


def test_dense_tokens_are_counted_and_every_telegram_is_kept(tmp_path):
    rig = parse_rig(load_rig("classroom").source.replace("baud = 187500", 'timing = "stm"'))
    source, sent = Paced(rig, 1, False, tmp_path), []
    live = Live(source, tmp_path / "report.html")
    source.recorder.watchers.append(lambda t_us, bus, data: sent.append((t_us, bus, data)))
    with source.recorder:
        advance_to(source, 3000)

    captured = list(read_capture(tmp_path / "bus.pcapng"))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert len(captured) == summary["frames"] == len(sent) - summary["tokens_not_captured"] < len(sent) / 5
    assert [packet for packet in captured if len(packet.data) > 6] == [frame for frame in sent if len(frame[2]) > 6]
    assert {packet.data for packet in captured} == {data for _, _, data in sent}

    rows = live.view.news()["lists"]["recent"]["items"]
    entries = [entry for _, kind, content in rows if kind == "ring" for entry in content]
    in_runs = sum(number if bus is None else 1 for _, bus, number in entries)
    assert in_runs + sum(kind == "frame" for _, kind, _ in rows) == len(sent) > 5 * len(entries)


def test_a_usual_bus_is_captured_whole_until_its_folder_is_full(tmp_path, monkeypatch):
    source = Paced(load_rig("classroom"), 1, False, tmp_path)
    live = Live(source, tmp_path / "report.html")
    with source.recorder:
        advance_to(source, 2000)
        assert "tokens_not_captured" not in source.recorder.summary()
        source.recorder.save()
        monkeypatch.setattr(recording, "MOST_BYTES", 1000)
        source.set_speed(0.001)
        later = time.monotonic() + 5
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: later)
            source.advance(0.01)
        assert source.paused and "run folder has reached" in asyncio.run(live.news(0))["live"]["complaint"]
        with pytest.raises(BadInput, match="stays paused"):
            asyncio.run(live.obey(orders.Pause(do="pause", paused=False)))
