"""brake_release is high only while living apps have released the brake, and the train obeys it."""

import textwrap

import pytest

from etcsbus.apps.odometer import decode
from etcsrig import Simulation
from etcsrig.rig.faults import HEAL, fault_command
from rigs import classroom, simulation

RELEASES = "def on_period(self): self.output('brake', False)\n"
OBEYS = "def on_command(self, command): exec(command['code'], {'self': self})\n"


@pytest.fixture
def stm_with(tmp_path):
    """The node stm, with one app on SAP 33 and another on SAP 39."""

    def build(first, second="pass"):
        for name, body in ("first", first), ("second", second):
            source = "from etcsbus.apps import App\nclass Mine(App):\n" + textwrap.indent(body, "    ")
            (tmp_path / f"{name}.py").write_text(source)
        apps = {"connection": {"master_app": "first.py"}, "multicast": {"receiver_app": "second.py"}}
        return simulation(classroom(**apps, injectable=True), folder=tmp_path).run(3.5)

    return build


def levels(sim, name="brake_release", node="stm"):
    return [event["on"] for event in sim.events("output", node=node, name=name)]


def order(sim, sap, code):
    sim.command("stm", {"do": "app", "sap": sap, "code": code})
    sim.run(0.3)


def cause(sim):
    last = sim.events("output", node="stm", name="brake_release")[-1]
    return None if last["on"] else last.get("cause")


def test_it_is_the_opposite_of_the_lamp_by_either_name(stm_with):
    sim = stm_with(OBEYS)
    assert not sim.events("output")
    for code in "'brake', True", "'brake', False", "'brake_release', False", "'brake_release', True":
        order(sim, 33, f"self.output({code})")
    assert (levels(sim), levels(sim, "brake")) == ([False, True, False, True], [True, False, True, False])


def test_one_app_that_wants_the_brake_is_enough(stm_with):
    sim = stm_with(RELEASES, OBEYS)
    order(sim, 39, "self.output('brake', True)")
    assert levels(sim) == [True, False]
    order(sim, 39, "self.output('brake', False)")
    assert levels(sim) == [True, False, True]


def test_it_does_not_rise_before_every_app_has_started(stm_with):
    sim = stm_with("def on_start(self): self.output('brake', False)", "def on_start(self): self.output('brake', True)")
    assert levels(sim) == [False]


def test_it_falls_with_the_power(stm_with):
    sim = stm_with(RELEASES)
    sim.power("stm", False)
    assert (cause(sim), sim.events("output")[-1]["t_ms"]) == ("power_off", 3500)


def test_it_falls_in_a_crash_and_must_be_released_anew(stm_with):
    sim = stm_with(OBEYS)
    order(sim, 33, "self.output('brake', False)")
    sim.command("stm", fault_command(sim.rig.spec, "stm", "crash"))
    assert cause(sim.run(0.1)) == "crash"
    sim.command("stm", HEAL)
    assert levels(sim.run(0.2)) == [True, False]
    order(sim, 33, "self.output('brake', False)")
    assert levels(sim) == [True, False, True]


@pytest.mark.parametrize("sap", [33, 39], ids=["the app with the brake", "another app"])
@pytest.mark.parametrize(
    ("code", "why"),
    [("1 / 0", "app_error"), ("raise SystemExit", "app_error"), ("self.spin()", "hang")],
)
def test_it_falls_for_good_when_an_app_fails(stm_with, sap, code, why):
    app = OBEYS + "def spin(self):\n    while True: pass\ndef on_disconnect(self, *_): self.output('brake', False)\n"
    sim = stm_with(RELEASES + app, app)
    order(sim, sap, code)
    assert (levels(sim.run(1)), cause(sim), levels(sim, "brake")[-1]) == ([True, False], why, True)


def speeds(sim):
    return [decode(bytes.fromhex(event["data"]))[0] / 10 for event in sim.events("sent", node="odometer", sap=39)]


def test_the_cabs_train_stops_when_the_on_board_unit_dies():
    sim = Simulation("cab").run(7)
    assert speeds(sim)[-1] > 20
    sim.power("onboard", False)
    assert speeds(sim.run(5))[-1] == 0
    assert [event["state"] for event in sim.events("motion")] == ["running", "braking", "standing"]
    assert sim.events("motion", state="braking")[0]["t_ms"] < 8300
    sim.power("onboard", True)
    assert speeds(sim.run(8))[-1] > 0


def test_a_train_with_no_brake_pipe_follows_its_journey():
    sim = Simulation("classroom").run(5)
    assert speeds(sim)[:3] == [0.6, 1.2, 1.8]
    assert not sim.events("motion")
