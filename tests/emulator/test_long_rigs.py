"""Whole rigs on each stock MicroPython. Times are the emulated chip's, so a busy computer changes nothing."""

from itertools import pairwise
from statistics import median

import pytest

from rigs import classroom

pytestmark = pytest.mark.slow
each_station = pytest.mark.parametrize("engine", [True, False], ids=["engine", "python"])


def pair(engine=True, **connection):
    nodes = [{"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}]
    return {
        "node": [node | {"engine": engine} for node in nodes],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, **connection}],
    }


def assert_flawless(rig, nodes):
    statuses = [rig.status(name) for name in nodes]
    rig.emulation.finish()
    assert rig.trouble() == []
    assert {(bus["retries"], bus["failures"]) for status in statuses for bus in status["buses"]} == {(0, 0)}
    assert max(rig.times.token) < 10_000, "a token had to be passed twice"
    frames = [report for kind, report in rig.reports if kind == "frame"]
    for bus in 0, 1:
        passes = [frame["data"] for frame in frames if frame["bus"] == bus]
        assert not [one for one, other in pairwise(passes) if one == other and one[:2] == "dc" and one[2:4] != one[4:]]
    summary = rig.summary()
    assert summary["unsafe_deliveries"] == 0
    assert {connection["state"] for connection in summary["connections"]} == {"running"}
    assert rig.events("clock_error") and max(node["max_clock_error_ms"] for node in summary["nodes"].values()) <= 2
    return summary, statuses


@pytest.mark.parametrize("dual", [False, True], ids=["single", "dual"])
def test_the_classroom_runs_for_a_minute(emulate, each_image, dual):
    rig = emulate(classroom(bus={"dual": dual}), each_image, stm="echo", odometer="floating")
    rig.run(60)
    summary, statuses = assert_flawless(rig, ["clock", "onboard", "odometer", "stm"])
    assert [node["clock"] for node in summary["nodes"].values()] == ["reference", *["synchronised"] * 3]
    assert summary["connections"][0]["delivered"] >= 1100
    assert min(summary["multicasts"][0]["delivered"].values()) >= 550
    assert min(status["collections"] for status in statuses) >= 5
    assert {tuple(bus["live"]) for status in statuses for bus in status["buses"]} == {(1, 2, 3, 8)}
    assert max(rig.times.release) < 400  # within min TSDR


@pytest.mark.parametrize(("size", "period_ms"), [(232, 90), (116, 45)], ids=["full", "half"])
@each_station
def test_one_connection_carries_20_kbit_a_second_each_way(emulate, each_image, engine, size, period_ms):
    rig = emulate(pair(engine, size=size, period_ms=period_ms), each_image)
    rig.run(9)
    assert_flawless(rig, ["onboard", "stm"])
    for name in "onboard", "stm":
        delivered = [event for event in rig.events("delivered", node=name) if 3500 <= event["t_ms"] < 8500]
        assert len(delivered) * size * 8 / 5 >= 20_000
    (times,) = [times for length, times in rig.times.acknowledge.items() if length > size]
    assert max(times) <= 3000
    if engine:
        assert median(times) <= 1000


def test_three_nodes_run_at_the_speed_of_the_stm_bus(emulate, each_image):
    document = pair(size=232, period_ms=90) | {"bus": {"baud": 1_500_000}}
    document["node"].append({"name": "odometer", "address": 3, "drift_ppm": 45})
    document["multicast"] = [{"sender": "odometer", "receivers": ["onboard", "stm"], "sap": 39, "app": "odometer"}]
    rig = emulate(document, each_image)
    rig.until(lambda: len(rig.events("connected")) == 2, 4)  # a Pico takes a while to load the engine
    rig.run(4.6)
    summary, _ = assert_flawless(rig, ["onboard", "stm", "odometer"])
    assert summary["connections"][0]["delivered"] >= 100
    assert min(summary["multicasts"][0]["delivered"].values()) >= 45


@pytest.mark.parametrize("dual", [False, True], ids=["single", "dual"])
def test_a_python_station_releases_de_in_time_however_often_the_host_asks_for_the_status(emulate, each_image, dual):
    document = pair(engine=False) | {"bus": {"dual": dual}}
    document["connection"] = [
        document["connection"][0] | {"sap": 40 + n, "size": size, "period_ms": period_ms}
        for n, (size, period_ms) in enumerate([(0, 71), (30, 111), (200, 171)])
    ]
    rig = emulate(document, each_image)
    while rig.emulation.machine.now_ns < 12e9:
        rig.run(0.03 if rig.events("connected") else 1)
        for name in "stm", "onboard":
            rig.status(name)
    assert len(rig.times.release) > 2500 and max(rig.times.release) < 400  # within min TSDR


@each_station
def test_the_deepest_calls_fit_on_the_stack(emulate, each_image, engine, tmp_path):
    (tmp_path / "answering.py").write_text(
        "from etcsbus.apps import App\n"
        "class Answering(App):\n"
        "    def on_data(self, data, age_ms):\n"
        "        self.send(data)\n"
    )
    rig = emulate(pair(engine, slave_app="answering.py") | {"bus": {"dual": True}, "injectable": True}, each_image)
    rig.run(5)
    assert_flawless(rig, ["onboard", "stm"])
    assert len(rig.events("delivered", node="stm")) >= 10 and not rig.events("app_error")
