"""Writes pcapng. The file holds nothing but its frames, so the same frames give the same bytes."""

import struct
from collections.abc import Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Self

from etcsrig.record.capture import layout

_PACKET_HEAD = struct.Struct("<7I")
_PACKET_OVERHEAD = _PACKET_HEAD.size + 4


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _block(kind: int, body: bytes, option: int, text: str) -> bytes:
    body += struct.pack("<HH", option, len(text.encode())) + _padded(text.encode())
    body += struct.pack("<HH", layout.OPTION_END, 0)
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


class CaptureWriter:
    """A capture with one interface for each bus, and times in microseconds. `buses` is their names or their number.

    Every frame is a block of its own and there is no trailer, so the file can be read at any moment.
    """

    def __init__(self, path: Path | str, buses: int | Sequence[str]) -> None:
        self._file = Path(path).open("wb", buffering=1 << 16)  # noqa: SIM115
        self._write = self._file.write
        self._endings: dict[int, tuple[int, bytes]] = {}
        section = struct.pack("<IHHq", layout.BYTE_ORDER_MAGIC, 1, 0, -1)
        self._write(_block(layout.SECTION_HEADER, section, layout.OPTION_APPLICATION, "etcsrig"))
        interface = struct.pack("<HHI", layout.LINK_USER0, 0, 0)
        for name in ascii_lowercase[:buses] if isinstance(buses, int) else buses:
            self._write(_block(layout.INTERFACE_DESCRIPTION, interface, layout.OPTION_INTERFACE_NAME, name))
        self.flush()

    def write(self, t_us: int, bus_index: int, data: bytes | bytearray | memoryview) -> None:
        length = len(data)
        size, ending = self._endings.get(length) or self._ending(length)
        self._write(
            _PACKET_HEAD.pack(layout.ENHANCED_PACKET, size, bus_index, t_us >> 32, t_us & 0xFFFFFFFF, length, length)
            + data
            + ending
        )

    def _ending(self, length: int) -> tuple[int, bytes]:
        """The size of the block for a frame of `length`, and the bytes that close it."""
        padding = -length % 4
        size = _PACKET_OVERHEAD + length + padding
        self._endings[length] = size, bytes(padding) + struct.pack("<I", size)
        return self._endings[length]

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
