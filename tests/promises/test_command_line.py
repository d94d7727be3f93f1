"""Every command, argument and flag of the first release is still taken."""

import json
import re
from pathlib import Path

import pytest
import typer

from etcsrig.cli import main

# Arguments in order, then options: `=` takes a value, `*` may be repeated, and `!` is required.
RELEASED = {
    "bench": "TOPIC* --quick --json",
    "boards": "--port=* --probe --blink= --json",
    "build": "RIG! --out= --force",
    "campaign": "--faults= --seed= --without= --jobs= --out= --replay= --json",
    "check": "RIG!",
    "decode": "FILE! --json --ring --no-ring --sap= --frame= --format=",
    "demo": "--seconds= --out= --force",
    "doctor": "RIG --port=* --probe --json",
    "flash": "RIG! --port=* --only=* --image=* --yes --dry-run --probe",
    "init": "DIR",
    "inject": "RIG! NODE! KIND! --sap= --bus= --for-ms= --amount-ms= --ppm= --byte= --port=* --probe --kinds",
    "lesson": "NAME --copy= --out= --force",
    "logs": "RIG! --port=* --seconds= --out= --force --quiet --probe",
    "node": "RIG! NAME! --port=*! --seconds= --out= --force --quiet",
    "report": "DIR!",
    "reset": "RIG! --port=* --probe",
    "run": "RIG! --seconds= --seed= --out= --runtime= --image= --force --quiet",
    "serve": "RIG! --boards --board-port=* --probe --host= --port= --open --paused --seed= --out= --force",
    "sfda": "--maxd-ms= --mean-delay-ms= --drift-ppm= --loss= --variant= --clocks= --safety --quick --out= --force "
    "--seed= --cores= --json",
    "sniff": "--port=*! --baud= --seconds= --out= --force --json --ring --no-ring --sap=",
    "wireshark": "--dir= --remove",
}
CHOICES = {
    "bench": "crc decode fdl logs report rp2040 simulator",
    "campaign": "crc sequence age",
    "decode": "auto capture hex raw",
    "run": "cpython micropython rp2040",
    "sfda": "paper reestimating exact sender-fast sender-slow",
}


@pytest.fixture(scope="module")
def commands():
    """The command tree that `main` would run."""
    applications = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.Typer, "__call__", lambda application, *_, **__: applications.append(application))
        main(["--help"])
    return typer.main.get_command(applications[0]).commands


@pytest.mark.parametrize("name", RELEASED)
def test_a_command_takes_what_it_took(commands, name):
    parameters = commands[name].params
    options = {flag: found for found in parameters for flag in found.opts + found.secondary_opts}
    arguments = (found for found in parameters if not found.opts[0].startswith("-"))
    were_required = []
    for word in RELEASED[name].split():
        if word.startswith("--"):
            parameter = options[word.rstrip("=*!")]
            assert parameter.is_flag == ("=" not in word), word
        else:
            parameter = next(arguments)
        if "*" in word:
            assert parameter.multiple or parameter.nargs == -1, word
        if "!" in word:
            were_required.append(parameter.name)
    assert {found.name for found in parameters if found.required} <= set(were_required)


@pytest.mark.parametrize("name", CHOICES)
def test_a_command_offers_the_same_choices(etcsrig, name):
    words = re.findall(r"[\w-]+", etcsrig(name, "--help").out)
    assert set(CHOICES[name].split()) <= set(words)


@pytest.fixture
def succeed(etcsrig):
    def run(line):
        outcome = etcsrig(*line.split())
        assert outcome.status == 0, outcome.err
        return outcome.out

    return run


def test_a_rig_is_written_run_and_explained(succeed):
    succeed("init lab")
    assert "stm" in succeed("check lab")
    succeed("run lab/rig.toml --seconds 0.1 --out first")
    succeed("run lab/rig.toml --seconds 3 --seed 7 --out first --runtime cpython --force --quiet")
    assert json.loads(Path("first/summary.json").read_text())["seed"] == 7
    lines = succeed("decode first/bus.pcapng --json --no-ring --sap 32 --format capture").splitlines()
    assert {json.loads(line)["dsap"] for line in lines} == {32}
    assert "Start delimiter" in succeed("decode first --ring --frame 1")
    succeed("build lab --out built --force")
    assert Path("built/stm/main.py").is_file()


def test_bytes_are_decoded_from_text_and_raw(succeed):
    Path("hex").write_text("DC 02 01\n")
    Path("raw").write_bytes(b"\xdc\x02\x01")
    for form in ("hex", "raw"):
        assert json.loads(succeed(f"decode {form} --format {form} --json"))["kind"] == "token"


def test_the_demo_and_the_lessons_are_there(succeed):
    succeed("demo --seconds 0.5 --out shown --force")
    assert Path("shown/report.html").is_file()
    listed = succeed("lesson")
    names = "token-ring handshake crc clock-sync stale-data drift two-buses own-node sfda voted-clock"
    for name in names.split():
        assert name in listed
    succeed("lesson handshake --out taught --force")
    assert Path("taught/report.html").is_file()
    succeed("lesson own-node --copy mine")
    assert Path("mine/rig.toml").is_file()


def test_the_kinds_of_fault_are_listed(succeed):
    kinds = """repetition deletion insertion resequencing corruption delay masquerade omission link_failure crash
        babbling stuck_at noise clock_jump clock_drift"""
    assert set(kinds.split()) <= set(succeed("inject --kinds").split())


def test_the_dissector_is_installed_and_removed(succeed):
    succeed("wireshark --dir plugins")
    [dissector] = Path("plugins").glob("*.lua")
    assert {"etcs_fdl", "etcs_sll", "etcs_stl", "etcs_sfda"} <= set(re.findall(r"\w+", dissector.read_text("utf-8")))
    succeed("wireshark --dir plugins --remove")
    assert not list(Path("plugins").glob("*.lua"))
