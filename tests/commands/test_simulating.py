import json

import pytest

from etcsrig.commands import _running as running


def test_the_demo_tells_the_story_in_order_and_leaves_a_run(etcsrig, tmp_path):
    said = etcsrig("demo", "--seconds", 4)
    steps = ["claims the token", "is synchronised", "asks onboard", "authenticates", "first data from stm"]
    assert sorted(steps, key=said.out.index) == steps
    assert {path.name for path in (tmp_path / "runs/classroom-1").iterdir()} >= {"bus.pcapng", "summary.json"}
    assert "classroom-2" in etcsrig("demo", "--seconds", 0.1).out


def test_the_starter_rig_checks_and_runs(etcsrig):
    assert etcsrig("init", "new").status == 0
    checked = etcsrig("check", "new/rig.toml")
    assert all(word in checked.out for word in ("slot time", "rotation", "STTmax"))
    assert "stm says: pong" in etcsrig("run", "new", "--seconds", 4).out


def test_init_overwrites_nothing(etcsrig, tmp_path):
    (tmp_path / "my_app.py").write_text("mine")
    assert etcsrig("init").status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_run_is_overwritten_only_by_force(etcsrig, tmp_path):
    etcsrig("run", "classroom", "--seconds", 1, "--out", "r")
    (tmp_path / "r/notes.txt").write_text("mine")
    before = (tmp_path / "r/events.jsonl").read_bytes()
    refused = etcsrig("run", "classroom", "--seconds", 2, "--out", "r")
    assert (refused.status, (tmp_path / "r/events.jsonl").read_bytes()) == (2, before)
    assert "--force" in refused.err
    assert etcsrig("run", "classroom", "--seconds", 2, "--out", "r", "--force").status == 0
    assert json.loads((tmp_path / "r/summary.json").read_text())["duration_ms"] == 2000
    assert (tmp_path / "r/notes.txt").read_text() == "mine"


def test_an_interrupted_run_keeps_what_it_had(etcsrig, tmp_path, monkeypatch):
    def stop_at_three_seconds(done):
        if done >= 3:
            raise KeyboardInterrupt

    simulate = running.simulate
    monkeypatch.setattr(running, "simulate", lambda *given: simulate(*given[:-1], stop_at_three_seconds))
    assert etcsrig("run", "classroom", "--out", "r").status == 1
    header, *events = map(json.loads, (tmp_path / "r/events.jsonl").read_text().splitlines())
    assert header["format"] == 1
    assert events[-1]["t_ms"] > 2900
    assert json.loads((tmp_path / "r/summary.json").read_text())["connections"][0]["state"] == "running"


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "nothing.toml"],
        ["run", "classroom", "--seconds", "0"],
        ["run", "classroom", "--seconds", "nan"],
        ["run", "classroom", "--seed", "-1"],
        ["run", "classroom", "--image", "a.uf2"],
        ["run", "classroom", "--out", "file/below"],
        ["check", "."],
        ["init", "file"],
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(etcsrig, tmp_path, arguments):
    (tmp_path / "file").write_text("")
    said = etcsrig(*arguments)
    assert (said.status, [path.name for path in tmp_path.iterdir()]) == (2, ["file"])
    assert said.err


def test_users_text_cannot_steer_the_terminal(etcsrig, tmp_path):
    etcsrig("init")
    app = tmp_path / "my_app.py"
    app.write_text(app.read_text().replace('b"ping"', r'b"\x1b[2J[/bold]"'))
    assert r"says: \x1b[2J[/bold]" in etcsrig("run", ".", "--seconds", 4).out


def test_a_failing_app_fails_the_run(etcsrig, tmp_path):
    etcsrig("init")
    app = tmp_path / "my_app.py"
    app.write_text(app.read_text().replace("data.decode()", "data.decod()"))
    said = etcsrig("run", ".", "--seconds", 4)
    assert said.status == 1
    assert "my_app.py, line 12" in said.out


def test_the_failing_line_is_the_apps_even_if_the_stack_has_a_file_of_its_name(etcsrig, tmp_path):
    etcsrig("init")
    app, rig_file = tmp_path / "my_app.py", tmp_path / "rig.toml"
    text = app.read_text()
    (tmp_path / "runner.py").write_text(text.replace('b"ping"', '"ping"'))
    rig_file.write_text(rig_file.read_text().replace("my_app.py", "runner.py"))
    line = text.partition('b"ping"')[0].count("\n") + 1
    assert f"(runner.py, line {line})" in " ".join(etcsrig("run", ".", "--seconds", 4).out.split())


def test_check_says_when_it_had_to_guess_the_encoding(etcsrig, tmp_path):
    for encoding in "utf-8", "cp1252":
        (tmp_path / "r.toml").write_text('node = [{ name = "Zürich", address = 1, reference_clock = true }]', encoding)
        assert ("read as Windows-1252" in etcsrig("check", "r.toml").out) == (encoding == "cp1252")
