"""What pip would install on other computers."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
EMULATOR = {Requirement(line).name for line in PROJECT["optional-dependencies"]["emulator"]}


@pytest.mark.parametrize(
    ("machine", "kernel", "left_out"),
    [
        ("armv6l", "6.6.51+rpt-rpi-v6", EMULATOR | {"mpy-cross"}),
        ("armv7l", "6.6.51+rpt-rpi-v7", EMULATOR),
        ("aarch64", "6.6.51+rpt-rpi-v8", EMULATOR),  # also the 32-bit system on a Pi 4
        ("aarch64", "6.1.21-v8+", EMULATOR),
        ("aarch64", "6.8.0-45-generic", set()),
        ("x86_64", "6.8.0-45-generic", set()),
        ("arm64", "24.1.0", set()),
        ("ARM64", "11", set()),
    ],
)
def test_packages_without_a_wheel_are_left_out_there_and_nowhere_else(machine, kernel, left_out):
    computer = {"platform_machine": machine, "platform_release": kernel}
    needs = map(Requirement, PROJECT["dependencies"])
    assert {need.name for need in needs if need.marker and not need.marker.evaluate(computer)} == left_out
