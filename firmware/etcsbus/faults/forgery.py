"""Telegrams that should not be: altered, stray, or from an impostor."""

from etcsbus import crc, wrap
from etcsbus.fdl.frames import MULTICAST
from etcsbus.sll import telegrams
from etcsbus.stl import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from etcsbus.faults.fault import Fault
    from etcsbus.sll.channel import Channel

_LEVELS = {bits: level for level, bits in telegrams.LEVEL_BITS.items()}


def code_of(channel: "Channel", telegram: bytes) -> int:
    return telegram[3 if channel.peer == MULTICAST else 1] & telegrams.CODE_MASK


def _net_span(channel: "Channel", telegram: bytes) -> "tuple[int, int]":
    if channel.peer == MULTICAST:
        return telegrams.MULTICAST_HEADER, len(telegram) - crc.LENGTH[4]
    return telegrams.HEADER, len(telegram) - crc.LENGTH[_LEVELS[telegram[1] & telegrams.LEVEL_MASK]]


def corrupted(channel: "Channel", telegram: bytes, fault: "Fault") -> bytes:
    """With one bit flipped: in the byte that the fault names, or else in the app's data if there are any."""
    first, end = _net_span(channel, telegram)
    if fault.byte >= 0:
        at = fault.byte % len(telegram)
    elif end - first > messages.STAMP:
        at = first + fault.below(end - first - messages.STAMP)
    else:
        at = len(telegram) - 1
    altered = bytearray(telegram)
    altered[at] ^= 1 << fault.below(8)
    return bytes(altered)


def _lookalike(channel: "Channel", telegram: bytes, sender: int, sap: int, ahead: int) -> bytes:
    """Like `telegram` but for its first byte of data, and correct if `sender` had sent it on `sap`."""
    first, end = _net_span(channel, telegram)
    net = telegram[first:end]
    if len(net) > messages.STAMP:
        net = bytes((net[0] ^ 0xFF,)) + net[1:]
    code = code_of(channel, telegram)
    if channel.peer == MULTICAST:
        return telegrams.build_multicast(sender, sap, wrap.add(telegrams.u32(telegram, 4), ahead), code, net)
    level = _LEVELS[telegram[1] & telegrams.LEVEL_MASK]
    return telegrams.build(level, channel.peer, sender, sap, telegram[0] + ahead, telegrams.DATA, net)


def stray(channel: "Channel", telegram: bytes) -> bytes:
    """A telegram of another channel, with that channel's sequence number."""
    return _lookalike(channel, telegram, channel.network.address, channel.sap ^ 1, 64)


def impostors(channel: "Channel", telegram: bytes) -> bytes:
    """What another station would send in place of `telegram`, having seen the sequence numbers on the wire."""
    return _lookalike(channel, telegram, (channel.network.address + 1) % MULTICAST, channel.sap, 0)


def with_other_time(channel: "Channel", sync: bytes, amount_ms: int) -> bytes:
    """A correct Sync telegram whose reference time is off."""
    first, end = _net_span(channel, sync)
    number, time = messages.unpack_sync(sync[first:end])
    net = messages.pack_sync(number, wrap.add(time, amount_ms)) + sync[first + messages.SYNC_LENGTH : end]
    return telegrams.build_multicast(channel.network.address, channel.sap, telegrams.u32(sync, 4), messages.SYNC, net)
