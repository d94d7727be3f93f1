"""Cuts a stream of bytes into packets as a capture holds them: whole frames, and the noise between."""

from etcsbus.fdl.frames import MAX_FRAME, SD2
from etcsbus.fdl.parser import NOISE, Parser

_UNCHECKED = 3  # a frame of at most this length has no check sequence


class Splitter:
    """Every byte comes out once, in order, and the packets do not depend on how the stream is chunked."""

    def __init__(self) -> None:
        self._parser = Parser()
        self._packets: list[bytes] = []
        self._noise = b""
        # Inside a broken frame, E5 and DC are mostly data. They count only if no more noise follows them there.
        self._broken_bytes_left = 0
        self._doubtful: list[bytes] = []

    def feed(self, data: bytes) -> list[bytes]:
        for at in range(0, len(data), MAX_FRAME):
            piece = data[at : at + MAX_FRAME]
            self._parser.feed(piece, len(piece))
            self._parse()
        return self._take()

    def silence(self) -> list[bytes]:
        """The stream has ended or paused, so what is unfinished will stay so."""
        while self._parser.give_up():
            self._add_noise()
            self._parse()
        self._end_noise()
        return self._take()

    def _take(self) -> list[bytes]:
        packets, self._packets = self._packets, []
        return packets

    def _parse(self) -> None:
        parser = self._parser
        while delimiter := parser.next():
            if delimiter == NOISE:
                self._add_noise()
                continue
            frame = parser.raw()
            if len(frame) <= _UNCHECKED and self._broken_bytes_left > len(frame):
                self._broken_bytes_left -= len(frame)
                self._doubtful.append(frame)
                continue
            if self._noise:
                self._end_noise()
            self._packets.append(frame)

    def _add_noise(self) -> None:
        parser = self._parser
        noise = parser.raw()
        if len(self._noise) >= MAX_FRAME:
            self._end_noise()
        head = parser.buffer[parser.first : min(parser.first + 4, parser.end)]
        if len(head) == 4 and head[0] == head[3] == SD2 and 3 < head[1] == head[2] < 250:
            self._end_noise()
            self._broken_bytes_left = head[1] + 6
        self._noise += b"".join(self._doubtful) + noise
        self._doubtful.clear()
        self._broken_bytes_left -= len(noise)
        if self._broken_bytes_left == 0:
            self._end_noise()

    def _end_noise(self) -> None:
        if self._noise:
            self._packets += [self._noise, *self._doubtful]
        self._noise, self._broken_bytes_left = b"", 0
        self._doubtful.clear()
