from types import SimpleNamespace

import pytest

from etcsbus.fdl.parser import Parser
from etcsbus.scheduler import Scheduler
from etcsbus.train import frames
from etcsbus.train.coupler import Egress, Meter
from etcsbus.train.greeter import TrainTime
from etcsrig import Simulation
from etcsrig.errors import BadInput
from train.trains import simulation, state

TRACTION = {"name": "traction", "source": "a", "period_ms": 100}
VIDEO = {"name": "video", "source": "b", "kind": "best_effort", "period_ms": 50, "size": 80}


def test_a_meter_passes_a_burst_and_then_its_rate_and_a_large_frame_costs_nothing():
    meter = Meter(size=40, period_ms=100, burst=2)
    frames = [(41, 0), (40, 0), (40, 0), (40, 0), (40, 99), (40, 100), (20, 150), (1, 150), *[(40, 9000)] * 3]
    assert [meter.objection(*frame) for frame in frames] == [
        "size",
        "",
        "",
        "rate",
        "rate",
        "",
        "",
        "rate",
        "",
        "",
        "rate",
    ]


def test_frames_keep_to_their_gates_on_a_time_that_is_passed_on():
    cars = {"a": {"start_ms": 37, "drift_ppm": 100}, "b": {"start_ms": 90, "drift_ppm": -100}}
    sim = simulation(["a", "b", "c"], lines=1, cars=cars, stream=[TRACTION, VIDEO]).run(4)
    gates, parser, phases = sim.rig.train.schedule.gates, Parser(), {}
    first = state(sim, "directories")["a"][0].removeprefix("-")
    began_ms = sim.rig.spec.node(first).start_ms
    for t_us, _, data in sim.frames(1000):
        parser.feed(data, len(data))
        if parser.next() == 0x68 and parser.dsap == frames.STREAM_SAP:
            phases.setdefault(parser.payload()[2], []).append((t_us / 1000 - began_ms) % gates.cycle_ms)
    control, others = (phases[number] for number in sorted(phases))
    assert len(control) > 50 and max(control) < gates.control_ms
    assert len(others) > 100 and gates.control_ms <= min(others) <= max(others) < gates.control_ms + gates.others_ms


@pytest.mark.parametrize(("late_ms", "sent"), [(0, [0]), (30, [0]), (70, [1]), (95, [])])
def test_a_board_that_wakes_late_uses_what_is_left_of_an_opening(late_ms, sent):
    """Even if another frame comes before its timer has had a turn."""
    scheduler, handed = Scheduler(), []
    outbox = SimpleNamespace(put=lambda request: handed.append(request) or True)
    gates = {"cycle_ms": 105, "control_ms": 50, "others_ms": 50, "others_at_once": 1}
    config = {
        "gates": gates | {"control_start_ms": 10, "others_start_ms": 10},
        "streams": [{"quota": 1, "burst": 2}, {"quota": 0}],
    }
    station, end = SimpleNamespace(address=1, outbox=outbox), SimpleNamespace(number=1, admitted=True)
    way_out = Egress(station, end, scheduler, TrainTime(scheduler, 105), config, None)
    scheduler.now_ms = 100
    way_out.offer(b"\0")
    scheduler.now_ms = 105 + late_ms
    way_out.offer(b"\1")
    assert [request.frame[-3] for request in handed] == sent


def test_each_telegram_comes_on_both_lines_and_is_delivered_once_within_its_bound():
    sim = simulation(["a", "b"], stream=[TRACTION]).run(3)
    stream, numbers = state(sim, "streams")["traction"], [event["number"] for event in sim.events("stream_delivered")]
    assert len(numbers) > 20 and numbers == list(range(len(numbers)))
    assert len(numbers) - 1 <= stream["copies_dropped"] <= len(numbers)
    assert stream["worst_ms"] <= stream["bound_ms"]


def test_a_flood_is_dropped_at_the_first_coupler():
    sim = simulation(["a", "b", "c"], lines=1, stream=[TRACTION], train={"gates": False}).run(1)
    sim.act("flood", car="a", for_ms=1000)
    sim.run(1.6)
    assert sum(event["count"] for event in sim.events("stream_dropped", node="b", why="rate")) > 80  # of 90 too many


def test_a_test_publishes_as_an_end_device():
    sim = Simulation("train").run(1)
    sim.publish("message", b"hello")
    assert sim.run_until("stream_delivered", 1, node="c", stream="message")["data"] == b"hello".hex()
    for stream, data, why in (
        ("mesage", b"", "Did you mean"),
        ("message", bytes(17), "16 bytes"),
        ("message", "", "str"),
        ("traction", b"", "external = true"),
    ):
        with pytest.raises(BadInput, match=why):
            sim.publish(stream, data)
