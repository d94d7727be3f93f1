"""A train's rig file, and the commands that take one."""

import json
import re
from pathlib import Path

import pytest

import rigs
from etcsrig import load_rig
from etcsrig.build import node_files
from etcsrig.errors import BadInput, Failed
from etcsrig.sim.micropython import find_micropython
from train.trains import document

TWO = '[train]\norder = ["b", "-a"]\n[[car]]\nname = "a"\nlines = 2\n[[car]]\nname = "b"\nlines = 2\n'
BOARDS = ["a-left", "a-right", "b-left", "b-right"]
STREAM = {"name": "s", "source": "a"}
OPENING = [{"at_ms": 800, "do": "take_cab", "car": "a"}, {"at_ms": 800, "do": "open", "car": "a", "side": "left"}]


def test_the_smallest_file_is_checked_run_and_built(etcsrig):
    Path("rig.toml").write_text(TWO)
    assert "2 cars on 4 boards" in etcsrig("check", "rig.toml").out
    assert "a-left has the directory b -a" in etcsrig("run", "rig.toml", "--seconds", 1, "--out", "run").out
    train = json.loads(Path("run/summary.json").read_text())["train"]
    assert (train["directories"], train["wrong_doors"]) == ({board: ["b", "-a"] for board in BOARDS}, 0)
    assert etcsrig("build", "rig.toml").status == 0
    assert sorted(folder.name for folder in Path("build").glob("*/")) == BOARDS


def test_the_boards_are_never_told_the_order():
    one, other = (rigs.rig(document(order)) for order in (["a", "b"], ["b", "-a"]))
    assert [one.node_config(board) for board in BOARDS] == [other.node_config(board) for board in BOARDS]
    assert one.digest == other.digest


def test_only_a_train_carries_the_train_and_only_one_that_takes_faults_the_tampering():
    def carried(rig, node):
        return {Path(path).stem for path in node_files(rig, node) if "/train/" in path}

    assert carried(load_rig("classroom"), "stm") == set()
    assert carried(load_rig("train"), "a-left") - carried(rigs.parse_rig(TWO), "a-left") == {"tamper"}


def test_a_wrong_door_fails_the_run(etcsrig):
    Path("rig.toml").write_text(rigs.toml(document("ab", 1, action=[{"do": "swap", "car": "b"}, *OPENING])))
    outcome = etcsrig("run", "rig.toml", "--seconds", 2)
    assert outcome.status == 1 and "1 wrong door" in outcome.err and "WRONG DOOR" in outcome.out


def test_micropython_runs_a_train_to_the_same_capture_whose_commands_decode(etcsrig):
    try:
        find_micropython()
    except Failed as error:
        pytest.skip(str(error))
    Path("rig.toml").write_text(rigs.toml(document("ab", action=OPENING, stream=[STREAM])))
    for runtime in "cpython", "micropython":
        outcome = etcsrig("run", "rig.toml", "--seconds", 1.6, "--runtime", runtime, "--out", runtime)
        assert "Wrong doors: 0, of 4 openings" in outcome.out
    assert Path("cpython/bus.pcapng").read_bytes() == Path("micropython/bus.pcapng").read_bytes()
    decoded = [json.loads(line) for line in etcsrig("decode", "cpython", "--as", "trdp", "--json").out.splitlines()]
    assert {(each["com_id"], each["fcs"]) for each in decoded} == {(n, "ok") for n in (1001, 1002, 1003, 2001)}


def test_check_derives_the_gates_and_a_bound_that_a_deadline_must_allow(etcsrig):
    def check(**keys):
        streams = [STREAM | keys, {"name": "video", "source": "b", "kind": "best_effort"}]
        Path("rig.toml").write_text(rigs.toml(document("abc", stream=streams)))
        return etcsrig("check", "rig.toml")

    listed = check().out
    schedule = load_rig("rig.toml").train.schedule
    assert f"best effort  {schedule.gates.control_ms} ms" in listed and f"{schedule.bound_ms} ms" in listed
    assert check(deadline_ms=schedule.bound_ms).status == 0
    assert '"s" does not fit: its deadline is' in check(deadline_ms=schedule.bound_ms - 1).err


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"train": {"order": ["a", "B"]}}, 'no car "B". Did you mean "b"'),
        ({"train": {"order": ["a", "-a"]}}, 'order has "a" twice'),
        ({"train": {"order": ["a"], "loop": True}}, "a loop needs two cars"),
        ({"car": []}, r"there is no \[\[car\]\]"),
        ({"car": [{"name": "a"}, {"name": "A"}]}, "two cars have this name"),
        ({"car": [{"name": "a"}, {"name": "b", "lines": 2}]}, "couplers do not fit"),
        ({"car": [{"name": name} for name in "abcdefghijklm"]}, "13 cars are past the limit"),
        ({"car": [{"name": "a", "uuid": "12"}, {"name": "b"}]}, "32 hex digits"),
        ({"car": [{"name": "a", "board": "host"}, {"name": "b"}]}, "a computer cannot be a car"),
        ({"car": [{"name": "a", "board": "esp32-c3"}, {"name": "b"}]}, r'\[\[car\]\] "a".*or take another board\.$'),
        ({"car": [{"name": "a", "line": 2}]}, r'Did you mean "lines"\? "line" belongs under \[\[action\]\]'),
        ({"car": [{"name": "a", "period_ms": 9}]}, r"It belongs under \[\[stream\]\]"),
        ({"car": [{"name": "a", "address": 1}]}, "The keys here are name, lines"),
        ({"car": [{"name": "a", "pins": {"door_lft": 20}}]}, 'no use for the pin "door_lft". Did you mean "door_left"'),
        ({"car": [{"name": "a", "pins": {"horn": 20}}]}, "Its outputs are door_left and door_right"),
        ({"node": [{"name": "n", "address": 1}]}, r"\[\[node\]\] does not"),
        ({"bus": {"dual": True}}, "lines = 2"),
        ({"bus": {"baud": 9600}}, "cannot even carry the doors"),
        ({"stream": [STREAM | {"source": "z"}]}, 'source: there is no car "z"'),
        ({"stream": [STREAM, STREAM]}, "two streams have this name"),
        ({"stream": [STREAM, STREAM | {"name": "t", "com_id": 2001}]}, "two streams have the com_id 2001"),
        ({"stream": [STREAM | {"com_id": 1003}]}, "com_id 1001 to 1003 are the doors' own"),
        ({"stream": [STREAM | {"name": "beacon"}]}, "the train's own"),
        ({"stream": [STREAM | {"kind": "best_effort", "deadline_ms": 900}]}, "keeps no deadline"),
        ({"stream": [STREAM, STREAM | {"name": "t", "period_ms": 2}]}, '"t" does not fit'),
        ({"action": [{"do": "open", "car": "a"}]}, "number 1: open needs the key side"),
        ({"action": [{"do": "turn", "car": "a", "end": 1}]}, "turn takes no end"),
        ({"action": [{"do": "mend", "car": "a"}]}, "mend takes no car. Leave it out"),
        ({"action": [{"do": "cross", "car": "a"}]}, "the cars have one line"),
        ({"action": [{"do": "flood", "car": "a", "stream": "x"}]}, 'sends no stream "x"'),
        ({"fault": [{"at_ms": 0, "kind": "corruption", "node": "a"}]}, 'do = "tamper"'),
    ],
)
def test_a_mistake_is_named(changes, why):
    with pytest.raises(BadInput, match=why):
        rigs.rig(document("ab", 1) | changes)


@pytest.mark.parametrize(
    ("rig", "do", "why"),
    [("classroom", "turn", "is no train"), ("two", "flood", "injectable = true"), ("two", "trun", 'mean "turn"')],
)
def test_a_mistaken_action_of_a_test_is_named(rig, do, why):
    with pytest.raises(BadInput, match=why):
        rigs.Simulation(rigs.parse_rig(TWO) if rig == "two" else rig).act(do, car="a")


def test_a_misspelt_car_table_is_not_told_to_add_a_node():
    with pytest.raises(BadInput, match=r'Did you mean "car"\?$'):
        rigs.parse_rig('[[cars]]\nname = "a"\n')


def test_a_rig_of_nodes_is_not_sent_to_the_tables_of_a_train():
    with pytest.raises(BadInput, match="The keys here are name, address"):
        rigs.parse_rig('[[node]]\nname = "a"\naddress = 1\nuuid = "1"\n')


def test_a_car_may_move_its_pins_and_free_those_of_its_board():
    pins = {"door_left": 15, "brake": False, "de_b": 7}
    wiring = rigs.rig(document("a", 1, cars={"a": {"pins": pins}})).board("a").wiring(2)
    assert (wiring["outputs"]["door_left"], wiring["outputs"]["door_right"], wiring["buses"][1]["de"]) == (15, 17, 7)


def test_an_action_of_a_test_takes_a_tuple_for_a_list_but_no_time():
    sim = rigs.Simulation(rigs.parse_rig(TWO))
    sim.act("arrange", order=("a", "-b"))
    assert sim.events("train")[-1]["order"] == ["a", "-b"]
    with pytest.raises(BadInput, match="takes no at_ms"):
        sim.act("turn", car="a", at_ms=5000)


def test_what_check_and_decode_print_is_enough_to_check_the_safety_codes_of_a_run(etcsrig):
    Path("rig.toml").write_text(rigs.toml(document("ab", action=OPENING)))
    [uuid] = re.findall(r"^a +([0-9a-f]{32})", etcsrig("check", "rig.toml").out, re.MULTILINE)
    etcsrig("run", "rig.toml", "--seconds", 1.6, "--out", "run")
    [counter] = set(re.findall(r"topology counters \w+ and (\w+)", etcsrig("decode", "run", "--as", "trdp").out))
    for com_id in 1001, 1002:
        lines = etcsrig("decode", "run", "--as", "trdp", "--json", "--sid", f"{com_id},{uuid},{counter}").out
        verdicts = {(each["com_id"] == com_id, each["safety"]) for each in map(json.loads, lines.splitlines())}
        assert verdicts == {(True, "ok"), (False, "bad")}


def test_the_columns_of_a_decoded_train_stay_in_line(etcsrig):
    Path("rig.toml").write_text(TWO)
    etcsrig("run", "rig.toml", "--seconds", 0.3, "--out", "run")
    lines = [line for line in etcsrig("decode", "run").out.splitlines() if " FDL " in line][-40:]
    assert {"a-left", "a-right"} <= {line.split()[3].partition(".")[0] for line in lines}
    assert len({line.index(" FDL ") for line in lines}) == 1
