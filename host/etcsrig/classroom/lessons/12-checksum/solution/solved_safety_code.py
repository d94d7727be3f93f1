"""A 16-bit CRC, with the polynomial 1021h."""


def crc16(data: bytes) -> int:
    register = 0xFFFF  # from 0, a message of zeros would pass
    for byte in data:
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1 ^ (0x1021 if register & 0x8000 else 0)) & 0xFFFF
    return register


def protect(data: bytes) -> bytes:
    return data + crc16(data).to_bytes(2, "big")


def check(message: bytes) -> "bytes | None":
    data = message[:-2]
    return data if protect(data) == message else None
