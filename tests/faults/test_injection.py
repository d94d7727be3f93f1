"""How faults get to a node: the rig file, commands, restarts, and the runtimes."""

import pytest

from builds import modules
from etcsrig.build import node_files
from etcsrig.errors import BadInput
from etcsrig.rig.faults import HEAL, KINDS, fault_command
from faults.struck import AT_MS, checks, reasons, state, struck
from rigs import classroom, rig, toml


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"kind": "coruption"}, 'Did you mean "corruption"?'),
        ({"node": "stn"}, 'Did you mean "stm"?'),
        ({"sap": 39}, '"stm" sends nothing on sap 39'),
        ({"bus": "b"}, "Set dual = true"),
        ({"bus": "c"}, 'bus must be "a" or "b"'),
        ({"ppm": 5}, "corruption takes no ppm"),
        ({"for_ms": 0}, "for_ms must be at least 1"),
        ({"for_ms": "5"}, "for_ms must be a whole number"),
        ({"for": 5}, 'unknown key "for"'),
        ({"kind": "crash", "bus": "a"}, "crash takes no bus"),
        ({"kind": "delay", "amount_ms": -5}, "amount_ms of delay must be at least 1"),
        ({"kind": "clock_jump", "amount_ms": 0}, "other than 0"),
        ({"kind": "clock_jump", "bus": "a"}, "tells no bus the time"),
        ({"kind": "noise", "ppm": -3}, "ppm of noise must be at least 1"),
        ({"kind": "babbling", "amount_ms": 10**6}, "5000 at most"),
    ],
    ids=str,
)
def test_a_bad_fault_is_refused_alike_in_a_file_and_as_a_command(keys, complaint):
    keys = {"kind": "corruption", "node": "stm", **keys}
    with pytest.raises(BadInput, match=r"\[\[fault\]\] number 2: ") as in_file:
        struck({"kind": "crash"}, keys)
    with pytest.raises(BadInput) as as_command:
        fault_command(rig(classroom(injectable=True)).spec, **keys)
    assert complaint in str(as_command.value)
    assert str(as_command.value) in str(in_file.value)


def test_a_node_that_only_listens_has_no_telegram_to_strike():
    with pytest.raises(BadInput, match="sends no telegrams"):
        rig(classroom(fault=[{"at_ms": 1, "kind": "delay", "node": "stm"}]) | {"connection": []})


def test_only_a_rig_that_asks_for_it_carries_the_shim():
    plain = rig(classroom())
    assert not [module for module in modules(node_files(plain, "stm")) if "faults" in module]
    assert "faults/tap" in modules(node_files(rig(classroom(injectable=True)), "stm"))
    with pytest.raises(BadInput, match="injectable = true"):
        fault_command(plain.spec, "stm", "crash")


def test_an_idle_shim_changes_nothing():
    assert struck(injectable=True).run(5).events() == struck().run(5).events()


def test_every_kind_strikes_on_command_and_heals():
    run = struck(injectable=True).run(AT_MS / 1000)
    for kind in KINDS:
        run.command("odometer", fault_command(run.rig.spec, "odometer", kind, for_ms=60_000))
        run.run(0.25 if kind != "clock_jump" else 0.001).command("odometer", HEAL)
        run.run(0.3)
    assert [event["kind"] for event in run.events("fault")] == list(KINDS)
    assert [event["kind"] for event in run.events("fault_over")] == list(KINDS)


@pytest.mark.parametrize(
    "command", [{}, {"kind": "gremlins"}, {"kind": "noise", "bus": "b"}, {"kind": "delay", "sap": 5}], ids=str
)
def test_a_node_refuses_a_command_that_makes_no_sense_and_runs_on(command):
    run = struck(injectable=True).run(1)
    run.command("stm", {"do": "fault", **command})
    assert len(run.run(3.5).events("command_refused")) == 1
    assert state(run) == "running"


def test_at_ms_is_the_time_of_the_rig_and_not_of_the_node():
    run = struck({"kind": "clock_drift", "at_ms": 2000}, {"kind": "noise", "at_ms": 0, "ppm": 1}).run(2.1)
    assert abs(run.events("fault", kind="clock_drift")[0]["t_ms"] - 2000) <= 1
    assert run.events("fault", kind="noise")[0]["t_ms"] >= run.rig.spec.node("stm").start_ms


def restart(run, node):
    run.power(node, False)
    run.power(node, True)


@pytest.mark.parametrize("knows_when", [True, False], ids=["simulator", "as a board"])
def test_a_restarted_node_keeps_to_the_rigs_time(knows_when, monkeypatch):
    run = struck({"kind": "crash"}, {"kind": "corruption", "at_ms": 12_000}).run(6)
    if not knows_when:
        from etcsbus import faults

        def attach(node, config):
            del node.config["on_at_ms"]
            faults.Injector(node, config)

        monkeypatch.setattr(faults, "attach", attach)
    restart(run, "stm")
    run.run(8)
    assert [(event["kind"], event["t_ms"] // 200) for event in run.events("fault")] in (
        [("crash", 22), ("corruption", 60)],
        [("crash", 22), ("corruption", 59)],
    )
    assert (reasons(run)[-1], state(run)) == (0x06, "running")


def test_a_cut_outlasts_a_restart_and_ends_on_time():
    run = struck({"kind": "link_failure", "at_ms": 1000, "for_ms": 2000}).run(2)
    restart(run, "stm")
    run.run(1.5)
    assert [round(event["t_ms"], -2) for event in run.events("fault") + run.events("fault_over")] == [1000, 2000, 3000]


@pytest.mark.parametrize("kind", ["deletion", "delay", "omission"])
def test_an_app_without_a_period_does_not_run_wild_when_its_telegrams_vanish(kind):
    run = struck({"kind": kind, "for_ms": 500}, connection={"period_ms": 0, "slave_app": "silent"}).run(5)
    assert len([event for event in run.events("sent", node="stm") if event["t_ms"] > AT_MS]) <= 4 * 50
    assert checks(run.run(1))


def test_micropython_puts_the_same_bytes_on_the_bus(etcsrig, tmp_path):
    last = {"clock_jump": 9000}
    faults = [
        {"at_ms": last.get(kind, 4500 + 280 * n), "kind": kind, "node": "odometer", "for_ms": 230}
        for n, kind in enumerate(KINDS)
    ]
    faults += [
        {"at_ms": 4500, "kind": "masquerade", "node": "stm"},
        {"at_ms": 6000, "kind": "delay", "node": "onboard", "bus": "a"},
        {"at_ms": 8500, "kind": "clock_jump", "node": "clock", "bus": "b", "amount_ms": 3},
    ]
    (tmp_path / "rig.toml").write_text(toml(classroom(bus={"dual": True}, fault=faults)))
    for runtime in "cpython", "micropython":
        outcome = etcsrig("run", "rig.toml", "--seconds", 9.5, "--runtime", runtime, "--out", runtime, "--quiet")
        assert outcome.status == 0, outcome.err
    ours, theirs = (tmp_path / "cpython", tmp_path / "micropython")
    assert (ours / "bus.pcapng").read_bytes() == (theirs / "bus.pcapng").read_bytes()
    events = (ours / "events.jsonl").read_text().splitlines()[1:]
    assert events == (theirs / "events.jsonl").read_text().splitlines()[1:]
    assert sum('"fault"' in line for line in events) == len(faults)
