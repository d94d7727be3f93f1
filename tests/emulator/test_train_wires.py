"""The boards of a train are plugged as its layout says, and again when that changes."""

from dataclasses import replace

import bare_chip as b
from etcsrig.emulator import Emulation
from etcsrig.record import Recorder
from etcsrig.sim.portable.train_layout import plugging
from rigs import rig

SECOND_UART = {"uart": 1, "tx": 20, "rx": 21, "de": 22}


def test_a_board_sends_on_another_segment_from_the_moment_its_car_is_turned(node, tmp_path):
    cars = [{"name": "a"}, {"name": "b"}, {"name": "c"}]
    train = rig(
        {"train": {}, "bus": {"baud": b.BAUD}, "car": cars, "action": [{"at_ms": 7, "do": "turn", "car": "b"}]},
        tmp_path,
    )
    (_, before, _), (_, after, _) = plugging(train.train.plan())
    talker = next(name for name in before if before[name][0] != after[name][0])
    talking = [*b.set_up(), *b.until_us(6900), *b.say(), *b.until_us(7100), *b.say()]
    chips = [b.chip(name, talking if name == talker else []) for name in before]
    chips = [replace(chip, buses=[*chip.buses, SECOND_UART]) for chip in chips]
    wires, events = [], []
    with Recorder(train, None, runtime="rp2040") as recorder, Emulation(train, chips, recorder) as emulation:
        recorder.frame_listeners.append(lambda _, wire, __: wires.append(wire))
        recorder.listeners.append(events.append)
        emulation.run(0.01)
    assert wires == [before[talker][0], after[talker][0]]
    layouts = [(event["t_ms"], event["order"]) for event in events if event["event"] == "train"]
    assert layouts == [(0, ["a", "b", "c"]), (7, ["a", "-b", "c"])]
