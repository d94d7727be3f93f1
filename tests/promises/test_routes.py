"""The routes and orders of the first release's page server are still served."""

import http.client
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Sends a request to `etcsrig serve`, and returns the body of its 200 answer."""
    out = tmp_path_factory.mktemp("served") / "run"
    line = [sys.executable, "-u", "-m", "etcsrig", "serve", "cab", "--host", "127.0.0.1", "--port", "0", "--paused"]
    with subprocess.Popen([*line, "--seed", "3", "--out", out, "--force"], stdout=subprocess.PIPE, text=True) as server:

        def request(path, **order):
            connection = http.client.HTTPConnection(address, timeout=120)
            try:
                body = json.dumps(order) if order else None
                connection.request("POST" if order else "GET", path, body, {"Origin": f"http://{address}"})
                response = connection.getresponse()
                answer = response.read().decode()
            finally:
                connection.close()
            assert response.status == 200, answer
            return answer

        try:
            address = next(found[1] for text in server.stdout if (found := re.search(r"//(127\.0\.0\.1:\d+)", text)))
            yield request
        finally:
            server.kill()


def run_on(ask):
    """Steps through a tenth of a second of virtual time."""
    until_ms = json.loads(ask("/update"))["now_ms"] + 100
    while json.loads(ask("/update"))["now_ms"] < until_ms:
        ask("/command", do="step", folded=[])


def test_the_page_and_its_updates_are_served(ask):
    assert "<html" in ask("/")
    news = json.loads(ask("/update"))
    assert news["rig"]["name"] == "cab"
    assert json.loads(ask(f"/update?since={news['cursor']}"))["session"] == news["session"]


def test_a_telegram_is_explained_after_a_step(ask):
    for _ in range(20):
        ask("/command", do="step", folded=[])
        lines = json.loads(ask("/update"))["lists"]["recent"]["items"]
        if numbers := [line[2]["id"] for line in lines if line[1] == "frame"]:
            break
    assert json.loads(ask(f"/telegram?id={numbers[0]}"))["fields"][0]["name"] == "Start delimiter"


def test_every_order_is_obeyed_and_the_run_is_saved(ask):
    ask("/command", do="speed", speed=0.01)
    ask("/command", do="pause", paused=True)
    assert json.loads(ask("/update"))["live"].items() >= {"paused": True, "speed": 0.01}.items()
    ask("/command", do="restart")
    ask("/command", do="fault", node="onboard", kind="link_failure", keys={"for_ms": 5000})
    run_on(ask)
    ask("/command", do="heal")
    run_on(ask)
    ask("/command", do="display", display=0, touch={"action": "redraw"})
    ask("/command", do="power", node="display", on=False)
    folder = json.loads(ask("/command", do="save"))["folder"]
    with Path(folder, "events.jsonl").open(encoding="utf-8") as lines:
        events = {(event.get("node"), event.get("event")) for event in map(json.loads, lines)}
    assert events >= {("display", "power_off"), ("onboard", "fault"), ("onboard", "fault_over"), ("display", "display")}
    assert "<html" in ask("/saved-report")
