"""The object controls that a host system and a driver's display exchange (CLC/TR 50542, 6.1.1).

The controls are the report's; their encoding is this project's own (docs/driver-display.md). A message is one
or more packets: a number, the length of the rest, and the fields of LAYOUTS in order.
A control is a dict of those fields, with its name under "control".
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.apps import App

    Control = dict[str, Any]
    Layout = tuple[tuple[str, Any], ...]

MESSAGE_BYTES = 160
_MOST_WAITING = 32

# A field is one of these, or a tuple of words (one byte: the index), or a list that holds the layout of
# its items (one byte that counts them, then each item).
BYTE = "byte"
FLAG = "flag"
NUMBER = "number"  # two bytes, low first; FFFFh is None, "not known"
TEXT = "text"  # a length, then UTF-8

_UNKNOWN = 0xFFFF
_ID = ("id", BYTE)
_FORM = (_ID, ("title", TEXT), ("fields", [(("label", TEXT), ("value", TEXT))]))
_LOOK = (("state", ("hidden", "dimmed", "shown")), ("label", TEXT))

LAYOUTS: "dict[int, tuple[str, Layout]]" = {
    # From the host system
    0x01: ("indicator", (_ID, ("tone", ("normal", "warning", "alarm"))) + _LOOK),
    0x02: ("button", (_ID,) + _LOOK),
    0x03: ("text_message", (_ID, ("acknowledge", FLAG), ("text", TEXT))),
    0x04: ("text_deletion", (_ID,)),
    0x05: ("sound", (("sound", ("click", "information", "warning", "horn")),)),
    0x06: ("data_entry", _FORM),
    0x07: ("data_confirmation", _FORM),
    0x08: ("dataview", _FORM),
    0x09: (
        "continuous_dataview",
        (("value", NUMBER), ("limit", NUMBER), ("maximum", NUMBER), ("unit", TEXT)),
    ),
    # From the driver
    0x81: ("button_event", (_ID, ("pressed", FLAG))),
    0x82: ("text_ack", (_ID,)),
    0x83: ("data_entry_reply", (_ID, ("accepted", FLAG), ("fields", [(("value", TEXT),)]))),
    0x84: ("data_confirmation_reply", (_ID, ("confirmed", FLAG))),
}


class Outbox:
    """Controls that wait for the bus, sent in order and as many to a message as fit."""

    def __init__(self, app: "App") -> None:
        self._app = app
        self._packets: list[bytes] = []
        self.clear = self._packets.clear

    def put(self, control: str, **fields: "Any") -> None:
        fields["control"] = control
        self._packets.append(encode(fields))

    def flush(self) -> bool:
        """True if nothing is left waiting."""
        packets = self._packets
        while packets:
            count = length = 0
            while count < len(packets) and length + len(packets[count]) <= MESSAGE_BYTES:
                length += len(packets[count])
                count += 1
            if not self._app.send(b"".join(packets[:count])):
                if len(packets) > _MOST_WAITING:  # to drop one would leave the two ends with different screens
                    self._app.disconnect(False, "too many controls wait")
                return False
            del packets[:count]
        return True


def encode(control: "Control") -> bytes:
    """One packet. Raises ValueError if a field is missing or does not fit."""
    for number, (name, layout) in LAYOUTS.items():
        if name == control["control"]:
            body = _write(layout, control)
            if len(body) + 2 > MESSAGE_BYTES:
                raise ValueError("%s: longer than %d bytes" % (name, MESSAGE_BYTES))
            return bytes((number, len(body))) + body
    raise ValueError("no object control is called %r" % control["control"])


def _write(layout: "Layout", values: "Control") -> bytes:
    body = b""
    for name, kind in layout:
        value = values.get(name)
        if kind == TEXT and isinstance(value, str) and len(value.encode()) < 256:
            body += bytes((len(value.encode()),)) + value.encode()
        elif kind == NUMBER and (value is None or (isinstance(value, int) and 0 <= value < _UNKNOWN)):
            number = _UNKNOWN if value is None else value
            body += bytes((number & 0xFF, number >> 8))
        elif kind == BYTE and isinstance(value, int) and 0 <= value < 256:
            body += bytes((value,))
        elif kind == FLAG and isinstance(value, bool):
            body += b"\x01" if value else b"\x00"
        elif isinstance(kind, tuple) and value in kind:
            body += bytes((kind.index(value),))
        elif isinstance(kind, list) and isinstance(value, list) and len(value) < 256:
            body += bytes((len(value),)) + b"".join([_write(kind[0], item) for item in value])
        else:
            raise ValueError("%s cannot be %r" % (name, value))
    return body


def decode(message: bytes) -> "list[Control]":
    """The controls in a message. Packets of an unknown number are skipped; damage raises ValueError."""
    controls = []
    at = 0
    while at < len(message):
        number, length = _take(message, at, 2)
        body = _take(message, at + 2, length)
        at += 2 + length
        if number in LAYOUTS:
            name, layout = LAYOUTS[number]
            control, end = _read(layout, body, 0)
            if end != length:
                raise ValueError("%s: bytes left over" % name)
            control["control"] = name
            controls.append(control)
    return controls


def _take(data: bytes, at: int, count: int) -> bytes:
    if at + count > len(data):
        raise ValueError("a packet is cut short")
    return bytes(data[at : at + count])


def _read(layout: "Layout", body: bytes, at: int) -> "tuple[Control, int]":
    values: Control = {}
    for name, kind in layout:
        first = _take(body, at, 1)[0]
        at += 1
        if kind == BYTE:
            values[name] = first
        elif kind == TEXT:
            values[name] = _take(body, at, first).decode()  # a UnicodeError is a ValueError
            at += first
        elif kind == NUMBER:
            number = first | _take(body, at, 1)[0] << 8
            values[name] = None if number == _UNKNOWN else number
            at += 1
        elif isinstance(kind, list):
            values[name] = []
            for _ in range(first):
                item, at = _read(kind[0], body, at)
                values[name].append(item)
        else:
            choices = (False, True) if kind == FLAG else kind
            if first >= len(choices):
                raise ValueError("%s cannot be %d" % (name, first))
            values[name] = choices[first]
    return values, at
