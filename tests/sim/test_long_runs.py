import pytest

from rigs import classroom, crowd, simulation

WRAP = 2**32
EXTREMES = {"clock": {"drift_ppm": -100}, "onboard": {"drift_ppm": 100}, "odometer": {"drift_ppm": -100}}
EXTREMES["stm"] = {"drift_ppm": 100}
NEAR_WRAPS = {
    "clock": {"drift_ppm": 100, "clock_start_ms": WRAP - 20_000},
    "onboard": {"drift_ppm": -100, "clock_start_ms": WRAP // 2 - 40_000, "random_numbers": [WRAP - 2]},
    "odometer": {"drift_ppm": -100, "clock_start_ms": WRAP // 2 - 20_030},  # its adjustment crosses 2**31
    "stm": {"drift_ppm": 100, "clock_start_ms": WRAP - 700, "random_numbers": [WRAP - 300]},
}
TROUBLE = {"disconnected", "check_failed", "send_failed", "collision", "ring_left", "app_error"}


def run_and_check(document, seconds):
    sim = simulation(document, keep_events=False)
    trouble, under_way = [], {}

    def watch(event):
        if event["event"] in TROUBLE:
            trouble.append(event)
        elif event["event"] == "sent" and event["peer"] != 127:
            under_way[event["peer"], event["stamp"], event["data"], event["node"]] = event["t_ms"]
        elif event["event"] == "delivered" and event["sap"] == 33:
            spec = sim.rig.spec
            del under_way[spec.node(event["node"]).address, event["stamp"], event["data"], spec.name_of(event["peer"])]

    sim.recorder.listeners.append(watch)
    summary = sim.run(seconds).summary()
    assert trouble == []
    assert all(t_ms > sim.now_ms - 300 for t_ms in under_way.values())
    assert {connection["state"] for connection in summary["connections"]} == {"running"}
    assert summary["unsafe_deliveries"] == 0
    assert max(node["max_clock_error_ms"] for node in summary["nodes"].values()) in (1, 2)
    return summary


@pytest.mark.parametrize(
    "document",
    [classroom(EXTREMES), classroom(NEAR_WRAPS), classroom(EXTREMES, bus={"dual": True})],
    ids=["100 ppm", "near the wraps", "dual bus"],
)
def test_ten_minutes_without_a_fault_lose_nothing(document):
    summary = run_and_check(document, 600)
    assert summary["connections"][0]["delivered"] > 11_900
    [multicast] = summary["multicasts"]
    assert all(count >= multicast["sent"] - 12 > 5900 for count in multicast["delivered"].values())


def test_24_nodes_run_for_two_minutes():
    summary = run_and_check(crowd(24), 120)
    assert min(connection["delivered"] for connection in summary["connections"]) > 440


def test_24_nodes_keep_their_time_on_two_buses_whose_tokens_are_far_apart():
    run_and_check(crowd(24, bus={"dual": True}), 12)


@pytest.mark.parametrize("bus", [{}, {"baud": 1_500_000, "dual": True}, {"baud": 45_450}, {"timing": "usb"}], ids=str)
def test_the_derived_timing_carries_a_saturated_connection(bus):
    sim = simulation(classroom(connection={"period_ms": 0, "size": 232}, bus=bus)).run(20)
    assert not [event for event in sim.events() if event["event"] in TROUBLE]
    assert sim.summary()["connections"][0]["delivered"] > 80
