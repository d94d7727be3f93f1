"""Reads pcapng and pcap one packet at a time, in either byte order."""

import struct
from collections.abc import Callable, Container, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from etcsrig.errors import BadInput
from etcsrig.record.capture import layout, udp

_SECTION_START = struct.pack("<I", layout.SECTION_HEADER)
_BYTE_ORDERS = {struct.pack(order + "I", layout.BYTE_ORDER_MAGIC): order for order in "<>"}
_PCAP_MAGICS = {
    struct.pack(order + "I", magic): (order, ticks_a_second)
    for order in "<>"
    for magic, ticks_a_second in ((0xA1B2C3D4, 10**6), (0xA1B23C4D, 10**9))
}
BUS_LINKS = (layout.LINK_USER0, layout.LINK_PROFIBUS)
_PROFIBUS = f"PROFIBUS, which is captured as {layout.LINK_USER0} (USER0) or {layout.LINK_PROFIBUS}"
_MAX_BLOCK = 1 << 24  # Wireshark's own limit; a damaged length must not decide how much memory is taken
_MAX_INTERFACES = 1024

Warn = Callable[[str], None]


class Packet(NamedTuple):
    """Bytes seen on a bus, as a rule one frame. `t_us` is None where the source has no times."""

    t_us: int | None
    bus: int
    data: bytes


class Interface(NamedTuple):
    bus: int | None  # None for a link type that was not asked for
    link_type: int
    name: str
    ticks_a_second: int
    offset_us: int


Captured = tuple[int | None, Interface, bytes]  # the time comes first


class _CutShort(Exception):
    pass


def is_capture(head: bytes) -> bool:
    """Whether a file that begins with `head` is a pcap or pcapng capture."""
    if head[:4] == _SECTION_START:  # which is also two blank lines of text
        return head[8:12] in _BYTE_ORDERS or b"\0" in head[4:8]
    return head[:4] in _PCAP_MAGICS


def read_capture(path: Path | str, warn: Warn | None = None) -> Iterator[Packet]:
    """The PROFIBUS packets in a file. See `read_packets`."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    with file:
        yield from read_packets(file, str(path), warn)


def read_packets(stream: IO[bytes], name: str, warn: Warn | None = None) -> Iterator[Packet]:
    """The PROFIBUS packets in a capture. See `read_links`."""
    for t_us, interface, data in read_links(stream, name, warn):
        yield Packet(t_us, interface.bus or 0, data)


def read_links(
    stream: IO[bytes], name: str, warn: Warn | None, link_types: Container[int] = BUS_LINKS, wanted: str = _PROFIBUS
) -> Iterator[Captured]:
    """The packets of those link types in a capture. `wanted` names them in messages.

    One that is cut short ends after its last whole packet, and `warn` is told. Damage raises BadInput,
    after the packets that precede it.
    """
    reader = _Reader(stream, name, warn or (lambda message: None), link_types, wanted)
    magic = stream.read(4)
    try:
        if magic == _SECTION_START:
            yield from reader.pcapng()
        elif magic in _PCAP_MAGICS:
            yield from reader.pcap(*_PCAP_MAGICS[magic])
        else:
            raise BadInput(f"{name}: not a pcap or pcapng capture.")
    except _CutShort:
        reader.warn(f"{name}: the capture is cut short at byte {reader.position}; all before it was read.")
    except struct.error:
        raise reader.damaged("a block is too short for its fields") from None


class _Reader:
    def __init__(self, stream: IO[bytes], name: str, warn: Warn, link_types: Container[int], wanted: str) -> None:
        self._link_types = link_types
        self._wanted = wanted
        self._read = stream.read
        self._name = name
        self.warn = warn
        self.position = 0  # where the current block or record begins

    def damaged(self, cause: str) -> BadInput:
        return BadInput(f"{self._name}: the capture is damaged at byte {self.position}: {cause}.")

    def _foreign(self, link_type: int) -> BadInput:
        hint = " For TRDP over UDP, add --as trdp." * (link_type in udp.LINKS)
        return BadInput(f"{self._name}: link type {link_type} is not {self._wanted}.{hint}")

    def _take(self, count: int) -> bytes:
        data = self._read(count)
        if len(data) < count:
            raise _CutShort
        return data

    def pcap(self, order: str, ticks_a_second: int) -> Iterator[Captured]:
        link_type = struct.unpack(order + "16xI", self._take(20))[0] & 0xFFFF
        if link_type not in self._link_types:
            raise self._foreign(link_type)
        self.position = 24
        interface = Interface(0, link_type, "", ticks_a_second, 0)
        record = struct.Struct(order + "III4x")
        while head := self._read(record.size):
            if len(head) < record.size:
                raise _CutShort
            seconds, ticks, length = record.unpack(head)
            if length > _MAX_BLOCK:
                raise self.damaged(f"a packet claims {length} bytes")
            yield seconds * 10**6 + ticks * 10**6 // ticks_a_second, interface, self._take(length)
            self.position += record.size + length

    def _blocks(self) -> Iterator[tuple[str, int, bytes]]:
        """Byte order, type and body of each block. A body still ends with the block's second length."""
        head = _SECTION_START + self._take(4)
        order = "<"
        while head:
            if len(head) < 8:
                raise _CutShort
            taken = 8
            if head[:4] == _SECTION_START:
                order = _BYTE_ORDERS.get(self._take(4), "")
                if not order:
                    raise self.damaged("a section names no byte order")
                taken = 12
            kind, size = struct.unpack(order + "II", head)
            if size % 4 or not taken + 4 <= size <= _MAX_BLOCK:
                if not any(head):  # what a file system leaves of a write that a power cut stopped
                    raise _CutShort
                raise self.damaged(f"a block claims {size} bytes")
            body = self._take(size - taken)
            if body[-4:] != head[4:]:
                raise self.damaged("the two lengths of a block differ")
            yield order, kind, body
            self.position += size
            head = self._read(8)

    def pcapng(self) -> Iterator[Captured]:
        interfaces: list[Interface] = []
        foreign_type = None
        any_bus = False
        for order, kind, body in self._blocks():
            if kind == layout.ENHANCED_PACKET:
                number, high, low, length = struct.unpack_from(order + "IIII", body)
                start = 20
            elif kind == layout.OBSOLETE_PACKET:
                number, high, low, length = struct.unpack_from(order + "H2xIII", body)
                start = 20
            elif kind == layout.SIMPLE_PACKET:
                number, high, low, start = 0, None, None, 4
                length = min(struct.unpack_from(order + "I4x", body)[0], len(body) - 8)
            else:
                if kind == layout.SECTION_HEADER:
                    interfaces = []
                elif kind == layout.INTERFACE_DESCRIPTION:
                    link_type = struct.unpack_from(order + "H10x", body)[0]
                    interfaces.append(self._interface(order, body, link_type, interfaces))
                    if link_type in self._link_types:
                        any_bus = True
                    else:
                        foreign_type = link_type
                continue
            if number >= len(interfaces):
                raise self.damaged(f"a packet names interface {number}, which is not described")
            if start + length + 4 > len(body):
                raise self.damaged("a packet is longer than its block")
            bus, _, _, ticks_a_second, offset_us = interfaces[number]
            if bus is not None:
                t_us = None if high is None else (high << 32 | low) * 10**6 // ticks_a_second + offset_us
                yield t_us, interfaces[number], body[start : start + length]
        if foreign_type is not None:
            if not any_bus:
                raise self._foreign(foreign_type)
            self.warn(
                f"{self._name}: packets of link type {foreign_type} were skipped, as they are not {self._wanted}."
            )

    def _interface(self, order: str, body: bytes, link_type: int, earlier: list[Interface]) -> Interface:
        if len(earlier) == _MAX_INTERFACES:
            raise self.damaged(f"more than {_MAX_INTERFACES} interfaces")
        name, ticks_a_second, offset_us = "", 10**6, 0
        at = 8
        while at + 8 <= len(body):
            code, length = struct.unpack_from(order + "HH", body, at)
            if code == layout.OPTION_END:
                break
            if code == layout.OPTION_INTERFACE_NAME:
                name = body[at + 4 : at + 4 + length].decode(errors="replace")
            elif code == layout.OPTION_TIME_RESOLUTION and length == 1:
                exponent = body[at + 4]
                ticks_a_second = 2 ** (exponent & 0x7F) if exponent & 0x80 else 10**exponent
            elif code == layout.OPTION_TIME_OFFSET and length == 8:
                offset_us = struct.unpack_from(order + "q", body, at + 4)[0] * 10**6
            at += 4 + length + -length % 4
        bus = sum(other.bus is not None for other in earlier) if link_type in self._link_types else None
        return Interface(bus, link_type, name, ticks_a_second, offset_us)
