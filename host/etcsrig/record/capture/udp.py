"""Finds the UDP datagram in a packet, as tcpdump and Wireshark capture it."""

import struct
from ipaddress import ip_address
from typing import NamedTuple

# By link type: where its header has the EtherType, if it has one, and the header's length.
LINKS = {
    1: (12, 14),  # Ethernet
    113: (14, 16),  # Linux cooked, from "tcpdump -i any"
    276: (0, 20),  # its second version
    **dict.fromkeys((0, 108), (None, 4)),  # loopback on macOS, Windows and BSD
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # raw IP
}
_TAGS = {0x8100: 4, 0x88A8: 4, 0x9100: 4, 0xF1C1: 6}  # VLANs and the R-TAG. Each ends with the next EtherType
_IP = (0x0800, 0x86DD)
_IPV6_OPTIONS = (0, 43, 60)
_UDP = 17


class Datagram(NamedTuple):
    source: str  # address and port
    destination: str
    ports: tuple[int, int]
    data: bytes


def datagram_in(link_type: int, packet: bytes) -> Datagram | None:
    """None for other traffic, for a later fragment, and for a packet that ends within its headers."""
    type_at, at = LINKS[link_type]
    try:
        if type_at is not None:
            (ether_type,) = struct.unpack_from(">H", packet, type_at)
            while ether_type in _TAGS:
                at += _TAGS[ether_type]
                (ether_type,) = struct.unpack_from(">H", packet, at - 2)
            if ether_type not in _IP:
                return None
        return _from_ip(packet[at:])
    except (struct.error, IndexError):
        return None


def _from_ip(packet: bytes) -> Datagram | None:
    if packet[0] >> 4 == 4:
        fragment, protocol, *addresses = struct.unpack_from(">6xHxB2x4s4s", packet)
        at, form = (packet[0] & 15) * 4, "{}:{}"
        if fragment & 0x1FFF:
            return None
    elif packet[0] >> 4 == 6:
        protocol, *addresses = struct.unpack_from(">6xBx16s16s", packet)
        at, form = 40, "[{}]:{}"
        while protocol in _IPV6_OPTIONS:
            protocol, at = packet[at], at + 8 * (packet[at + 1] + 1)
    else:
        return None
    if protocol != _UDP:
        return None
    sender, receiver, length = struct.unpack_from(">HHH2x", packet, at)
    source, destination = map(form.format, map(ip_address, addresses), (sender, receiver))
    return Datagram(source, destination, (sender, receiver), packet[at + 8 : at + length])
