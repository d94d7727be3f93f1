"""An application's bytes taken apart."""

import json
from typing import Any, NamedTuple


class Part(NamedTuple):
    size: int
    name: str
    value: str = ""


class Content(NamedTuple):
    values: dict[str, Any]  # for JSON
    parts: list[Part]  # they cover each byte once
    words: list[str]  # the lines of a listing


def spelt(value: object) -> str:
    """A field's value in printable ASCII, whatever came over the bus."""
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "not known"}[value]
    return json.dumps(value).replace("\x7f", "\\u007f")


def hex_pairs(data: bytes | str) -> str:
    return (bytes.fromhex(data) if isinstance(data, str) else data).hex(" ").upper()
