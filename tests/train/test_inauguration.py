import random

import pytest

from etcsbus.train import frames
from etcsbus.train.inauguration import Inauguration
from etcsrig.studies.train.inauguration import arrangements, shuffled
from etcsrig.studies.train.trial import from_behind
from train.trains import driven, simulation, state


def uuid(name):
    return name.encode() * 16


def greeted(order, chance):
    """The inauguration of each car, without its board, after greetings in a random sequence."""
    boards = [Inauguration(uuid(entry[-1]), ord(entry[-1]), 1) for entry in order]
    rear = [1 if entry[0] == "-" else 2 for entry in order]
    couplers = [((boards[n], rear[n]), (boards[n + 1], 3 - rear[n + 1])) for n in range(len(order) - 1)]
    ways = couplers + [(far, near) for near, far in couplers]
    for _ in range(2 * len(order)):
        for (sender, its_end), (receiver, end) in chance.sample(ways, len(ways)):
            flags, counter, key, row = sender.news_for(its_end)
            receiver.ends[end - 1].heard = frames.Greeting(frames.greeting(0, flags, counter, key, 0, row))
            receiver.may_finish = True
            receiver.update()
    return boards


def directory(board):
    return [("" if direct else "-") + chr(each[0]) for each, _, direct in board.directory.cars]


def counter_of(order, chance):
    truth = order if order[0][-1] < order[-1][-1] else from_behind(order)
    boards = greeted(order, chance)
    assert [(board.is_inaugurated, directory(board)) for board in boards] == [(True, truth)] * len(order)
    [counter] = {board.directory.counter for board in boards}
    return counter


def test_all_384_arrangements_of_four_cars_give_the_true_directory_and_each_train_its_own_counter():
    chance = random.Random(1)
    counters = [counter_of(order, chance) for order in arrangements("abcd")]
    assert (len(counters), len(set(counters))) == (384, 192)  # each train once from either end


@pytest.mark.parametrize("cars", range(2, frames.MOST_CARS + 1))
def test_random_arrangements_give_the_true_directory(cars):
    chance = random.Random(cars)
    for _ in range(3):
        counter_of(shuffled("abcdefghijkl"[:cars], chance), chance)


def test_a_thirteenth_car_is_named():
    boards = greeted(list("abcdefghijklm"), random.Random(1))
    assert {(board.problem, board.is_inaugurated) for board in boards} == {("too_long", False)}


def has(sim, order, *boards):
    found = state(sim, "directories")
    return all(found[board] in (order, from_behind(order)) for board in boards or found)


def test_eight_whole_boards_are_inaugurated_within_two_seconds():
    order = shuffled("abcdefgh", random.Random(1))
    sim = simulation(order, lines=1).run(2)
    assert has(sim, order) and len(set(state(sim, "counters").values())) == 1


def test_cars_are_parted_turned_and_coupled_while_it_runs():
    sim = simulation(["a", "b"], lines=1, cars={"c": {}}).run(1)
    assert has(sim, ["a", "b"], "a", "b") and has(sim, ["c"], "c")
    sim.act("turn", car="c")
    sim.act("couple", car="b")
    assert has(sim.run(1), ["a", "b", "-c"])
    sim.act("part", car="b", end=1)
    assert has(sim.run(1), ["a"], "a") and has(sim, ["b", "-c"], "b", "c")


@pytest.mark.parametrize("order", [["a", "b"], ["a", "-b", "c"]])
def test_a_loop_is_named_until_it_is_opened(order):
    sim = simulation(order, lines=1, train={"loop": True}).run(1.5)
    assert set(state(sim, "states").values()) == {"loop"}
    assert not [event for event in sim.events("inauguration") if "directory" in event]
    sim.act("part", car=order[-1])
    assert has(sim.run(1), order)


@pytest.mark.parametrize("twin", ["b", "c"])
def test_a_repeated_uuid_is_named_with_its_cars(twin):
    same = {"uuid": "0102030405060708090a0b0c0d0e0f10"}
    sim = simulation(["a", "b", "c"], lines=1, cars={"a": same, twin: same}).run(1.5)
    named = sim.events("inauguration", state="repeated_uuid", cars=["a", twin], **same)
    assert {event["node"] for event in named} == {"a", "b", "c"}
    assert set(state(sim, "directories").values()) == {None}


def signs(sim, board):
    last = sim.events("inauguration", node=board)[-1]
    return last["lengthening"], last["shortening"]


def test_a_taken_cab_keeps_a_new_car_out_and_shows_lengthening():
    sim = driven(["a", "b"], lines=1, cars={"c": {}})
    sim.act("couple", car="b")
    sim.run(1)
    assert has(sim, ["a", "b"], "a", "b") and has(sim, ["c"], "c")
    assert signs(sim, "a") == signs(sim, "b") == (True, False)
    sim.act("leave_cab", car="a")
    assert has(sim.run(1), ["a", "b", "c"]) and signs(sim, "a") == (False, False)


def test_a_lost_car_shows_as_shortening_and_its_return_as_lengthening_too():
    sim = driven(["a", "b", "c"], lines=1)
    sim.act("part", car="b")
    assert has(sim.run(1), ["a", "b", "c"], "a", "b") and signs(sim, "a") == (False, True)
    sim.act("couple", car="b")
    assert has(sim.run(1), ["a", "b", "c"]) and signs(sim, "a") == (True, True)


def test_with_two_cabs_taken_nobody_leads():
    sim = driven(["a", "b"], lines=1)
    sim.act("take_cab", car="b")
    assert set(state(sim.run(0.3), "states").values()) == {"conflict"}
    sim.act("leave_cab", car="a")
    assert sim.run(0.3).events("inauguration", node="a")[-1]["leader"] == "b"
