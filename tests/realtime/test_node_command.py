"""`etcsrig node` in real time. The tests wait for what they want to see, so a busy machine only slows them."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from threading import Timer

import pytest

from hub import Hub
from rigs import toml

NAMES = ("clock", "onboard", "stm")
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="stops the nodes with SIGINT")


def trio(stm=None, connection=None, **bus):
    return {
        "bus": {"timing": "usb", **bus},
        "node": [
            {"name": "clock", "address": 0, "board": "host", "reference_clock": True},
            {"name": "onboard", "address": 1, "board": "host"},
            {"name": "stm", "address": 2, "board": "host", **(stm or {})},
        ],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, "safety_level": 4, **(connection or {})}],
    }


def summary(folder):
    path = Path(folder, "summary.json")
    return json.loads(path.read_text()) if path.exists() else None


def events(folder, name):
    found = [json.loads(line) for line in Path(folder, "events.jsonl").read_text().splitlines()[1:]]
    return [event for event in found if event["event"] == name]


def delivered(folder):
    return (summary(folder) or {"connections": [{"delivered": 0}]})["connections"][0]["delivered"]


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a command, whose output goes to NAME.txt."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def started(name, *arguments):
            output = stack.enter_context(Path(f"{name}.txt").open("w"))
            process = subprocess.Popen(
                [sys.executable, "-m", "etcsrig", *arguments],
                stdout=output,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield started


def start_nodes(start, document, hubs):
    Path("rig.toml").write_text(toml(document))
    ports = [word for hub in hubs for word in ("--port", hub.url)]
    return [start(name, "node", "rig.toml", name, *ports, "--out", name) for name in NAMES]


def wait_for_data(nodes, count):
    deadline = time.monotonic() + 120
    while min(delivered("stm"), delivered("onboard")) < count:
        stories = {name: Path(f"{name}.txt").read_text() for name in NAMES}
        assert time.monotonic() < deadline and all(node.poll() is None for node in nodes), stories
        time.sleep(0.1)


def interrupt(processes):
    for process in processes:
        process.send_signal(signal.SIGINT)
    return [process.wait(60) for process in processes]


def check_exchange():
    for sender, receiver in [("stm", "onboard"), ("onboard", "stm")]:
        sent = iter(event["data"] for event in events(sender, "sent"))
        assert all(event["data"] in sent for event in events(receiver, "delivered"))  # in order, and none twice
        assert summary(receiver)["nodes"][receiver]["clock"] == "synchronised"
        assert not events(receiver, "duplicate_address")


@needs_signals
@pytest.mark.parametrize(
    "adapter", [{}, {"echo": True}, {"echo": True, "latency_s": 0.016}], ids=["no echo", "echo", "late echo"]
)
def test_three_processes_exchange_sl4_data_while_sniff_decodes(start, etcsrig, adapter):
    with Hub(**adapter) as hub:
        sniffer = start("sniff", "sniff", "--port", hub.url, "--json")
        hub.wait_for_clients(1)
        nodes = start_nodes(start, trio(), [hub])
        wait_for_data(nodes, 10)
        assert interrupt([*nodes, sniffer]) == [0, 0, 0, 0]
    check_exchange()
    assert "is synchronised to the reference time" in Path("stm.txt").read_text()
    assert summary("stm")["unsafe_deliveries"] is None

    sniffed, captured = Path("sniff.txt").read_text(), etcsrig("decode", "stm/bus.pcapng", "--json").out
    for text in sniffed, captured:
        frames = [json.loads(line) for line in text.splitlines()]
        assert {"sync", "connect_request", "authentication", "run"} <= {frame.get("telegram") for frame in frames}
        data = [frame for frame in frames if frame.get("telegram") == "data" and frame["crc"] == "ok"]
        assert {frame["sa"] for frame in data} == {1, 2} and len(data) >= 20
    own = [frame for frame in data if frame["sa"] == 2]
    assert len(own) < 1.5 * len(events("stm", "sent"))  # the capture has no echoes


@needs_signals
def test_two_buses_outlive_a_cut_in_one(start):
    with Hub() as a, Hub(echo=True) as b:
        nodes = start_nodes(start, trio(dual=True), [a, b])
        wait_for_data(nodes, 5)
        a.cut = True
        wait_for_data(nodes, delivered("stm") + 20)
        assert interrupt(nodes) == [0, 0, 0]
    check_exchange()


@needs_signals
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_node_that_is_told_to_end_lets_brake_release_fall(start, name):
    number = getattr(signal, name)
    if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("under nohup")
    Path("mine.py").write_text(
        "from etcsbus.apps import App\nclass Mine(App):\n    def on_start(self):\n        self.output('brake', False)\n"
    )
    Path("rig.toml").write_text(toml(trio(connection={"app": "mine.py"})))
    process = start("stm", "node", "rig.toml", "stm", "--port", "loop://", "--out", "run")
    while "brake" not in Path("stm.txt").read_text():
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(number)
    assert process.wait(60) == 0
    levels = [event["on"] for event in events("run", "output") if event["name"] == "brake_release"]
    assert levels[-2:] == [True, False]


@pytest.fixture
def node(etcsrig):
    def run(*arguments, document=None, name="clock"):
        Path("rig.toml").write_text(toml(document or trio()))
        return etcsrig("node", "rig.toml", name, *arguments)

    return run


def test_a_node_stops_after_its_seconds_and_keeps_an_earlier_run(node):
    with Hub() as hub:
        outcome = node("--port", hub.url, "--seconds", 0.2, "--out", "run")
        assert outcome.status == 0 and "is the reference clock" in outcome.out
        assert summary("run")["duration_ms"] >= 200 and list(summary("run")["nodes"]) == ["clock"]
        again = node("--port", hub.url, "--seconds", 0.2, "--out", "run")
    assert again.status == 2 and "already holds a run" in again.err


def test_a_computer_stands_in_for_a_board_and_runs_its_app(node):
    Path("mine.py").write_text(
        "from etcsbus.apps import App\nclass Mine(App):\n    def on_start(self):\n"
        "        print('[red]hello')\n        self.output('brake', True)\n        1 / 0\n"
    )
    document = trio({"board": "pico"}, {"app": "mine.py"})
    outcome = node("--port", "loop://", "--seconds", 0.2, document=document, name="stm")
    assert "prints: [red]hello" in outcome.out and "turns brake on" in outcome.out
    assert outcome.status == 1 and "ZeroDivisionError" in outcome.out


def test_partners_that_never_answered_are_named(node):
    outcome = node("--port", "loop://", "--seconds", 0.1, name="stm")
    assert '"clock" never answered: no frame came from address 0' in outcome.out
    assert '"onboard" never answered' in outcome.out and '"stm" never' not in outcome.out


def test_an_adapter_that_goes_away_ends_the_run_and_loses_nothing(node):
    with Hub() as hub:
        Timer(0, lambda: (hub.wait_for_clients(1), time.sleep(0.3), hub.close())).start()
        outcome = node("--port", hub.url, "--out", "run")
    assert outcome.status == 1 and f"{hub.url}" in outcome.err
    assert events("run", "power_on")


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (["--port", "loop://"], {"name": "clok"}, 'Did you mean "clock"'),
        (["--port", "loop://", "--seconds", "0"], {}, "--seconds must be"),
        (["--port", "loop://", "--seconds", "nan"], {}, "--seconds must be"),
        (["--port", "loop://", "--port", "loop://"], {}, "Give --port once"),
        (["--port", "loop://"], {"document": trio(dual=True)}, "Give --port twice"),
        (["--port", "missing"], {}, "there is no port missing"),
        (["--port", "rig.toml"], {}, "rig.toml"),
        (["--port", "sockett://127.0.0.1"], {}, "is no port that pyserial knows"),
        (["--port", "socket://127.0.0.1"], {}, "is no port that pyserial knows"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_folder(node, arguments, options, cause):
    outcome = node(*arguments, **options)
    assert outcome.status == 2 and cause in outcome.err
    assert not Path("runs").exists()


def test_a_rig_timed_for_boards_is_refused(etcsrig):
    outcome = etcsrig("node", "classroom", "stm", "--port", "loop://")
    assert outcome.status == 2 and 'timing = "usb"' in outcome.err


def test_a_server_that_does_not_listen_is_a_failure(node):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        outcome = node("--port", f"socket://127.0.0.1:{ours.getsockname()[1]}")
    assert outcome.status == 1 and "cannot reach" in outcome.err
