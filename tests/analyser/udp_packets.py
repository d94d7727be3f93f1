"""TRDP telegrams, and the headers that networks put before them."""

import struct

# The first two are as TCNOpen's TRDP 2.2.23 and SDTv2 2.4 make them.
HELLO = bytes.fromhex(
    "00000000 01005064 000003e9 00000000 00000000 00000005" + "00" * 12 + "bd84afc4 68656c6c 6f000000"
)
DOOR = bytes.fromhex(
    "00000000 01005064 000003e9 11223344 55667788 00000014 00000000 00000000 00000000 5852353e"
    "646f6f72 00000000 00000100 00000000 48f5e978"
)
DOOR_SID = "1B5AB4AD"
TSN_20 = bytes.fromhex("00000001 02010004 000003e9 00000000 835524e2 646f6f72")
TSN_16 = bytes.fromhex("00000001 02010004 000003e9 3a71878f 646f6f72")


def udp(data, port=17224):
    return struct.pack(">4H", 50000, port, 8 + len(data), 0) + data


def ipv4(data, protocol=17, fragment=0x4000):
    return (
        struct.pack(">BxH2xHBB2x8B4x", 0x46, 24 + len(data), fragment, 64, protocol, 10, 0, 0, 1, 239, 1, 2, 3) + data
    )


def ipv6(data):
    return struct.pack(">IHBB", 6 << 28, len(data), 17, 64) + (1).to_bytes(16) * 2 + data


MACS = bytes.fromhex("01005e010203 020000000001")
# The link type, and a function from a datagram to a packet.
LINKS = {
    "Ethernet": (1, lambda data: MACS + b"\x08\x00" + ipv4(data) + b"\xde\xad\xbe\xef"),
    "VLAN": (1, lambda data: MACS + bytes.fromhex("8100 e1ec 0800") + ipv4(data)),
    "two VLANs and an R-TAG": (
        1,
        lambda data: MACS + bytes.fromhex("88a80001 81000002 f1c100000007 0800") + ipv4(data),
    ),
    "IPv6": (1, lambda data: MACS + b"\x86\xdd" + ipv6(data)),
    "Linux cooked": (113, lambda data: struct.pack(">3H8xH", 0, 772, 6, 0x800) + ipv4(data)),
    "Linux cooked 2": (276, lambda data: struct.pack(">H2xIHBB8x", 0x800, 1, 772, 0, 6) + ipv4(data)),
    "loopback": (0, lambda data: b"\2\0\0\0" + ipv4(data)),
    "loopback of BSD": (108, lambda data: b"\0\0\0\x18" + ipv6(data)),
    "raw IP": (101, ipv4),
}
