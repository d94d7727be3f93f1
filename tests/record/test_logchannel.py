"""The host's side of the console protocol, against the board's."""

import pytest

from etcsbus.ports import TICKS_MASK
from etcsbus.ports.console import Console
from etcsrig.errors import BadInput
from etcsrig.record.logchannel import Event, Gap, Hello, LogChannel, Text, encode_command


class Board:
    console_gap_ms = 0

    def __init__(self, boot=1, ms=0):
        self.ms, self.input, self.output = ms, bytearray(), b""
        self.console = Console(self, lambda: {"boot": boot})

    def now_ms(self):
        return self.ms & TICKS_MASK

    now_us = now_ms

    def read_console(self):
        return self.input.pop(0) if self.input else -1

    def write_console(self, chunk):
        self.output += chunk
        return True


def talk(channel, board, wire=lambda data: data):
    messages = []
    for _ in range(4):
        board.ms += 100
        board.input += channel.outgoing(board.ms / 1000)
        while board.console.poll() or board.console.busy:
            board.console.work()
        messages += channel.feed(wire(board.output))
        board.output = b""
    return messages


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def test_events_keep_their_bytes_and_their_time_goes_on_past_the_wrap():
    board, channel = Board(ms=TICKS_MASK - 500), LogChannel()
    talk(channel, board)
    board.ms += 1000
    board.console.emit("sent", {"data": b"\x00\n\x1e\xff"})
    [event] = only(Event, talk(channel, board))
    assert (event.board_ms, event.fields) == (TICKS_MASK + 900, {"data": b"\x00\n\x1e\xff"})


def test_every_event_arrives_or_is_counted_in_a_gap():
    board, channel = Board(), LogChannel()
    talk(channel, board)
    for number in range(500):
        board.console.emit("log", {"text": str(number)})
    messages = talk(channel, board, wire=lambda data: data.replace(b'"498"', b'"4'))
    [gap], [damaged] = only(Gap, messages)[-1:], only(Text, messages)
    assert gap.lost and '"4' in damaged.text
    assert len(only(Event, messages)) + channel.lost == 500


def test_a_restart_is_noticed_on_a_port_that_stays_open():
    channel = LogChannel()
    talk(channel, Board(boot=1))
    assert [hello.restarted for hello in only(Hello, talk(channel, Board(boot=2, ms=5000)))] == [True]


def test_a_prompt_is_known_by_its_echo_and_its_traceback_is_kept():
    channel = LogChannel()
    assert channel.feed(b"\x1b[2KNameError: x\r\n>>> #\r\n") == [Text("NameError: x")]
    assert channel.at_prompt


def test_a_command_too_long_for_the_board_is_refused():
    with pytest.raises(BadInput, match="this one has 1223"):
        encode_command({"do": "app", "text": "é" * 600})
