from pathlib import Path

import pytest

from etcsrig.errors import BadInput
from etcsrig.rig.boards import board_files, load_board
from rigs import classroom, rig

PICOS = {"pico", "pico-w", "pico2", "pico2-w", "pico-circuitpython"}
SHIPPED = PICOS | {"esp32", "esp32-s3", "esp32-c3", "raspberry-pi", "host"}


def own(folder, text, name="mine", encoding="utf-8"):
    (folder / "boards").mkdir(exist_ok=True)
    (folder / "boards" / f"{name}.toml").write_bytes(text.encode(encoding))
    return name


def test_the_shipped_boards():
    assert set(board_files()) == SHIPPED


@pytest.mark.parametrize("name", sorted(SHIPPED - {"esp32-c3"}))
def test_a_shipped_board_is_wired_for_two_buses(name):
    assert len(load_board(name).wiring(2)["buses"]) == 2


def test_the_c3_has_no_second_bus():
    assert load_board("esp32-c3").wiring(1)["buses"] == [{"uart": 1, "tx": 4, "rx": 5, "de": 10}]
    with pytest.raises(BadInput, match="no UART for bus b"):
        load_board("esp32-c3").wiring(2)


@pytest.mark.parametrize(("name", "timer"), [("pico", -1), ("pico2", -1), ("esp32", 0), ("esp32-c3", 0)])
def test_each_chip_gets_a_timer_that_it_takes(name, timer):
    assert load_board(name).wiring(1)["timer"] == timer


@pytest.mark.parametrize(("tx", "uart"), [(0, 0), (8, 1), (12, 0), (16, 0), (20, 1), (28, 0)])
def test_on_an_rp2_the_pins_choose_the_uart(tx, uart):
    assert load_board("pico", pins={"tx": tx, "rx": tx + 1}).wiring(1)["buses"][0]["uart"] == uart


def test_only_the_rp2350_has_a_uart_on_every_pair_of_pins():
    pins = {"tx": 10, "rx": 11}
    assert load_board("pico2", pins=pins).wiring(1)["buses"][0]["uart"] == 1
    with pytest.raises(BadInput, match="no UART has tx on GPIO 10"):
        load_board("pico", pins=pins)


def test_a_rig_moves_adds_and_removes_pins_of_one_node():
    loaded = rig(classroom({"stm": {"pins": {"de": 3, "led": False, "horn": 14}}}))
    wiring = loaded.board("stm").wiring(1)
    assert (wiring["buses"][0]["de"], wiring["led"]) == (3, None)
    assert wiring["outputs"] == {"brake": 15, "brake_release": 22, "horn": 14}
    assert loaded.board("clock").pins["de"] == 2


def test_a_single_bus_frees_the_pins_of_bus_b():
    board = load_board("pico", pins={"brake": 6})
    assert board.wiring(1)["outputs"]["brake"] == 6
    with pytest.raises(BadInput, match="de_b and brake are both on pin 6"):
        board.wiring(2)


@pytest.mark.parametrize("name", sorted(SHIPPED - {"host"}))
def test_brake_release_has_a_pin_that_gives_way_to_any_other_use(name, tmp_path):
    pin = load_board(name).outputs["brake_release"]
    by_file = load_board(own(tmp_path, f'based_on = "{name}"\npins.de = {pin!r}'), tmp_path)
    by_rig = load_board(name, pins={"horn": pin})
    assert (by_file.pins["de"], by_rig.pins["horn"]) == (pin, pin)
    assert "brake_release" not in by_file.wiring(1)["outputs"] | by_rig.wiring(1)["outputs"]
    with pytest.raises(BadInput, match="both on pin"):
        load_board(name, pins={"horn": pin, "brake_release": pin})


def test_brake_release_gives_way_to_its_pins_other_name_and_to_another_chip(tmp_path):
    assert "brake_release" not in load_board("pico-circuitpython", pins={"horn": "GP22"}).outputs
    assert load_board("pico", pins={"horn": 22, "brake_release": 21}).outputs["brake_release"] == 21
    text = 'based_on = "esp32"\nchip = "esp32s3"\npins = {tx = 1, rx = 2, de = 3, tx_b = 5, rx_b = 6, led = 7}'
    assert load_board(own(tmp_path, text), tmp_path).outputs == {"brake": 18}  # GPIO 19 is an S3's USB


def test_two_buses_need_two_uarts():
    with pytest.raises(BadInput, match="both buses are on UART 0"):
        load_board("pico", pins={"tx_b": 12, "rx_b": 13}).wiring(2)


@pytest.mark.parametrize(
    ("name", "pins", "cause"),
    [
        ("picco", {}, 'unknown board "picco". Did you mean "pico"'),
        ("pico", {"de": 0}, "tx and de are both on pin 0"),
        ("pico", {"de": 30}, "cannot be on GPIO 30"),
        ("pico", {"de": True}, "must be a GPIO number"),
        ("pico", {"de": "3"}, "without quotes"),
        ("pico", {"de": "rts"}, "for DE on a computer"),
        ("pico", {"TX": 12}, 'unknown pin "TX"'),
        ("pico", {"tx": "GP0"}, "tx must be a GPIO number"),
        ("esp32", {"de": 34}, "cannot be on GPIO 34"),
        ("esp32", {"tx": 1}, "cannot be on GPIO 1"),
        ("esp32-s3", {"rx": 19}, "cannot be on GPIO 19"),
        ("esp32-c3", {"de": 18}, "cannot be on GPIO 18"),
    ],
)
def test_pins_that_cannot_work_are_refused(name, pins, cause):
    with pytest.raises(BadInput, match=cause):
        load_board(name, pins=pins)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_user_adds_a_board_with_one_file(tmp_path, encoding):
    own(tmp_path, 'title = "Gerät"\r\nbased_on = "pico"\r\n[pins]\r\nled = "LED"\r\n', encoding=encoding)
    board = rig(classroom({"stm": {"board": "mine"}}), tmp_path).board("stm")
    assert (board.title, board.arch, board.pins["led"], board.pins["tx"]) == ("Gerät", "armv6m", "LED", 0)


def test_a_users_board_may_replace_ours_and_be_based_on_it(tmp_path):
    own(tmp_path, 'based_on = "pico"\npins.de = 3', "pico")
    assert load_board("pico", tmp_path).pins | {"de": 2} == load_board("pico").pins
    assert load_board("pico", tmp_path).pins["de"] == 3


def test_a_board_may_be_named_by_its_file(tmp_path):
    (tmp_path / "c6.toml").write_text('runtime = "micropython"\nchip = "esp32c6"\npins = {tx = 4, rx = 5}')
    wiring = load_board("c6.toml", tmp_path).wiring(1)
    assert (wiring["timer"], wiring["buses"]) == (0, [{"uart": 1, "tx": 4, "rx": 5, "de": None}])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs the key runtime"),
        ("chip = ", "mine.toml"),
        ('based_on = "mine"', "circle|mine.toml"),
        ('based_on = "pico"\nachr = "armv6m"', 'unknown key "achr". Did you mean "arch"'),
        ('based_on = "pico"\narch = "z80"', "arch: Input should be"),
        ('based_on = "pico"\nchip = "rp2400"', 'not on "rp2400"'),
        ('based_on = "pico"\npins = 3', "pins must be a table"),
        ('based_on = "pico"\ntimer = 0', "has no timer 0"),
        ('based_on = "esp32"\ntimer = -1', "has no timer -1"),
        ('based_on = "esp32"\nuarts = [0]', "no free UART 0"),
        ('based_on = "esp32-c3"\nuarts = [1, 2]', "no free UART 2"),
    ],
)
def test_a_wrong_board_file_is_explained(tmp_path, text, cause):
    with pytest.raises(BadInput, match=cause):
        load_board(own(tmp_path, text), tmp_path)


def test_depth_has_a_limit(tmp_path):
    with pytest.raises(BadInput, match="limit of 32 levels"):
        load_board(own(tmp_path, "pins" + ".a" * 20000 + " = 1"), tmp_path)
    for number in range(40):
        own(tmp_path, f'based_on = "b{number + 1}"', f"b{number}")
    with pytest.raises(BadInput, match="limit of 32 files"):
        load_board("b0", tmp_path)


def test_the_manual_gives_the_pins_of_every_board():
    page = (Path(__file__).parents[2] / "docs" / "build-a-rig.md").read_text("utf-8")
    table = page[page.index("| Board | Runtime") :].partition("\n\n")[0]
    heading, _, *rows = [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()]
    listed = {row[0]: {role: pin for role, pin in zip(heading[2:], row[2:], strict=True) if pin} for row in rows}
    assert listed == {name: {role: str(pin) for role, pin in load_board(name).pins.items()} for name in SHIPPED}
