"""Whatever a board's console sends, the channel neither fails nor depends on how the bytes are split."""

import json

from etcsrig.record.logchannel import Event, Gap, LogChannel, Stamped


def _record(name, tail="", /, **fields):
    return b"\x1e" + json.dumps([1000, 5, name, fields]).encode() + tail.encode() + b"\r\n"


def seeds():
    hello = _record(".hello", format=1, sent=3, boot=7, name="stm")
    batch = _record("sent", " AAEC", sap=33) + _record("log", text="é") + _record(".end", gone=9, more=0)
    answers = _record(".status", ring=[1, 2]) + _record(".done", id=1, error=None)
    prompt = b'\x1b]0;title\x1b\\Traceback (most recent call last):\r\n\x1b[2K>>> #{"do":"hello"}\r\n>>> '
    return [hello + batch, hello + answers + hello, prompt + hello]


def _read(chunks):
    channel = LogChannel()
    messages = [message for chunk in chunks for message in channel.feed(chunk)] + channel.flush()
    assert channel.lost == sum(message.lost for message in messages if isinstance(message, Gap))
    channel.outgoing(0.0)
    return messages


def check(data):
    messages = _read([data])
    assert repr(_read([data[at : at + 37] for at in range(0, len(data), 37)])) == repr(messages)
    for message in messages:
        if isinstance(message, Stamped):
            assert isinstance(message.board_ms, int)
            assert message.reference_ms is None or isinstance(message.reference_ms, int)
        if isinstance(message, Event):
            assert isinstance(message.name, str)
