"""Trains of emulated Picos, which run their builds on stock MicroPython."""

import pytest

from etcsbus.train.frames import MOST_CARS
from etcsrig.rig.train.tables import MOST_STREAMS
from etcsrig.studies.train.trial import from_behind
from train.trains import document

pytestmark = pytest.mark.slow

ORDER = ["a", "-b", "c"]


def test_three_picos_inaugurate_open_the_left_doors_carry_a_stream_and_see_a_car_go(emulate, image):
    stream, parting = {"name": "traction", "source": "a"}, {"at_ms": 6000, "do": "part", "car": "b"}
    train = emulate(document(ORDER, 1, stream=[stream], action=[parting]) | {"injectable": False}, image)
    train.run(3)
    assert train.trouble() == []
    assert list(train.summary()["train"]["directories"].values()) == [from_behind(ORDER)] * 3
    loaded_ms = train.events("clock_state")[0]["t_ms"]  # the first thing that a node says
    assert train.events("inauguration")[-1]["t_ms"] - loaded_ms < 1000
    train.command("a", {"do": "take_cab", "end": 1, "key": 1})
    train.command("a", {"do": "open", "side": "left"})
    train.run(2.9)
    summary = train.summary()["train"]
    assert summary["open_doors"] == {"a": ["left"], "b": ["right"], "c": ["left"]}
    high = {(report["node"], report["pin"]) for kind, report in train.reports if kind == "pin" and report["high"]}
    assert {("a", 16), ("b", 17), ("c", 16)} == {(node, pin) for node, pin in high if pin in (16, 17)}
    assert train.trouble() == [] and summary["dropped"] == {}
    numbers = [event["number"] for event in train.events("stream_delivered", node="c")]
    assert len(numbers) > 12 and numbers == list(range(len(numbers)))

    train.run(1.2)
    train.emulation.finish()
    summary = train.summary()["train"]
    assert summary["open_doors"] == {"a": ["left"], "b": ["right"], "c": []}
    assert train.events("inauguration", node="a")[-1]["shortening"]
    assert summary["wrong_doors"] == 0


def test_a_pico_has_the_memory_to_start_in_the_largest_train(emulate, each_image):
    first, *others = cars = [f"car{number}" for number in range(MOST_CARS)]
    streams = [{"name": f"stream {n}", "source": first, "period_ms": 2000, "size": 80} for n in range(MOST_STREAMS)]
    stay_off = {car: {"start_ms": 60_000} for car in others}
    train = emulate(document(cars, 1, cars=stay_off, stream=streams), each_image)
    train.run(5)
    assert train.trouble() == []
    assert train.summary()["train"]["directories"][first] == [first]
