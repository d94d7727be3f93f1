"""The ways in which bytes are written. Each raises ValueError, with a sentence for the user, if it does not fit."""

import re
from collections.abc import Callable
from functools import partial

from etcsrig.analyser.hextext.runs import quoted

Notation = Callable[[list[str]], bytes]

LITERAL = "\u00a7"  # a layout writes a string literal as this sign and the literal's bytes in hex

_HEX = re.compile(r"-?(?:(?:0?x|\\x|\$)([0-9a-f]+)|([0-9a-f]+)h?)", re.IGNORECASE)
_HEX_TEXT = re.compile(rb"(?:(?:0x)?[0-9a-f]{2}[\s,:-]*+)++", re.IGNORECASE)
_ESCAPES = dict(zip("0abtnvfr\\", b"\0\a\b\t\n\v\f\r\\", strict=True))


def hexadecimal(cells: list[str]) -> bytes:
    """A literal that spells hex, as `hexlify` gives it, stands for those bytes."""
    if cells[0][0] == LITERAL:
        return b"".join(map(_unhexlified, cells))
    if set(map(len, cells)) == {2}:
        try:
            return bytes.fromhex("".join(cells))
        except ValueError:
            pass
    digits = [_digits(cell) for cell in cells]
    # Some printers drop a byte's leading zero; beside longer numbers, a lone digit is a slip.
    all_short = all(len(each) <= 2 for each in digits)
    for cell, each in zip(cells, digits, strict=True):
        if len(each) % 2 and not (len(each) == 1 and (all_short or cell != each)):
            raise ValueError(f"{quoted(cell)} has an odd number of digits. Write each byte as two hex digits.")
    return bytes.fromhex("".join(each.zfill(2) for each in digits))


def _digits(cell: str) -> str:
    match = _HEX.fullmatch(cell)
    if match is None:
        raise ValueError(f"{quoted(cell)} is not hex. Correct it, or put # before a remark.")
    return match[1] or match[2]


def _unhexlified(cell: str) -> bytes:
    data = _literals([cell])
    return bytes.fromhex(re.sub("0[xX]|[,:-]", "", data.decode())) if _HEX_TEXT.fullmatch(data) else data


def _literals(cells: list[str]) -> bytes:
    return b"".join(bytes.fromhex(cell[1:]) if cell[0] == LITERAL else hexadecimal([cell]) for cell in cells)


def _numbers(base: int, size: int, cells: list[str]) -> bytes:
    """Numbers of `size` bytes, low byte first. They may be signed, or have a sign that C has spread over 32 bits."""
    data = bytearray()
    limit = 1 << 8 * size
    for cell in cells:
        try:
            value = int(cell, 16 if cell[:2] in ("0x", "0X") else base)
        except ValueError:
            value = limit
        if not (-limit // 2 <= value < limit or 0 < 2**32 - value <= limit // 2):
            raise ValueError(f"{quoted(cell)} is not a byte like the others. Correct it, or put # before a remark.")
        data += (value % limit).to_bytes(size, "little")
    return bytes(data)


def _hex_words(cells: list[str]) -> bytes:
    return b"".join(hexadecimal([cell])[::-1] for cell in cells)


def _characters(cells: list[str]) -> bytes:
    return bytes(map(_character, cells))


def _character(cell: str) -> int:
    """As `od -c`, Saleae Logic and sigrok show a byte."""
    if len(cell) == 1:
        return ord(cell)
    if cell[0] == "\\" and cell[1:] in _ESCAPES:
        return _ESCAPES[cell[1:]]
    if cell in ("COMMA", "' '"):
        return ord("," if cell == "COMMA" else " ")
    for form, base in (r"([0-3][0-7]{2})", 8), (r"'?(\d{1,3})'", 10), (r"(?:\\x|\[)([0-9A-Fa-f]{2})\]?", 16):
        if match := re.fullmatch(form, cell):
            return int(match[1], base)
    raise ValueError(f"{quoted(cell)} is not a character. Export the bytes as hex.")


HEX, DECIMAL = "hex", "decimal numbers"
# Of two that make the same frames, the earlier is taken.
NOTATIONS: dict[str, Notation] = {
    HEX: hexadecimal,
    "string literals": _literals,
    DECIMAL: partial(_numbers, 10, 1),
    "octal numbers": partial(_numbers, 8, 1),
    "binary numbers": partial(_numbers, 2, 1),
    "hex numbers of one byte each": partial(_numbers, 16, 1),
    "hex words, low byte first": _hex_words,
    "octal words, low byte first": partial(_numbers, 8, 2),
    "decimal words, low byte first": partial(_numbers, 10, 2),
    "characters": _characters,
}
