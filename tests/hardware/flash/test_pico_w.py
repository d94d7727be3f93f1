"""A Pico W is recognised where it can be, and asked about where it cannot."""

import io
import json
from pathlib import Path

import pytest

from etcsrig import load_rig
from etcsrig.build import images
from hardware.desk import uf2_image
from hardware.flash.test_runtimes import RP2350, board_with_image, write_rig

PLAIN, W = "Raspberry Pi Pico", "Raspberry Pi Pico W"


@pytest.fixture
def stored(desk, tmp_path, monkeypatch):
    monkeypatch.setenv("ETCSRIG_IMAGES", str(tmp_path))
    for name, model in ("RPI_PICO", PLAIN), ("RPI_PICO_W", W):
        image = uf2_image(f"MicroPython v1.28.0 on 2026-04-06; {model} with RP2040")
        (tmp_path / f"{name}-20260406-v1.28.0.uf2").write_bytes(image)
    return tmp_path


def led(board):
    return board.settings["board"]["led"]


@pytest.mark.parametrize(
    ("named", "chip", "model", "pin"),
    [
        ("pico", "rp2040", W, "LED"),
        ("pico-w", "rp2040", PLAIN, 25),
        ("pico2", "rp2350", "Raspberry Pi Pico 2 W", "LED"),
        ("pico2", "rp2350", "Raspberry Pi Pico2", 25),
    ],
)
def test_a_node_is_built_for_the_pico_that_is_there(desk, etcsrig, named, chip, model, pin):
    board = desk.add(chip, model=model)
    outcome = etcsrig(*write_rig(stm=named))
    assert (outcome.status, led(board)) == (0, pin), outcome
    assert json.loads(etcsrig("boards", "--json").out)["boards"][0]["model"] == model


@pytest.mark.parametrize(("rig", "node"), [("classroom", "stm"), ("train", "a-left")])
def test_a_fitted_node_still_belongs_to_its_rig(desk, etcsrig, rig, node):
    board = desk.add(model=W, crash="only the files matter here")
    etcsrig("flash", rig, "--only", node)
    assert (led(board), board.settings["about"]["rig"]) == ("LED", load_rig(rig).digest)


def test_each_node_prefers_its_own_kind(desk, etcsrig):
    with_radio, plain = desk.add(model=W), desk.add(model=PLAIN)
    assert etcsrig(*write_rig(clock="pico", stm="pico-w")).status == 0
    assert (plain.node, with_radio.node) == ("clock", "stm")


def test_an_old_pico_w_gets_its_own_image_and_never_the_plain_one(desk, etcsrig, stored):
    board = desk.add(version=(1, 22, 0), model=W)
    plain = f"--image={stored}/RPI_PICO-20260406-v1.28.0.uf2"
    assert "is for the plain one" in etcsrig(*write_rig(stm="pico"), "--yes", plain).out
    assert board.version == (1, 22, 0)
    assert etcsrig(*write_rig(stm="pico"), "--yes").status == 0
    assert (board.version, board.model, led(board)) == ((1, 28, 0), W, "LED")


@pytest.mark.parametrize(("answer", "model", "pin"), [("y", PLAIN, 25), ("w", W, "LED")])
def test_a_boot_loader_is_asked_about(desk, etcsrig, stored, monkeypatch, answer, model, pin):
    board = desk.add(runtime=None)
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    outcome = etcsrig(*write_rig(stm="pico"))
    assert "does not tell a Pico from a Pico W" in outcome.out and "they are erased unless" in outcome.out
    assert (outcome.status, board.model, led(board)) == (0, model, pin), outcome


def test_boot_loaders_for_both_kinds_are_not_guessed_at(desk, etcsrig, stored):
    boards = desk.add(runtime=None), desk.add(runtime=None)
    assert etcsrig(*write_rig(clock="pico", stm="pico-w"), "--yes").out.count("one kind at a time") == 2
    assert [board.runtime for board in boards] == [None, None]


def test_a_users_board_file_and_an_earlier_flash_are_warned_about(desk, etcsrig):
    desk.holding(load_rig("classroom"), "stm", model=W)
    assert "its LED stays dark" in etcsrig("doctor").out
    outcome = etcsrig(*write_rig(stm=board_with_image("http://127.0.0.1:1/RPI_PICO-1.uf2")))
    assert outcome.status == 0 and "the radio has the pins of led (GPIO 25)" in outcome.out


def test_images_say_which_pico_they_are_for_and_the_emulator_gets_none_with_a_radio(stored):
    Path(stored, "a.uf2").write_bytes(uf2_image("MicroPython v1.28.0; Raspberry Pi Pico 2 W with RP2350", RP2350))
    assert images.inspect(stored / "a.uf2").model == "Raspberry Pi Pico 2 W"
    (stored / "RPI_PICO-20260406-v1.28.0.uf2").unlink()
    assert images.find("rp2040") is None
