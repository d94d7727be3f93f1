"""The bus engine on core 1 of an emulated Pico. tests/engine has its logic; here it meets the runtime."""

import pytest

pytestmark = pytest.mark.slow

APP = """
from etcsbus.apps import App

class Moody(App):
    def on_period(self):
        self.send(b"moody")
"""


def pair(**bus):
    return {
        "bus": {"timing": "stm"} | bus,
        "node": [{"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, "master_app": "moody.py"}],
    }


@pytest.fixture(autouse=True)
def app(tmp_path):
    (tmp_path / "moody.py").write_text(APP)


def until(run, condition, within_s):
    end_ns = run.emulation.machine.now_ns + within_s * 1e9
    while not condition():
        assert run.emulation.machine.now_ns < end_ns and not run.events("traceback"), run.trouble()
        run.run(0.05)


def test_a_node_with_two_buses_five_endpoints_and_the_fault_shim_runs(emulate, each_image):
    document = pair(dual=True) | {"injectable": True}
    document["connection"] += [
        {"master": "stm", "slave": "onboard", "sap": sap, "size": 232, "period_ms": 500} for sap in (40, 41, 42)
    ]
    document["multicast"] = [{"sender": "onboard", "receivers": ["stm"], "sap": 39, "app": "odometer"}]
    run = emulate(document, each_image)
    until(run, lambda: {event["sap"] for event in run.events("delivered", node="stm")} >= {39, 40, 41, 42}, 8)
    assert [run.status(name)["status"] for name in ("onboard", "stm")] == ["running"] * 2
    assert run.trouble() == [] and run.events("delivered", node="onboard", sap=33)
