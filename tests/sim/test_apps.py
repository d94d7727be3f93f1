import textwrap

import pytest

from etcsrig import BadInput, Simulation
from rigs import classroom, simulation


@pytest.fixture
def with_app(tmp_path):
    def build(body, **connection):
        source = "from etcsbus.apps import App\nclass Mine(App):\n" + textwrap.indent(textwrap.dedent(body), "    ")
        (tmp_path / "mine.py").write_text(source)
        return simulation(classroom(connection={"master_app": "mine.py", **connection}), folder=tmp_path)

    return build


def test_an_exception_closes_that_connection_and_nothing_else(with_app):
    sim = with_app("""
        def on_data(self, data, age_ms):
            1 // 0
        def on_disconnect(self, reason, final):
            self.output("brake", True)
    """).run(5)
    [error] = sim.events("app_error")
    assert (error["node"], error["method"]) == ("stm", "on_data")
    assert error["error"].startswith("ZeroDivisionError")
    assert [(event["reason"], event["final"]) for event in sim.events("disconnected")] == [(0x40, True)] * 2
    assert sim.events("output", name="brake", on=True)
    assert sim.events("delivered", node="stm", sap=39)[-1]["t_ms"] > 4800


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def on_period(self): self.send('text')", "send takes bytes, not str"),
        ("def on_period(self): self.send(bytes(233))", "232 bytes at most, not 233"),
        ("import nothing_of_the_kind", "nothing_of_the_kind"),
        ("def on_start(self): self.report('delivered', stamp=1)", "one of the stack's own events"),
    ],
)
def test_a_mistake_is_named(with_app, body, message):
    assert message in with_app(body).run(4).events("app_error")[0]["error"]


def test_send_pushes_back_instead_of_losing_data(with_app):
    sim = with_app("def on_connect(self): self.log([self.send(bytes([n])) for n in range(6)])").run(4)
    accepted = sim.events("log")[0]["text"].count("True")
    assert 0 < accepted < 6
    assert [event["data"] for event in sim.events("delivered", node="onboard", sap=33)] == [
        f"0{n}" for n in range(accepted)
    ]


def test_an_app_may_poll_for_its_data(with_app):
    sim = with_app("""
        polls = True
        def on_period(self):
            while message := self.receive():
                self.report("fetched", first=message[0][0])
    """).run(4)
    assert [event["first"] for event in sim.events("fetched")][:9] == list(range(9))


def test_data_that_is_never_fetched_ends_the_connection(with_app):
    assert with_app("polls = True").run(7).events("disconnected")[0]["reason"] == 0x3F


def test_commands_options_time_and_print(with_app):
    body = "def on_command(self, command): print(command['word'], self.options['n'], self.time() is None)"
    sim = with_app(body, options={"n": 3}).run(1)
    for _ in range(2):
        sim.command("stm", {"do": "app", "sap": 33, "word": "hi"})
        sim.command("stm", {"do": "app", "sap": 12})
        sim.run(2)
    assert [event["text"] for event in sim.events("print")] == ["hi 3 True", "hi 3 False"]
    assert "no app on SAP 12" in sim.events("command_refused")[0]["text"]


def test_the_master_reconnects_after_the_slave_has_restarted():
    sim = Simulation("classroom").run(4)
    sim.power("onboard", False)
    with pytest.raises(BadInput, match="no power"):
        sim.command("onboard", {"do": "app"})
    sim.run(2).power("onboard", True)
    summary = sim.run(5).summary()
    assert [each["reason"] for each in summary["connections"][0]["disconnects"]] == [0x05]
    assert (summary["connections"][0]["state"], summary["unsafe_deliveries"]) == ("running", 0)


@pytest.mark.filterwarnings("ignore:.*sleep stops the whole node")
@pytest.mark.parametrize("wait", ["", "import time; time.sleep(0.5)"])
def test_the_age_of_fetched_data_includes_its_wait(with_app, wait):
    sim = with_app(f"""
        polls = True
        def on_command(self, command):
            {wait}
            self.report("fetched", age_ms=self.receive()[1])
    """).run(4.5)
    sim.command("stm", {"do": "app", "sap": 33})
    [fetched], first = sim.run(0.1).events("fetched"), sim.events("delivered", node="stm", sap=33)[0]
    waited = fetched["t_ms"] - first["t_ms"] + (500 if wait else 0)
    assert waited > 1000
    assert fetched["age_ms"] == pytest.approx(first["age_ms"] + waited, abs=2)
