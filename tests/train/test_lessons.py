"""Each of the train's lessons does what the Answer of its sheet says."""

from etcsrig import Simulation, parse_rig
from etcsrig.classroom.lessons import find_lesson
from train.trains import open_doors, state


def test_inauguration():
    sim = Simulation(find_lesson("inauguration").folder)
    assert state(sim.run(1.9), "directories") == {"a": ["b", "-a"], "b": ["b", "-a"], "c": ["c"]}
    two_cars = state(sim, "counters")["a"]
    [three_cars] = set(state(sim.run(2), "counters").values())
    for seconds, lengthening in (3, False), (2, True):
        last = sim.run(seconds).events("inauguration", node="a")[-1]
        assert (len(last["directory"]), last["shortening"], last["lengthening"]) == (3, True, lengthening)
        assert state(sim, "directories")["c"] == ["c"]
    [turned] = set(state(sim.run(2), "counters").values())
    assert len({two_cars, three_cars, turned}) == 3
    assert set(state(sim.run(2), "states").values()) == {"loop"}


def test_right_doors():
    sim = Simulation(find_lesson("right-doors").folder)
    proper = {node.name: "right" if node.name[0] == "b" else "left" for node in sim.rig.spec.nodes}
    assert open_doors(sim.run(3.9)) == proper
    del proper["b-left"]
    assert open_doors(sim.run(4)) == proper
    assert state(sim, "directories")["b-left"] == ["-c", "-b", "-a"]
    assert open_doors(sim.run(4)) == {"a-left": "left", "a-right": "left", "b-left": "left"}
    assert open_doors(sim.run(3)) == {}
    assert len(sim.events("door_check", result="code")) == 4
    assert [(each["node"], each["t_ms"] // 1000) for each in state(sim, "wrong_openings")] == [("b-left", 10)]


def test_flood():
    lesson = find_lesson("flood")
    sim = Simulation(lesson.folder).run(8)
    numbers = [event["number"] for event in sim.events("stream_delivered", node="c", stream="traction")]
    traction, dropped = state(sim, "streams")["traction"], state(sim, "dropped")
    assert sorted(numbers) == list(range(len(numbers))) and len(numbers) > traction["sent"] - 4
    assert traction["worst_ms"] <= traction["bound_ms"]
    assert dropped["queue"] > dropped["rate"] > 0
    ungated = parse_rig((lesson.folder / "rig.toml").read_text("utf-8").replace("gates = true", "gates = false"))
    assert state(Simulation(ungated).run(7), "streams")["traction"]["worst_ms"] > traction["bound_ms"]
