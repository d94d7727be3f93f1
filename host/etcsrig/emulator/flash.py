"""What a board's flash holds: the runtime's image, and a file system with the node's files."""

import struct
from collections.abc import Mapping
from pathlib import PurePosixPath

from etcsrig.build.images import Image
from etcsrig.errors import BadInput, Failed

_FLASH = 0x10000000
_MOST_BYTES = 16 * 2**20
_FEWEST_BYTES = 2 * 2**20
_SECTOR = 4096
_BINARY_INFO = struct.pack("<I", 0x7188EBF2)  # the Pico SDK's mark before its list of facts about an image
_BLOCK_DEVICE = 7


def flash_contents(image: Image, files: Mapping[str, bytes]) -> bytes:
    flash = _unpack(image)
    if image.runtime == "circuitpython":
        from etcsrig.emulator.circuitpy import drive

        offset, volume = drive(dict(files))
    else:
        offset, size = _find_file_system(image, flash)
        volume = _littlefs(files, size)
    flash[offset : offset + len(volume)] = volume
    return bytes(flash[: max(_FEWEST_BYTES, 1 << (offset + len(volume) - 1).bit_length())])


def _unpack(image: Image) -> bytearray:
    flash = bytearray(b"\xff") * _MOST_BYTES
    for address, size, payload in struct.iter_unpack("<12xII12x476s4x", image.path.read_bytes()):
        if size > len(payload) or not _FLASH <= address <= _FLASH + _MOST_BYTES - size:
            raise BadInput(f"{image.path}: this image does not lie in the flash of an RP2040.")
        flash[address - _FLASH : address - _FLASH + size] = payload[:size]
    return flash


def _find_file_system(image: Image, flash: bytearray) -> tuple[int, int]:
    """Its offset and size differ from board to board, and MicroPython declares them for picotool."""
    mark = flash.find(_BINARY_INFO, 0, _SECTOR)
    first, end = struct.unpack_from("<II", flash, mark + 4) if mark >= 0 else (0, 0)
    for (entry,) in struct.iter_unpack("<I", flash[first - _FLASH : end - _FLASH]):
        if _FLASH <= entry < _FLASH + _FEWEST_BYTES:
            kind, address, size = struct.unpack_from("<H6xII", flash, entry - _FLASH)
            if kind == _BLOCK_DEVICE:
                return address - _FLASH, size
    raise BadInput(f"{image.path}: this image does not say where its file system lies.")


def _littlefs(files: Mapping[str, bytes], size: int) -> bytes:
    try:
        from littlefs import LittleFS, LittleFSError
    except ImportError:
        raise Failed(
            'the emulator needs littlefs-python. Run: pip install "etcsrig[emulator]" '
            "(on 32-bit Raspberry Pi OS that needs a C compiler)"
        ) from None
    volume = LittleFS(block_size=_SECTOR, block_count=size // _SECTOR, prog_size=256, disk_version=0x00020000)
    try:
        for path, content in files.items():
            if "/" in path:
                volume.makedirs(str(PurePosixPath(path).parent), exist_ok=True)
            with volume.open(path, "wb") as file:
                file.write(content)
    except LittleFSError:
        raise BadInput(f"the node's files do not fit into the {size // 1024} KB of this image's file system.") from None
    return bytes(volume.context.buffer)
