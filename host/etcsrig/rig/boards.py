"""Board files: which runtime and chip a node has, and what is wired to which pin."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from etcsbus.ports.cpython_pins import RTS_LEVELS
from etcsrig.errors import BadInput
from etcsrig.resources import BOARDS
from etcsrig.text.spelling import suggestion
from etcsrig.text.textfile import read_text
from etcsrig.text.tomlfile import MOST_LEVELS, parse_toml

Pin = int | str
_BUS_SUFFIXES = ("", "_b")
_FIXED_PINS = ("tx", "rx", "de", "tx_b", "rx_b", "de_b", "led", "rgb_led")  # any other name is an output
_RELEASE = "brake_release"
_GPIOS = {  # those that can drive a wire; the gaps are missing, or belong to the flash chip or the console
    "rp2040": {*range(30)},
    "rp2350": {*range(48)},
    "esp32": {0, 2, 4, 5, *range(12, 24), 25, 26, 27, 32, 33} - {20},
    "esp32s3": {*range(19), 21, *range(33, 43), *range(45, 49)},
    "esp32c3": {*range(11)},
}
_INPUT_ONLY = {"esp32": {*range(34, 40)}}
_ESP32_UARTS = {"esp32": {1, 2}, "esp32s3": {1, 2}, "esp32c3": {1}}  # UART 0 is the console


class Board(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    name: str
    title: str
    runtime: Literal["micropython", "circuitpython", "cpython"]
    chip: str  # as esptool spells it, or "rp2040", "rp2350", "computer"
    arch: Literal["armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp", "xtensawin", "rv32imc"] | None = None
    timer: int | None = None  # the id of a `machine.Timer`; by default the first that the chip takes
    uarts: list[int] = [1, 2]  # for bus a and bus b; on RP2 chips the pins decide instead
    image: str | None = None  # where the runtime's makers offer it
    flash_offset: int | None = None  # None where the image is a UF2 file
    pins: dict[str, Pin] = {}

    @property
    def outputs(self) -> dict[str, Pin]:
        """The pins that apps drive by name, such as "brake"."""
        return {name: pin for name, pin in self.pins.items() if name not in _FIXED_PINS}

    def wiring(self, buses: int) -> dict[str, Any]:
        """What a port needs to know to run on `buses` buses."""
        _check_no_pin_is_shared(self, buses)
        wires = [self._bus_wiring(index) for index in range(buses)]
        if self.runtime != "cpython" and len({wire["uart"] for wire in wires}) < buses:
            raise BadInput(f'board "{self.name}": both buses are on UART {wires[0]["uart"]}. Move one.')
        return {
            "name": self.name,
            "chip": self.chip,
            "timer": (-1 if self.chip.startswith("rp2") else 0) if self.timer is None else self.timer,
            "buses": wires,
            "led": self.pins.get("led"),
            "rgb_led": self.pins.get("rgb_led"),
            "outputs": self.outputs,
        }

    def _bus_wiring(self, index: int) -> dict[str, Any]:
        suffix = _BUS_SUFFIXES[index]
        tx, rx, de = (self.pins.get(name + suffix) for name in ("tx", "rx", "de"))
        if self.runtime == "cpython":
            return {"de": de}
        by_pin = self.chip.startswith("rp2") and isinstance(tx, int)
        if tx is None or rx is None or not (by_pin or index < len(self.uarts)):
            raise BadInput(
                f'board "{self.name}" has no UART for bus {"ab"[index]}: that needs the pins tx{suffix} and '
                f"rx{suffix} and a free UART. Name them, take another board, or set dual = false."
            )
        uart = _rp2_uart(int(tx)) if by_pin else self.uarts[index]
        return {"uart": uart, "tx": tx, "rx": rx, "de": de}


def board_files(folder: Path | None = None) -> dict[str, Path]:
    """Every board by name. Those in `folder`/boards come before the built-in ones."""
    places = [BOARDS] if folder is None else [BOARDS, folder / "boards"]
    return {path.stem: path for place in places for path in sorted(place.glob("*.toml"))}


def load_board(name: str, folder: Path | None = None, pins: Mapping[str, object] | None = None) -> Board:
    """The board `name` for a rig file in `folder`. `pins` overrides pins; the value false removes one."""
    files = _read(name, folder, ())
    fields = _merged(files.values())
    wanted = {**fields["pins"], **(pins or {})}
    for role, pin in wanted.items():
        _check_pin_entry(name, role, pin)
    fields["pins"] = {role: pin for role, pin in wanted.items() if pin is not False}
    shipped = _merged(keys for path, keys in files.items() if path.parent == BOARDS)
    if _RELEASE not in (pins or {}) and _release_must_yield(fields, shipped):
        del fields["pins"][_RELEASE]
    try:
        board = Board.model_validate({"title": name, **fields, "name": name})
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            known = [*Board.model_fields, "based_on"]
            raise BadInput(f'board "{name}": unknown key "{key}".{suggestion(key, known)}') from None
        if problem["type"] == "missing":
            raise BadInput(f'board "{name}" needs the key {key}, or based_on = "pico" or another board.') from None
        raise BadInput(f'board "{name}": {key}: {problem["msg"]}.') from None
    _check_chip(board)
    _check_pins(board)
    return board


def _read(name: str, folder: Path | None, derived: tuple[Path, ...]) -> dict[Path, dict[str, Any]]:
    """The keys of a board file, after those of the files that it is based on."""
    path = _find(name, folder, derived)
    if len(derived) > MOST_LEVELS:
        raise BadInput(f"{derived[0]}: based_on leads through more than the limit of {MOST_LEVELS} files.")
    text = read_text(path)
    try:
        fields = parse_toml(text)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if not isinstance(fields.setdefault("pins", {}), dict):
        raise BadInput(f"{path}: pins must be a table, such as [pins] with tx = 0 below it.")
    bases = _read(str(fields.pop("based_on")), folder, (*derived, path)) if "based_on" in fields else {}
    return {**bases, path: fields}


def _merged(files: Iterable[dict[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {"pins": {}}
    for fields in files:
        merged.pop("title", None)
        merged = {**merged, **fields, "pins": {**merged["pins"], **fields["pins"]}}
    return merged


def _release_must_yield(board: dict[str, Any], shipped: dict[str, Any]) -> bool:
    """Our choice of pin for `brake_release` gives way to the user's own use of it, and to another chip."""
    pin = shipped["pins"].get(_RELEASE)
    if pin is None or board["pins"].get(_RELEASE) != pin:
        return False
    taken = [_gpio(other) for role, other in board["pins"].items() if role != _RELEASE]
    return _gpio(pin) in taken or board["chip"] != shipped["chip"]


def _gpio(pin: Pin) -> Pin:
    """22, "GP22" and "D22" are one pin."""
    named = re.fullmatch(r"(?:GP|GPIO|IO|D)(\d+)", str(pin))
    return int(named[1]) if named else pin


def _find(name: str, folder: Path | None, derived: tuple[Path, ...]) -> Path:
    known = board_files(folder)
    if name.lower().endswith(".toml"):
        candidates = [(folder or Path()) / name]
    elif name in known:
        candidates = [known[name], BOARDS / f"{name}.toml"]  # a user's "pico" may be based on ours
    else:
        raise BadInput(
            f'unknown board "{name}".{suggestion(name, known)} The boards are {", ".join(sorted(known))}; '
            "add your own as boards/NAME.toml beside the rig file."
        )
    for path in candidates:
        if path not in derived and (path.exists() or path == candidates[0]):
            return path
    raise BadInput(f"{derived[-1]}: based_on goes round in a circle.")


def _check_pin_entry(board: str, role: str, pin: object) -> None:
    if role not in _FIXED_PINS and re.fullmatch(r"(tx|rx|de|led|rgb_?led)([-_]?[a-z\d])?", role, re.I):
        raise BadInput(f'board "{board}": unknown pin "{role}".{suggestion(role, _FIXED_PINS, 0.4)}')
    if isinstance(pin, str) and pin.strip().isdecimal():
        raise BadInput(f'board "{board}": write the number of pin {role} without quotes.')
    if not (pin is False or (type(pin) is int and pin >= 0) or (type(pin) is str and pin)):
        raise BadInput(f'board "{board}": pin {role} must be a GPIO number, a pin name or false.')


def _check_no_pin_is_shared(board: Board, buses: int) -> None:
    used: dict[Pin, str] = {}
    for role, pin in board.pins.items():
        if pin in RTS_LEVELS or (buses == 1 and role in ("tx_b", "rx_b", "de_b")):
            continue  # each serial port has its own RTS, and a single bus leaves the pins of bus b free
        if used.setdefault(pin, role) != role:
            raise BadInput(
                f'board "{board.name}": {used[pin]} and {role} are both on pin {pin}. '
                "Move one, or set the one you do not need to false."
            )


def _check_chip(board: Board) -> None:
    if board.runtime != "micropython":
        return
    if board.chip not in _GPIOS and not board.chip.startswith("esp32"):
        raise BadInput(
            f'board "{board.name}": the MicroPython port runs on rp2040, rp2350 and the esp32 chips, and not on '
            f'"{board.chip}".{suggestion(board.chip, _GPIOS)}'
        )
    on_esp32 = board.chip.startswith("esp32")
    if board.timer is not None and not (0 <= board.timer <= 3 if on_esp32 else board.timer == -1):
        raise BadInput(f'board "{board.name}": an {board.chip} has no timer {board.timer}. Leave the key out.')
    if on_esp32 and "uarts" in board.model_fields_set:
        for uart in board.uarts:
            if uart < 1 or uart not in _ESP32_UARTS.get(board.chip, {uart}):
                raise BadInput(f'board "{board.name}": an {board.chip} has no free UART {uart}.')


def _check_pins(board: Board) -> None:
    _check_no_pin_is_shared(board, 1)
    for role, pin in board.pins.items():
        if pin in RTS_LEVELS and not (board.runtime == "cpython" and role in ("de", "de_b")):
            raise BadInput(f'board "{board.name}": {role} cannot be "{pin}"; that is for DE on a computer.')
        if board.runtime == "micropython" and role[:2] in ("tx", "rx") and role in _FIXED_PINS and type(pin) is str:
            raise BadInput(f'board "{board.name}": {role} must be a GPIO number, and not "{pin}".')
        inputs = _INPUT_ONLY.get(board.chip, set()) if role in ("rx", "rx_b") else set()
        if isinstance(pin, int) and board.chip in _GPIOS and pin not in _GPIOS[board.chip] | inputs:
            raise BadInput(f'board "{board.name}": {role} cannot be on GPIO {pin} of an {board.chip}.')
    if board.chip.startswith("rp2"):
        _check_rp2_uarts(board)


def _rp2_uart(gpio: int) -> int:
    return (gpio + 4) >> 3 & 1


def _check_rp2_uarts(board: Board) -> None:
    """An RP2 offers each UART signal on certain pins only."""
    step = 4 if board.chip == "rp2040" else 2
    for suffix in _BUS_SUFFIXES:
        tx, rx = board.pins.get("tx" + suffix), board.pins.get("rx" + suffix)
        if not (isinstance(tx, int) and isinstance(rx, int)):
            continue
        if tx % step != 0 or rx % step != 1 or _rp2_uart(tx) != _rp2_uart(rx):
            raise BadInput(
                f'board "{board.name}": no UART has tx{suffix} on GPIO {tx} and rx{suffix} on GPIO {rx}. '
                "UART 0 is on 0 and 1, 12 and 13, or 16 and 17; UART 1 on 4 and 5, 8 and 9, or 20 and 21."
            )
