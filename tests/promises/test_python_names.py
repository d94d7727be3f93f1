"""Every Python name, argument and attribute that the first release's manual showed still works."""

import inspect
import json
from pathlib import Path

import pytest
import tomli_w

from etcsbus.apps import object_controls
from etcsrig import BadInput, Rig, Simulation, load_rig, parse_rig
from etcsrig.emulator import Emulation, chips_for
from etcsrig.record import Recorder
from etcsrig.rig.faults import HEAL, fault_command

RIG = """
injectable = true
node = [{ name = "onboard", address = 2, reference_clock = true }, { name = "stm", address = 3 }]

[[connection]]
master = "stm"
slave = "onboard"
sap = 33
period_ms = 200
size = 4
reconnect_ms = 60000
options = { colour = "green" }
"""
APP = """
from etcsbus.apps import App


class Everything(App):
    polls = POLLS

    def on_start(self):
        self.shared["starts"] = 1
        self.report("start", role=self.role, size=self.size, period=self.period_ms, options=self.options,
                    shared=self.shared, connected=self.connected, taken=self.send(b"soon"))

    def on_connect(self):
        self.log(text="hello")
        print("printed")
        self.output(name="brake", on=True)

    def on_period(self):
        if self.role == "master":
            self.send(data=b"ping")
        elif message := self.receive():
            self.report(event="polled", text=message[0].decode(), age=message[1])
            self.send(b"pong")

    def on_data(self, data, age_ms):
        self.report("answer", text=data.decode(), age=age_ms, connected=self.connected,
                    times=[self.sent_at, self.received_at, self.time()])

    def on_disconnect(self, reason, final):
        self.report("ended", reason=reason, final=final, last=list(self.last_disconnect))

    def on_command(self, command):
        if command["action"] == "close":
            self.disconnect(final=False, text="bye")
        else:
            self.connect()
"""


def test_rigs_come_from_text_files_folders_and_names(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    rigs = [parse_rig(RIG), parse_rig(text=RIG, folder="."), load_rig(file=tmp_path / "rig.toml"), load_rig(tmp_path)]
    rigs += [load_rig(name) for name in ("classroom", "cab", "sfda", "voted")]
    assert all(isinstance(rig, Rig) for rig in rigs)
    with pytest.raises(BadInput, match="adress"):
        parse_rig(RIG.replace("address", "adress"))
    with pytest.raises(BadInput, match="absent"):
        load_rig(str(tmp_path / "absent.toml"))


def test_a_simulation_is_driven_and_asked():
    sim = Simulation(parse_rig(RIG), 1)
    assert sim.run(seconds=4) is sim
    assert sim.now_ms == 4000
    [connected] = sim.events("connected", node="onboard")
    assert connected in sim.events()
    assert sim.events(event="connected", node="onboard") == [connected]
    assert sim.events(name="connected", node="onboard") == [connected]
    t_us, bus, data = sim.frames(since_ms=3000)[0]
    assert (t_us >= 3_000_000, bus, type(data)) == (True, "a", bytes)
    assert len(sim.frames()) > len(sim.frames(3000))

    sim.power(node="stm", on=False)
    [closed] = sim.run(2).events("disconnected", node="onboard")
    assert (closed["reason"], closed["final"]) == (0x05, False)
    assert sim.summary()["nodes"]["stm"]["powered"] is False


@pytest.mark.filterwarnings("error")
def test_name_is_still_a_field_where_an_event_has_one():
    cab = Simulation("cab")
    assert cab.events(name="brake_release", on=True) == []
    assert cab.run(1).events(name="brake") == cab.events("output", name="brake") != []


def test_events_keep_their_fields():
    """Those of the first release's run folder, in the same rig today."""
    lines = (Path(__file__).parent / "format1/run/events.jsonl").read_text("utf-8").splitlines()
    header, *events = map(json.loads, lines)
    today = Simulation(parse_rig(tomli_w.dumps(header["spec"]))).run(4).events()
    missing = {(event["event"], key) for event in events for key in event}
    assert missing - {(event["event"], key) for event in today for key in event} == set()


def test_a_simulation_writes_a_run_folder(tmp_path):
    out = tmp_path / "run"
    Simulation("sfda", out=out).run(0.1).close()
    with Simulation(rig="sfda", seed=7, out=str(out), force=True, keep_events=False) as sim:
        assert (sim.run(1).events(), sim.frames()) == ([], [])
    assert {file.name for file in out.iterdir()} >= {"events.jsonl", "bus.pcapng", "summary.json", "report.html"}
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["seed"], summary["duration_ms"]) == (7, 1000)
    keys = """format rig runtime frames collisions app_errors nodes connections multicasts
        unsafe_deliveries unsafe_deliveries_sl0 unjudged_deliveries"""
    assert summary.keys() >= set(keys.split())


def test_a_fault_is_sent_and_healed():
    run = Simulation(parse_rig(RIG)).run(1)
    run.command("stm", fault_command(run.rig.spec, "stm", "link_failure"))
    assert [event["kind"] for event in run.run(0.5).events("fault")] == ["link_failure"]
    assert not run.events("fault_over")
    run.command(node="stm", command=HEAL)
    assert [event["kind"] for event in run.run(0.5).events("fault_over")] == ["link_failure"]
    delay = fault_command(spec=run.rig.spec, node="stm", kind="delay", sap=33, amount_ms=400)
    assert delay.items() >= {"do": "fault", "kind": "delay", "sap": 33, "amount_ms": 400}.items()


def test_an_app_uses_every_method_and_attribute(tmp_path):
    (tmp_path / "asker.py").write_text(APP.replace("POLLS", "False"))
    (tmp_path / "poller.py").write_text(APP.replace("POLLS", "True"))
    sim = Simulation(parse_rig(RIG + 'master_app = "asker.py"\nslave_app = "poller.py"', tmp_path)).run(4)

    def first(event, node="stm", **fields):
        return sim.events(event, node=node, **fields)[0]

    assert first("start", role="master", size=4, period=200, options={"colour": "green"}, shared={"starts": 1})
    assert first("start", "onboard", role="slave", connected=False, taken=False)
    assert first("log", text="hello") and first("print", text="printed") and first("output", name="brake", on=True)
    assert isinstance(first("polled", "onboard", text="ping")["age"], int)
    answer = first("answer", text="pong", connected=True)
    assert all(isinstance(ms, int) for ms in [answer["age"], *answer["times"]])

    sim.command("stm", {"do": "app", "sap": 33, "action": "close"})
    sim.run(1)
    assert first("ended", "onboard", reason=0x40, final=False, last=[0x40, False, "bye"])
    sim.command("stm", {"do": "app", "sap": 33, "action": "open"})
    assert len(sim.run(1).events("connected", node="stm")) == 2
    assert not sim.events("app_error")


def test_the_display_takes_every_action():
    cab = Simulation("cab").run(4)

    def touch(action, **keys):
        cab.command("display", {"do": "app", "sap": 34, "action": action, **keys})
        cab.run(0.3)

    def press(label):
        buttons = cab.events("display", part="buttons")[-1]["shows"]
        [number] = [button["id"] for button in buttons if button["label"] == label]
        touch("button", id=number, pressed=True)
        touch("button", id=number, pressed=False)

    def dialog():
        return cab.events("display", part="dialog")[-1]["shows"]

    touch("button", id=1, pressed=True)
    assert cab.events("display", part="sound")[-1]["shows"] == "horn"
    press("Enter data")
    touch("enter", id=dialog()["id"], accepted=True, values=["100"] * len(dialog()["fields"]))
    touch("confirm", id=dialog()["id"], confirmed=True)
    press("View data")
    touch("close", id=dialog()["id"])
    assert not dialog()
    before = len(cab.events("display"))
    touch("redraw")
    assert {event["part"] for event in cab.events("display")[before:]} >= {"lit", "indicators", "texts", "gauge"}
    assert not cab.events("command_refused")
    touch("acknowledge", id=99)
    assert cab.events("command_refused")


def test_object_controls_keep_their_encoding():
    brake = {"control": "indicator", "id": 1, "tone": "alarm", "state": "shown", "label": "Brake"}
    packet = bytes.fromhex("01 09 01 02 02 05 42 72 61 6B 65")
    assert object_controls.encode(brake) == packet
    assert object_controls.decode(packet) == [brake]


def test_the_emulator_takes_the_manuals_calls():
    """They are bound and not made, since that needs a runtime image."""
    rig = load_rig(Path(__file__).parent / "format1/starter/rig.toml")
    with Recorder(rig, None, runtime="rp2040") as recorder:
        inspect.signature(chips_for).bind(rig, image=None, transceivers={"stm": "echo"})
        inspect.signature(Emulation).bind(rig, [], recorder)
    calls = {"__enter__": (), "__exit__": (None,) * 3, "run": (5,), "status": ("stm",), "power": ("stm", False)}
    for method, arguments in (calls | {"finish": ()}).items():
        inspect.signature(getattr(Emulation, method)).bind("self", *arguments)
    assert [link["sap"] for link in recorder.summary()["connections"]] == [33]
