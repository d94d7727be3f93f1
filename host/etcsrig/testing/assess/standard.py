"""The numbers and layouts of SUBSET-057 and SUBSET-056, taken from their text and not from the stack."""

import struct

EVERYBODY = 127  # 057 6.2.1.5
LONGEST = 244  # 057 5.1.1.5
VERSION = bytes((3, 0, 0))  # 057 8.2.1.3, 056 8.2.1.3

# The commands of SL 2. Those of SL 4 are 80h higher, and those of SL 0 C0h (057 5.1.1.5, 056 6.1.1.2).
OFFSET = {4: 0x80, 2: 0x00, 0: 0xC0}
REQUEST, CONFIRM, AUTHENTICATION, ACKNOWLEDGEMENT, DISCONNECT, IDLE, DATA = 0x00, 0x02, 0x03, 0x04, 0x05, 0x06, 0x09
READY_TO_RUN, RUN = 0x22, 0x23
NAMES = {
    REQUEST: "Connect Request",
    CONFIRM: "Connect Confirm",
    AUTHENTICATION: "Authentication",
    ACKNOWLEDGEMENT: "Authentication Acknowledgement",
    DISCONNECT: "Disconnect",
    IDLE: "Idle",
    DATA: "Data",
    READY_TO_RUN: "Ready to Run",
    RUN: "Run",
}
MULTICAST_DATA, SYNC, STARTUP = 0x8D, 0xA1, 0xA4
MULTICAST_NAMES = {MULTICAST_DATA: "Multicast Data", SYNC: "Sync and Reference Time", STARTUP: "Startup"}

INCREMENT = {4: 1, 2: 2}  # of the random number, in authentication (057 5.1.4)
SECOND_ERROR_MS = {4: 25_000, 2: 64_000}  # 057 11.3.5.1.2, 11.4.5.1.2
SECOND_ERROR_SL2_BASELINE_3_MS = 6000  # at least. At SL 4 it may be too short to provoke
PAIRS = 16  # 056 7.4.4.2
# 056 9 leaves these to SUBSET-059. Each interval must be shorter.
SYNC_INTERVAL_MS, STARTUP_INTERVAL_MS, RESTART_INTERVAL_MS = 1500, 1000, 5000

# The exponents of the generator polynomials (057 10.1.2.1, 10.1.3.2).
_EXPONENTS = {
    2: (32, 30, 27, 25, 22, 20, 13, 12, 11, 10, 8, 7, 6, 5, 4, 0),
    4: (48, 47, 46, 44, 41, 39, 35, 34, 32, 31, 29, 28, 25, 24, 23, 22, 21, 20, 19, 17, 14, 11, 9, 7, 5, 3, 2, 0),
}
_GENERATORS = {level: sum(1 << exponent for exponent in exponents) for level, exponents in _EXPONENTS.items()}
CRC_BYTES = {4: 6, 2: 4, 0: 0}


def crc(level: int, covered: bytes) -> bytes:
    """The remainder of a long division (057 10.2.1.3), high byte first as in the examples of 5.3.1.7."""
    if not level:
        return b""  # 057 10.1.1.7
    bits = 8 * CRC_BYTES[level]
    rest = int.from_bytes(covered) << bits
    while (ahead := rest.bit_length() - bits - 1) >= 0:
        rest ^= _GENERATORS[level] << ahead
    return rest.to_bytes(CRC_BYTES[level])


def sealed(level: int, body: bytes, receiver: int, sender: int, sap: int, sequence: int | None) -> bytes:
    """`body` and its CRC over the implicit data (057 5.1.3.4). A multicast has no `sequence` in that (6.2.1.5)."""
    implicit = bytes((len(body) + CRC_BYTES[level], receiver, sender, sap, sap))
    return body + crc(level, implicit + (b"" if sequence is None else u32(sequence)[1:]) + body)


def damaged(telegram: bytes) -> bytes:
    return telegram[:-1] + bytes((telegram[-1] ^ 1,))


def u32(number: int) -> bytes:
    return (number % 2**32).to_bytes(4, "little")  # 057 5.1.1.6


def number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def later(time: int, than: int) -> int:
    """By how much, on a clock that may wrap (056 7.1.1.3)."""
    return (time - than + 2**31) % 2**32 - 2**31


def configuration(dynamic_ms: int, static_ms: int, version: bytes = VERSION) -> bytes:
    return version + struct.pack("<ii", dynamic_ms, static_ms)  # 056 5.2.1.3, 6.6.1.5


def transfer_times(configuration: bytes) -> tuple[int, int]:
    """The sender's dynamic and static one."""
    return struct.unpack("<ii", configuration[3:11].ljust(8, b"\0"))


def version_text(version: bytes) -> str:
    return ".".join(map(str, version))
