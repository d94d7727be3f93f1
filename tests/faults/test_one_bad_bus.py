"""One bus of two may be late by any amount, and it costs nothing."""

import pytest

from faults.struck import checks, clocks, lost, reasons, state, struck

pytestmark = pytest.mark.clause("057 9.3.1.1")
SENDERS = [("clock", 32), ("stm", 33), ("onboard", 33), ("odometer", 39)]


def assert_unharmed(run):
    assert (checks(run), reasons(run), state(run)) == ([], [], "running")
    assert set(clocks(run).values()) == {"reference", "synchronised"}
    assert lost(run, "odometer", "stm", 39) == []


@pytest.mark.parametrize("bus", "ab")
def test_one_sync_message_is_late(bus):
    fault = {"kind": "delay", "node": "clock", "bus": bus, "amount_ms": 120}
    assert_unharmed(struck(fault, dual=True, time={"startup_limit_ms": 3000}).run(6))


@pytest.mark.parametrize(
    ("bus", "amount_ms", "at_ms", "connection"),
    [
        ("b", 300, 4500, {"app": "silent", "idle_timeout_ms": 3000}),
        ("b", 3500, 4500, {}),
        ("a", 90, 0, {"safety_level": 2}),
        ("a", 700, 0, {"safety_level": 0}),
    ],
)
def test_all_of_one_bus_is_late(bus, amount_ms, at_ms, connection):
    late = {"kind": "delay", "bus": bus, "amount_ms": amount_ms, "at_ms": at_ms, "for_ms": 5000}
    faults = [{**late, "node": node, "sap": sap} for node, sap in SENDERS]
    assert_unharmed(struck(*faults, dual=True, connection=connection).run((at_ms + amount_ms + 5500) / 1000))
