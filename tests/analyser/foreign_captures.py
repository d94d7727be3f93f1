"""Captures as other programs write them, built from the format specifications."""

import struct


def pcap(packets, order="<", link_type=147, nanoseconds=False):
    magic, scale = (0xA1B23C4D, 1000) if nanoseconds else (0xA1B2C3D4, 1)
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 65535, link_type)]
    for t_us, _, data in packets:
        parts += [struct.pack(order + "4I", t_us // 10**6, t_us % 10**6 * scale, len(data), len(data)), data]
    return b"".join(parts)


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def section(order):
    return block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))


def interface(order, link_type, resolution=6, offset_s=0):
    options = struct.pack(order + "HHB3xHHqI", 9, 1, resolution, 14, 8, offset_s, 0)
    return block(order, 1, struct.pack(order + "HHI", link_type, 0, 0) + options)


def packet(order, number, ticks, data):
    head = struct.pack(order + "5I", number, ticks >> 32, ticks & 0xFFFFFFFF, len(data), len(data))
    return block(order, 6, head + data)


def pcapng(packets, order="<", link_type=147, nanoseconds=False):
    parts = [
        section(order),
        interface(order, link_type, 9 if nanoseconds else 6) * 2,
        block(order, 4, bytes(4)),
    ]
    parts += [packet(order, bus, t_us * (1000 if nanoseconds else 1), data) for t_us, bus, data in packets]
    return b"".join(parts)
