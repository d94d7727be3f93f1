"""What the page is told of a run, without a browser."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rigs
from etcsrig import load_rig
from etcsrig.classroom.page.series import Envelope, Lists
from etcsrig.classroom.page.view import View
from etcsrig.rig.faults import KINDS


def watched(document):
    simulation = rigs.simulation(document)
    view = View(simulation.rig.spec, "cpython")
    simulation.recorder.listeners.append(view.event)
    simulation.recorder.frame_listeners.append(view.chart.frame)
    return simulation, view


def accounts(view):
    return [told["account"] for _, told in view.news()["lists"]["story"]["items"] if told and "account" in told]


def merge(held, news):
    """As store.js does."""
    for name, change in json.loads(json.dumps(news)).items():
        first, items = held.get(name, (0, []))
        kept = items[change["first"] - first : change["from"] - first]
        held[name] = change["first"], kept + change["items"]
    return held


@pytest.mark.parametrize("kind", KINDS)
def test_every_disconnect_and_isolation_has_an_account_that_names_the_fault(kind):
    fault = {"at_ms": 3200, "kind": kind, "node": "stm"} | ({"ppm": 50_000} if kind in ("clock_drift", "noise") else {})
    simulation, view = watched(rigs.classroom(fault=[fault]))
    simulation.run(6.5)
    reactions = simulation.events("disconnected", local=True) + simulation.events("clock_state", state="isolated")
    told = accounts(view)
    assert len(told) == len(reactions) > 0
    assert f"stm was struck by the fault “{kind.replace('_', ' ')}”" in told[0]["cause"]
    for account in told:
        assert account["clause"].startswith("SUBSET-05") and account["consequence"]
        assert "missing" not in account["check"] and "?" not in account["check"]
    assert not any("could not be read" in line for line in view.news()["thinned"])


def test_the_latest_upset_is_the_one_named():
    simulation, view = watched(rigs.classroom(fault=[{"at_ms": 3000, "kind": "deletion", "node": "clock"}]))
    simulation.run(4).power("clock", False)
    simulation.run(4)
    isolation = accounts(view)[0]
    assert isolation["cause"].endswith("At 0:04.0, clock was switched off.")
    assert "7.4.1.6" in isolation["clause"] and "restart" in isolation["consequence"]


def test_a_cut_cable_shows_on_that_bus_until_it_is_whole():
    cut = {"at_ms": 2000, "kind": "link_failure", "node": "stm", "bus": "b", "for_ms": 1500}
    simulation, view = watched(rigs.classroom(bus={"dual": True}, fault=[cut]))
    for ring, faults in ([True, False], [["link_failure", None]]), ([True, True], []):
        simulation.run(3)
        now = view.news()["lists"]["node:stm"]["items"][-1][1]
        assert (now["ring"], now["faults"]) == (ring, faults)


def test_updates_add_up_to_the_whole():
    fault = {"at_ms": 4000, "kind": "corruption", "node": "odometer", "for_ms": 1500}
    simulation, view = watched(rigs.classroom(fault=[fault]))
    held, cursor = {}, 0
    for seconds in [0.003, 0.3, 0.05] * 20 + [9, 0.01, 30, 0.2, 5]:
        simulation.run(seconds)
        news = view.news(cursor)
        cursor = news["cursor"]
        merge(held, news["lists"])
    assert view.chart.thinned
    assert held == merge({}, view.news()["lists"])
    assert [told["times"] > 10 for _, told in held["story"][1] if "times" in told] == [True, True]


def test_endless_trouble_takes_bounded_room():
    _, view = watched(rigs.classroom())
    sizes = []
    for number in range(1, 40_001):
        fields = {"sap": 33, "peer": 8, "reason": 6, "final": False, "local": True, "text": ""}
        view.event({"t_ms": number * 50, "node": "onboard", "event": "disconnected", **fields})
        view.chart.frame(number * 50_000, 0, number.to_bytes(4))
        if number % 20_000 == 0:
            sizes.append(len(json.dumps(view.news())))
    assert sizes[1] < 1.1 * sizes[0] and len(view.chart.records) < 5000
    assert "entries under “What happened”" in " ".join(view.news()["thinned"])


@given(st.lists(st.tuples(st.integers(0, 1999), st.integers(-999, 999)), max_size=5), st.integers(1, 5000))
def test_thinning_a_plot_loses_no_spike(spikes, step_ms):
    envelope = Lists().envelope("age")
    values = [dict(spikes).get(index, 0) for index in range(2000)]
    for index, value in enumerate(values):
        envelope.add(index * step_ms, value)
    assert len(envelope.items) <= Envelope.LIMIT
    assert min(item[1] for item in envelope.items) == min(values)
    assert max(item[2] for item in envelope.items) == max(values)


def test_the_last_minute_of_a_plot_stays_sharp():
    envelope = Lists().envelope("age")
    for t_ms in range(0, 3_600_000, 100):
        envelope.add(t_ms, 1)
    assert [item[0] for item in envelope.items[-600:]] == list(range(3_540_000, 3_600_000, 100))


def test_deliveries_stand_in_for_frames_only_while_no_board_reports_any():
    _, view = watched(rigs.classroom())
    view.chart.frame(5_000_000, 0, bytes.fromhex("e5"))
    for t_ms in (5100, 9000):
        view.event({"t_ms": t_ms, "node": "onboard", "event": "delivered", "sap": 33, "peer": 8, "age_ms": 9})
    rows = view.news()["lists"]["recent"]["items"]
    assert [t_ms for t_ms, kind, content in rows if kind == "frame" and "told" in content] == [9000]


def test_sfda_telegrams_have_their_names_in_the_chart():
    simulation, view = watched(tomllib.loads(load_rig("sfda").source))
    simulation.run(6)
    rows = view.news()["lists"]["recent"]["items"]
    groups = {content["label"]: content["group"] for _, kind, content in rows if kind == "frame"}
    assert groups["SFDA Init Round Trip"] == "sync" and "unknown telegram" not in groups
