"""The board's side of the console, against the host's, with a board that is only a pair of buffers."""

from etcsbus.ports.console import RING_EVENTS, Console
from etcsrig.record.logchannel import Done, Event, Gap, LogChannel


class Pipe:
    console_gap_ms = 0

    def __init__(self):
        self.to_board, self.to_host = bytearray(), bytearray()
        self.console, self.channel = Console(self, lambda: {"boot": 1}), LogChannel(0)

    def now_ms(self):
        return 0

    now_us = now_ms

    def read_console(self):
        return self.to_board.pop(0) if self.to_board else -1

    def write_console(self, chunk):
        self.to_host += chunk
        return True

    def work(self):
        self.console.poll()
        while self.console.busy:
            self.console.work()

    def talk(self):
        messages = []
        for _ in range(6):
            self.to_board += self.channel.outgoing(0)
            self.work()
            messages += self.channel.feed(bytes(self.to_host))
            self.to_host.clear()
        return messages


def test_nothing_is_written_unasked_and_the_newest_events_are_kept():
    pipe = Pipe()
    for n in range(1000):
        pipe.console.emit("tick", {"n": n})
        pipe.work()
    assert pipe.to_host == b""
    messages = pipe.talk()
    assert [each.fields["n"] for each in messages if isinstance(each, Event)] == list(range(1000 - RING_EVENTS, 1000))
    assert sum(each.lost for each in messages if isinstance(each, Gap)) == 1000 - RING_EVENTS


def test_traffic_never_pushes_out_an_event_that_matters():
    pipe = Pipe()
    pipe.talk()
    pipe.console.emit("disconnected", {})
    for _ in range(500):
        pipe.console.emit("sent", {"data": b"\x00\xff"})
    first, second, *_ = [each for each in pipe.talk() if isinstance(each, Event)]
    assert (first.name, second.fields["data"]) == ("disconnected", b"\x00\xff")


def test_a_broken_command_is_answered_and_the_next_is_obeyed():
    pipe, obeyed = Pipe(), []
    pipe.console.on_command = obeyed.append
    pipe.to_board += b'#{"do": \r#{' + b" " * 5000 + b"}\rstray text\r"
    pipe.channel.command({"do": "app", "id": 7})
    answers = [each.fields for each in pipe.talk() if isinstance(each, Done)]
    assert [bool(answer["error"]) for answer in answers] == [True, True, False]
    assert obeyed == [{"do": "app", "id": 7}] and answers[-1]["id"] == 7
