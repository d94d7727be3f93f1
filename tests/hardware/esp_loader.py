"""A stand-in for an ESP32's serial boot loader and esptool's flasher stub, and images to feed it."""

import functools
import hashlib
import operator
import random
import struct
import zlib

FLASH_BYTES = 2**20
CHIP_IDS = {"esp32": 0, "esp32c3": 5, "esp32s3": 9}
# Register addresses: SPI command, SPI data, UART clock divider.
_REGISTERS = {"esp32": (0x3FF42024, 0x3FF42080, 0x3FF40014), "esp32c3": (0x60002020, 0x60002058, 0x60000014)}
_REGISTERS["esp32s3"] = _REGISTERS["esp32c3"]
_MAC_REGISTERS = {"esp32c3": 0x60008844, "esp32s3": 0x60007044}
_WATCHDOG_REGISTERS = (0x60008090, 0x60008098)  # a C3's and an S3's


def _section(chip, payload):
    payload += bytes(-len(payload) % 4)
    header = struct.pack("<BBBBIB3xHBHH4xB", 0xE9, 1, 2, 0x0F, 0x40080000, 0xEE, CHIP_IDS[chip], 0, 0, 0xFFFF, 0)
    data = header + struct.pack("<II", 0x3FFB0000, len(payload)) + payload
    return data + bytes(15 - len(data) % 16) + bytes([functools.reduce(operator.xor, payload, 0xEF)])


def esp_image(chip, version="1.28.0"):
    """Boot loader, partition table and application, laid out as in MicroPython's downloads."""
    offset = 0x1000 if chip == "esp32" else 0
    table = struct.pack("<2sBBII16sI", b"\xaa\x50", 1, 2, 0x9000, 0x6000, b"nvs", 0)
    table += struct.pack("<2sBBII16sI", b"\xaa\x50", 0, 0, 0x10000, 0x80000, b"factory", 0)
    application = f"MicroPython v{version} on 2026-04-06".encode() + random.Random(1).randbytes(40_000)
    start = _section(chip, b"loader").ljust(0x8000 - offset, b"\xff") + table
    return start.ljust(0x10000 - offset, b"\xff") + _section(chip, application)


class EspLoader:
    """Bytes in, bytes out. It learns where to write only from what esptool sends."""

    def __init__(self, chip, mac):
        self.chip = chip
        self.flash = bytearray(b"somebody's sketch".ljust(FLASH_BYTES, b"\x55"))
        self.written = False
        self.bad_cell = None
        self.held = False  # by its BOOT button, until its watchdog resets it
        self.refuses = ()  # commands that it answers with an error
        self._pending = b""
        self._stub = False
        self._registers = {
            0x40001000: 0x00F01D83 if chip == "esp32" else 0x1B31506F,
            _REGISTERS[chip][2]: 347,
        }
        self._registers |= {0x3FF5F06C: 3200, 0x3FF5A010: 100}  # what an ESP32 tells its crystal by
        if chip in _MAC_REGISTERS:
            self._registers |= {_MAC_REGISTERS[chip]: int(mac[4:], 16), _MAC_REGISTERS[chip] + 4: int(mac[:4], 16)}

    def restart(self):
        """Whether an image was written and verified since the last restart."""
        written, self.written, self._stub, self._pending = self.written, False, False, b""
        return written

    def feed(self, data):
        *packets, self._pending = (self._pending + data).split(b"\xc0")
        replies = []
        for packet in packets:
            packet = packet.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            if len(packet) >= 8 and packet[0] == 0:
                replies += self._serve(packet[1], packet[8:])
        escaped = (reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") for reply in replies)
        return b"".join(b"\xc0" + reply + b"\xc0" for reply in escaped)

    def _serve(self, command, body):
        def reply(value=0, data=b"", error=0):
            data += bytes([error > 0, error]) + (b"" if self._stub else b"\0\0")
            return [struct.pack("<BBHI", 1, command, len(data), value) + data]

        words = struct.unpack("<4I", body[:16].ljust(16, b"\0"))
        if command in self.refuses:
            return reply(error=5)
        match command:
            case 0x08:  # SYNC
                return reply(0 if self._stub else 0x20120707) * 8
            case 0x0A:  # READ_REG
                return reply(self._registers.get(words[0], 0))
            case 0x09:  # WRITE_REG: the only SPI command that needs an answer is "read the flash chip's id"
                spi_command, spi_data, _ = _REGISTERS[self.chip]
                self.held &= words[0] not in _WATCHDOG_REGISTERS
                if words[0] == spi_command & ~0xFF:
                    asked = self._registers.get(spi_command, 0) & 0xFF
                    self._registers[spi_data] = 0x1440EF if asked == 0x9F else 0
                else:
                    self._registers[words[0]] = words[1]
            case 0x14:  # GET_SECURITY_INFO
                if self.chip == "esp32":
                    return reply(error=5)
                return reply(data=struct.pack("<12xII", CHIP_IDS[self.chip], 0))
            case 0x06:  # MEM_END starts the stub
                answer, self._stub = reply(), True
                return [*answer, b"OHAI"]
            case 0xD0:  # ERASE_FLASH
                self.flash[:] = b"\xff" * FLASH_BYTES
            case 0x10:  # FLASH_DEFL_BEGIN
                self._address, self._inflater = words[3], zlib.decompressobj()
            case 0x11:  # FLASH_DEFL_DATA
                data = self._inflater.decompress(body[16:])
                self.flash[self._address : self._address + len(data)] = data
                self._address += len(data)
                if self.bad_cell is not None:
                    self.flash[self.bad_cell] = 0
            case 0x13:  # SPI_FLASH_MD5
                self.written = hasattr(self, "_address") and self.bad_cell is None
                return reply(data=hashlib.md5(self.flash[words[0] : words[0] + words[1]]).digest())
            case 0xD2:  # READ_FLASH
                data = bytes(self.flash[words[0] : words[0] + words[1]])
                blocks = [data[start : start + words[2]] for start in range(0, len(data), words[2])]
                return [*reply(), *blocks, hashlib.md5(data).digest()]
        return reply()
