"""`etcsrig serve` as a command and as an HTTP server."""

import json
import socket
import sys

import pytest

PAUSE = json.dumps({"do": "pause", "paused": False})


def test_it_listens_on_loopback_and_obeys_only_its_own_page(serve):
    server = serve("cab", "--paused")
    port = server.host.removeprefix("127.0.0.1:")
    assert port.isdigit()
    for origin in ("null", "http://other.example", "http://127.0.0.1:1", f"https://{server.host}"):
        assert server.request("POST", "/command", PAUSE, Origin=origin)[0] == 403
    assert server.request("POST", "/command", PAUSE)[0] == 403
    other = f"other.example:{port}"
    assert server.request("POST", "/command", PAUSE, Host=other, Origin=f"http://{other}")[0] == 403
    for path in ("/", "/update", "/telegram?id=1", "/saved-report"):
        assert server.request("GET", path, Host=other)[0] == 403
    assert server.request("GET", "/command")[0] == 405
    assert server.state()["live"]["paused"]

    local = f"localhost:{port}"
    assert server.request("POST", "/command", PAUSE, Host=local, Origin=f"http://{local}")[0] == 200
    assert not server.state()["live"]["paused"]


def test_a_bad_order_is_refused_with_its_cause(serve):
    server = serve("cab", "--paused")
    for order, cause in [
        ({"do": "dance"}, "dance"),
        ({"do": "speed", "speed": 0}, "speed"),
        ({"do": "power", "node": "dispaly", "on": False}, "display"),
        ({"do": "fault", "node": "clock", "kind": "delay", "keys": {"amount_ms": -1}}, "amount_ms"),
        ({"do": "fault", "node": "display", "kind": "crash"}, "no power"),
        ({"do": "display", "display": 1, "touch": {}}, "no such display"),
    ]:
        status, text = server.order(**order)
        assert status == 400 and cause in text
    assert server.order(do="step", folded=["x" * 5000])[0] == 413
    assert server.request("GET", "/update?since=x")[0] == 400
    assert server.request("GET", "/telegram?id=999")[0] == 404
    assert server.stop()[1] == ""


@pytest.mark.skipif(sys.platform == "win32", reason="terminate() gives a Windows process no time to finish")
def test_stopping_completes_the_run_folder(serve):
    server = serve("classroom", "--paused")
    assert server.order(do="step", folded=[])[0] == 200
    out, err = server.stop()
    assert (server.process.returncode, err) == (0, "") and str(server.out) in out
    assert {path.name for path in server.out.iterdir()} == {"events.jsonl", "bus.pcapng", "summary.json", "report.html"}


def test_a_port_in_use_is_named_and_leaves_no_folder(etcsrig, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = etcsrig("serve", "cab", "--port", port)
    assert outcome.status == 2 and f"port {port}" in outcome.err
    assert not list(tmp_path.iterdir())
