"""Any text is decoded or refused by name, and any bytes written as hex behind a frame come back."""

import contextlib
import io

from analyser.pasted import FORMS, LOGS, TRAFFIC
from analyser.printed import DUMPS, EXPORTS
from etcsrig.analyser.hextext import read_hex
from etcsrig.analyser.source import decode_stream
from etcsrig.errors import BadInput

_FORMS = ("{:02x}", "{:02X} ", "0x{:02x}, ", "{:02X}h ", "\\x{:02x}", "{:02x}-", "{:02x};")
_LINES = ("{}", "TX {}", "12:00:00.5 rx: {} # remark", "frame = [{}]")


def seeds():
    return [text.encode()[:500] for texts in (FORMS, LOGS, DUMPS, EXPORTS) for text in texts.values()]


def _read(text):
    return b"".join(read_hex(io.StringIO(text, newline=None), "fuzz", lambda warning: None))


def check(data):
    with contextlib.suppress(BadInput):
        records = list(decode_stream(io.BytesIO(data), "fuzz", "hex", lambda warning: None, sample_rate=1e6))
        assert records and all(record["raw"] for record in records)
    if len(data) > 2:
        form, line, payload = _FORMS[data[0] % len(_FORMS)], _LINES[data[1] % len(_LINES)], data[2:40]
        payload = TRAFFIC[data[2] % 2] + payload  # without a frame, no check sum speaks for any reading
        text = line.format("".join(map(form.format, payload)))
        assert _read(text) == payload, text
