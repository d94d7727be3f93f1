"""Finds frames in a stream of bytes, however it is cut into chunks and whatever garbage lies between."""

from etcsbus.fdl.frames import HAS_SAP, MULTICAST, SD2, SHORT_ACK, TOKEN
from etcsbus.kernels import copy, move_to_front, scan

NOISE = 1


class Parser:
    """`feed`, then call `next` until it gives 0. The attributes describe the frame that `next` last found."""

    def __init__(self, size: int = 768) -> None:
        self.buffer = bytearray(size)
        self._view = memoryview(self.buffer)
        self.first = 0  # of the last frame or noise
        self.start = 0  # of the bytes not yet parsed
        self.end = 0
        self.da = self.sa = self.fc = 0
        self.dsap = self.ssap = -1  # -1: the frame names none
        self._payload_start = 0

    def room(self) -> int:
        return len(self.buffer) - self.end + self.start

    def feed(self, data: "bytes | bytearray", count: int) -> None:
        """Takes the first `count` bytes of `data`."""
        end = self.end
        if self.start == end:
            self.start = end = 0
        if end + count > len(self.buffer):
            end = self._make_room(count)
        copy(self.buffer, end, data, count)
        self.end = end + count

    def _make_room(self, count: int) -> int:
        if count > self.room():
            raise ValueError("the parser has room for %d bytes, not %d" % (self.room(), count))
        kept = self.end - self.start
        move_to_front(self.buffer, self.start, self.end)
        self.start = 0
        return kept

    def next(self) -> int:
        """The start delimiter of the next frame, NOISE for bytes that are none, or 0 when more are needed."""
        at = self.start
        if at == self.end:
            return 0
        buffer = self.buffer
        length = scan(buffer, at, self.end)
        if length <= 0:
            if length == 0:
                return 0
            self.first = at
            self.start = at - length
            return NOISE
        self.first = at
        self.start = at + length
        delimiter = buffer[at]
        if delimiter == TOKEN:
            self.da = buffer[at + 1]
            self.sa = buffer[at + 2]
        elif delimiter != SHORT_ACK:
            check = at + length - 2
            at += 4 if delimiter == SD2 else 1
            self.da = buffer[at] & 0x7F
            self.sa = buffer[at + 1] & 0x7F
            self.fc = buffer[at + 2]
            payload = at + 3
            if buffer[at] & HAS_SAP and payload < check:
                self.dsap = buffer[payload]
                payload += 1
            else:
                self.dsap = -1
            if buffer[at + 1] & HAS_SAP and payload < check:
                self.ssap = buffer[payload]
                payload += 1
            else:
                self.ssap = -1
            self._payload_start = payload
        return delimiter

    def missing(self, address: int) -> int:
        """After `next` gave 0: how many bytes are yet to come of an SD2 frame for `address` or for everybody."""
        buffer, at = self.buffer, self.start
        if self.end - at < 5 or buffer[at] != SD2:
            return 0
        da = buffer[at + 4] & 0x7F
        return at + buffer[at + 1] + 6 - self.end if da == address or da == MULTICAST else 0  # noqa: SIM109

    def payload(self) -> bytes:
        """What follows the SAPs of an SD1, SD2 or SD3 frame."""
        return bytes(self._view[self._payload_start : self.start - 2])

    def raw(self) -> bytes:
        return bytes(self._view[self.first : self.start])

    def give_up(self) -> bool:
        """Takes the first byte of a frame that will never end as noise. False if none was waiting."""
        if self.start == self.end:
            return False
        self.first = self.start
        self.start += 1
        return True

    def clear(self) -> None:
        self.start = self.end = 0
