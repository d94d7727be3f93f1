"""What a run still hears of after its last moment."""

APP = """
from etcsbus.apps import App

class Stuck(App):
    def on_command(self, command):
        while True:
            pass
"""


def test_a_board_that_hangs_just_before_the_end_is_still_known_to_have_hung(emulate, image, tmp_path):
    (tmp_path / "stuck.py").write_text(APP)
    document = {
        "node": [{"name": "onboard", "address": 1, "reference_clock": True}, {"name": "stm", "address": 2}],
        "connection": [{"master": "stm", "slave": "onboard", "sap": 33, "master_app": "stuck.py"}],
    }
    run = emulate(document, image)
    run.emulation.power("onboard", False)
    run.run(1.8)
    run.command("stm", {"do": "app", "sap": 33})
    run.run(0.2).finish()
    assert [report["cause"] for kind, report in run.reports if kind == "boot"] == ["power", "watchdog"]
    _, again = run.events("power_on", node="stm")
    assert again["watchdog"] and again["t_ms"] == 2000
