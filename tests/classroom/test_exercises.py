"""`lesson --check` passes the teacher's solution, and says what other work missed."""

from pathlib import Path

import pytest

from etcsrig.classroom.exercises import EXERCISES
from etcsrig.classroom.lessons import all_lessons, find_lesson


def test_the_lessons_with_a_task_are_those_with_trials():
    assert {lesson.name for lesson in all_lessons() if "Your task" in lesson.sections} == EXERCISES.keys()


@pytest.mark.parametrize("name", EXERCISES)
def test_the_solution_passes(etcsrig, name):
    assert etcsrig("lesson", name, "--copy", "mine", "--answers").status == 0
    outcome = etcsrig("lesson", name, "--check", "mine/solution")
    assert (outcome.status, "MISSED" in outcome.out, "Warning" in outcome.out) == (0, False, False)


def missed(outcome):
    assert outcome.status == 1
    return dict(line.removeprefix("MISSED  ").split(": ", 1) for line in outcome.out.splitlines() if "MISSED" in line)


def changed_solution(name, old, new):
    file = EXERCISES[name][0]
    source = (find_lesson(name).folder / "solution" / f"solved_{file}").read_text()
    assert old in source
    Path(file).write_text(source.replace(old, new))


@pytest.mark.parametrize(
    ("name", "trial", "words"),
    [
        ("own-node", "the train goes too fast", "had not stood since"),
        ("checksum", "two bytes change places", "damaged messages passed"),
        ("exactly-once", "an order is damaged", "was due"),
    ],
)
def test_the_file_that_is_handed_out_does_not_pass(etcsrig, name, trial, words):
    etcsrig("lesson", name, "--copy", "mine")
    assert words in missed(etcsrig("lesson", name, "--check", "mine"))[trial]


@pytest.mark.parametrize(
    ("name", "old", "new", "trial", "words"),
    [
        ("own-node", '"brake", self.tripped', '"brake", True', "a journey below the limit", "the brake was on"),
        ("own-node", "on_period", "on_periode", "the odometer is mute for 2 s", "no speed had come since"),
        ("checksum", "register = 0xFFFF", "register = 0", "the whole message turns to zeros", "passed"),
        ("checksum", "return data if", "return None if", "nothing is damaged", "was refused"),
        (
            "exactly-once",
            "if data[0] == self.next:",
            "self.next = data[0]\n        if True:",
            "nothing from the doors arrives for 2 s",
            "once too often",
        ),
        ("exactly-once", "data[1:].decode()", "data[1:].decod()", "no fault", "(orders.py, line 20)"),
    ],
)
def test_a_flaw_is_found(etcsrig, monkeypatch, name, old, new, trial, words):
    file, trials = EXERCISES[name]
    monkeypatch.setitem(EXERCISES, name, (file, [each for each in trials if each.title == trial]))
    changed_solution(name, old, new)
    assert words in missed(etcsrig("lesson", name, "--check", "."))[trial]


def test_the_check_stops_at_an_app_that_fails(etcsrig):
    changed_solution("checksum", "register = 0xFFFF", "register = 1 // 0")
    outcome = etcsrig("lesson", "checksum", "--check", ".")
    assert list(missed(outcome)) == ["nothing is damaged"] and "Mend that first" in outcome.err


def test_what_cannot_be_checked_is_refused(etcsrig):
    assert "no code to write" in etcsrig("lesson", "crc", "--check", ".").err
    assert "there is no guard.py" in etcsrig("lesson", "own-node", "--check", ".").err
    Path("guard.py").write_text("\ndef (")
    assert "guard.py, line 2" in etcsrig("lesson", "own-node", "--check", ".").err
