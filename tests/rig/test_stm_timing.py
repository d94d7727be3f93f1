"""What somebody who wants the real bus's timing is told."""

from pathlib import Path

import pytest

from etcsrig import BadInput, load_rig, parse_rig
from etcsrig.rig.clashes import warnings


def stm_rig(bus="", node=""):
    return parse_rig(f"""
        bus = {{ timing = "stm" {bus} }}
        node = [{{ name = "onboard", address = 2, reference_clock = true }}, {{ name = "stm", address = 3 {node} }}]
    """)


def test_one_word_puts_the_starter_rig_on_the_real_bus(etcsrig):
    etcsrig("init")
    file = Path("rig.toml")
    file.write_text(file.read_text("utf-8").replace('timing = "boards"', 'timing = "stm"'), "utf-8")
    rig = load_rig(file)
    assert (rig.spec.bus.baud, rig.budget.slot_us) == (1_500_000, 200)
    said = etcsrig("check", file).out
    assert "Note" not in said and "garbage collection" not in said


@pytest.mark.parametrize(
    ("key", "given", "real"),
    [
        ("baud", 187_500, 1_500_000),
        ("slot_us", 10_000, 200),
        ("min_tsdr_us", 1, 8),
        ("target_rotation_ms", 5, 20),
        ("gap_factor", 1, 10),
    ],
)
def test_a_key_that_departs_from_the_real_bus_gets_a_note(key, given, real):
    other, same = stm_rig(f", {key} = {given}"), stm_rig(f", {key} = {real}")
    [note] = warnings(other.spec, other.budget)
    assert note.startswith(f"{key} = {given} is not the real STM bus's {real}.")
    assert warnings(same.spec, same.budget) == []


@pytest.mark.parametrize(
    ("keys", "is_tight"),
    [
        ("slot_us = 100", True),
        ("token_pause_us = 140", True),
        ("min_tsdr_us = 100", True),
        ("baud = 500000, slot_us = 250", True),
        ("baud = 500000", False),
        ("slot_us = 300, token_pause_us = 140", False),
    ],
)
def test_a_slot_that_only_the_simulator_keeps_gets_a_note(keys, is_tight):
    rig = stm_rig(f", {keys}")
    assert any("frames may collide" in note for note in warnings(rig.spec, rig.budget)) == is_tight


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ("engine = false", 'Leave that key out, or set timing = "boards".'),
        ('board = "pico2"', 'Give it board = "pico", or set timing = "boards".'),
        ('board = "pico-circuitpython"', 'Give it board = "pico", or set timing = "boards".'),
        ('board = "host"', 'Give it board = "pico", or set timing = "usb".'),
    ],
)
def test_a_node_without_an_engine_is_told_what_would_work(keys, remedy):
    with pytest.raises(BadInput, match='"stm" cannot keep timing') as refusal:
        stm_rig(node=f", {keys}")
    assert str(refusal.value).endswith(remedy)
