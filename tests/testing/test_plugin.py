"""The pytest plug-in, in a pytest of its own."""

import os
import subprocess
import sys

TESTS = """
def test_passes(simulation):
    assert simulation("sfda").run(0.1).now_ms == 100

def test_fails(simulation):
    sim = simulation("classroom", external=["stm"]).run(1)
    assert sim.events("connected")

def test_slips(simulation):
    assert not simulation("sfda", keep_events=False).events("disconnect")
"""


def run_pytest(folder, tests, *options):
    (folder / "test_it.py").write_text(tests)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "etcsrig.testing.plugin", *options]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_a_failure_shows_the_story_and_keeps_the_report_and_a_slip_is_an_error(tmp_path):
    out = run_pytest(tmp_path, TESTS)
    assert "2 failed, 1 passed" in out
    assert "clock is the reference clock" in out and '"stm" never answered' in out
    assert 'NeverMatches: there is no event "disconnect". Did you mean "disconnected"?' in out
    [folder] = (tmp_path / "runs").iterdir()
    assert f"The report is {folder / 'report.html'}" in out
    assert '"event":"ring_joined"' in (folder / "events.jsonl").read_text()
    assert (folder / "report.html").stat().st_size and (folder / "bus.pcapng").stat().st_size > 1000


def test_it_loads_next_to_nothing_until_the_fixture_is_used(tmp_path):
    test = """
import sys

def test_light():
    ours = sorted(name for name in sys.modules if name.startswith(("etcs", "pydantic", "serial", "rich")))
    assert ours == ["etcsrig", "etcsrig.errors", "etcsrig.testing", "etcsrig.testing.plugin"]
"""
    assert "1 passed" in run_pytest(tmp_path, test)


def test_the_port_option_puts_a_device_in_the_place_of_the_class(tmp_path):
    test = """
from etcsrig import parse_rig

RIG = '''
bus = { timing = "usb" }
node = [{ name = "onboard", address = 2, reference_clock = true }, { name = "stm", address = 3 }]
'''

def test_real(simulation):
    sim = simulation(parse_rig(RIG), external={"stm": lambda peer: 1 / 0}).run(0.01)
    assert sim.summary()["runtime"] == "node"
"""
    out = run_pytest(tmp_path, test, "--etcsrig-port", "loop://")
    assert "1 passed" in out and '"stm" never answered' in out
