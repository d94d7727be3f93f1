"""Any text is read as hex or refused by name, and any bytes written as hex come back."""

import contextlib
import io

from analyser.pasted import FORMS
from etcsrig.analyser.hextext import read_hex
from etcsrig.errors import BadInput

_FORMS = ("{:02x}", "{:02X} ", "0x{:02x}, ", "{:02X}h ", "\\x{:02x}", "{:02x}-", "{:02x};")
_LINES = ("{}", "TX {}", "12:00:00.5 rx: {} # remark", "frame = [{}]")


def seeds():
    return [text.encode() for text in FORMS.values()]


def _read(text):
    return b"".join(read_hex(io.StringIO(text, newline=None), "fuzz", lambda warning: None))


def check(data):
    with contextlib.suppress(BadInput):
        assert _read(data.decode(errors="replace"))
    if len(data) > 2:
        form, line, payload = _FORMS[data[0] % len(_FORMS)], _LINES[data[1] % len(_LINES)], data[2:40]
        text = line.format("".join(map(form.format, payload)))
        assert _read(text) == payload, text
