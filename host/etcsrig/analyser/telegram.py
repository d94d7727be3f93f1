"""A frame's data taken as a safe telegram: what its CRC says, and the fields in it."""

from typing import Any, NamedTuple

from etcsbus import crc
from etcsbus.fdl.frames import MULTICAST
from etcsbus.sfda import messages as sfda
from etcsbus.sll import telegrams
from etcsbus.stl import messages
from etcsrig.analyser import names

_STAMPED = (telegrams.DATA, telegrams.MULTICAST_DATA, messages.READY_TO_RUN, messages.RUN)


class Telegram(NamedTuple):
    sa: int
    da: int
    ssap: int
    dsap: int
    data: bytes

    @property
    def multicast(self) -> bool:
        return self.da == MULTICAST

    @property
    def header_length(self) -> int:
        return telegrams.MULTICAST_HEADER if self.da == MULTICAST else telegrams.HEADER

    @property
    def command(self) -> int:
        return self.data[3 if self.da == MULTICAST else 1]

    def net_length(self, level: int) -> int:
        return len(self.data) - self.header_length - crc.LENGTH[level]

    def net(self, level: int) -> bytes:
        return self.data[self.header_length : len(self.data) - crc.LENGTH[level]]

    def name(self, level: int) -> str | None:
        return names.telegram_name(self.multicast, level, self.command, self.net_length(level))

    def implicit(self, sequence: int) -> bytes:
        if self.da == MULTICAST:
            hidden = telegrams.multicast_implicit(len(self.data), self.sa, self.dsap)
        else:
            hidden = telegrams.implicit(len(self.data), self.da, self.sa, self.dsap, sequence)
        # The STM bus, and so the stack, has one SAP for both ends. SUBSET-057 allows two.
        return hidden if self.ssap == self.dsap else hidden[:4] + bytes((self.ssap,)) + hidden[5:]

    def verifies(self, level: int, sequence: int) -> bool:
        return crc.holds(level, self.implicit(sequence), self.data)

    def solve(self, level: int) -> int | None:
        """The one sequence number for which the CRC is right, or None if there is none.

        A CRC is linear. Computed with 0 for the 24 unsent bits, it is off by just those bits, shifted through
        the rest of the telegram; running the register backwards brings them out again.
        """
        size = crc.LENGTH[level]
        generator = 1 << 8 * size | int.from_bytes(crc.checksum(level, b"", b"\x01"))
        register = int.from_bytes(crc.checksum(level, self.implicit(0), self.data[:-size]))
        register ^= int.from_bytes(self.data[-size:])
        for _ in range(8 * len(self.data)):
            register = (register ^ generator if register & 1 else register) >> 1
        return None if register >> 24 else telegrams.u32(self.data[:1] + register.to_bytes(3))

    def fields(self, level: int, upper: str | None) -> dict[str, Any]:
        name = self.name(level)
        net = self.net(level)
        fields: dict[str, Any] = {"telegram": name} if name else {}
        fields["safety_level"] = level
        fields["command"] = self.command
        if self.multicast:
            fields["sll_version"] = _version(self.data)
        else:
            fields["sequence_low"] = self.data[0]
        code = self.command & telegrams.CODE_MASK
        if name and upper == "stl" and code in _STAMPED and len(net) >= messages.STAMP:
            if len(net) > messages.STAMP:
                fields["data"] = net[: -messages.STAMP].hex()
            fields["time_stamp"] = messages.stamp_of(net)
            return fields
        rest = _read_sfda(code, net, fields) if name == "data" and upper == "sfda" else _read_control(name, net, fields)
        if rest:
            fields["net_data"] = rest.hex()
        return fields


def upper_layer(connect_net: bytes) -> str | None:
    """What a Connect Request or Confirm has above it: "stl", "sfda", or None if its layout is not known."""
    configuration = connect_net[telegrams.CONNECT_FIELDS :]
    if messages.is_compatible(configuration, messages.CONFIGURATION_LENGTH):
        return "stl"
    return "sfda" if sfda.unpack_configuration(configuration) else None


def _version(data: bytes) -> str:
    return f"{data[0]}.{data[1]}.{data[2]}"


def _read_control(name: str | None, net: bytes, fields: dict[str, Any]) -> bytes:
    """Adds the fields of a telegram that carries no time stamp, and returns the bytes that are left."""
    if name in names.OPENINGS:
        fields["random_number"], fields["idle_timeout_ms"], version, dual_bus, upper = telegrams.unpack_connect(net)
        fields["sll_version"], fields["dual_bus"] = _version(version), dual_bus
        if configuration := sfda.unpack_configuration(upper):
            fields["sfda_version"] = _version(upper)
            fields["cycle_ms"], fields["k"] = configuration
            return upper[sfda.CONFIGURATION_LENGTH :]
        return _read_configuration(upper, fields) if upper_layer(net) == "stl" else upper
    if name == "startup":
        return _read_configuration(net, fields)
    if name == "sync":
        fields["stl_version"] = _version(net)
        fields["sync_number"], fields["reference_time"] = messages.unpack_sync(net)
        return net[messages.SYNC_LENGTH :]
    if name in ("authentication", "authentication_ack"):
        fields["authentication_number"] = telegrams.u32(net)
        return b""
    if name == "disconnect":
        fields["final"], fields["reason"], fields["text"] = telegrams.unpack_disconnect(net)
        return b""
    return net


def _read_sfda(code: int, net: bytes, fields: dict[str, Any]) -> bytes:
    if code == sfda.FIRST_INIT:
        fields["telegram"] = "first_init"
    elif code == sfda.ROUND_TRIP and len(net) == sfda.MARK:
        fields["telegram"], fields["mark"] = "round_trip", telegrams.u32(net)
        return b""
    elif code in (telegrams.DATA, sfda.LIFE_SIGN) and len(net) >= sfda.TRAILER:
        fields["telegram"] = "data" if code == telegrams.DATA else "life_sign"
        if len(net) > sfda.TRAILER:
            fields["data"] = net[: -sfda.TRAILER].hex()
        fields["mark"], fields["ec"] = sfda.trailer_of(net)
        return b""
    return net


def _read_configuration(message: bytes, fields: dict[str, Any]) -> bytes:
    fields["stl_version"] = _version(message)
    fields["dynamic_transfer_ms"], fields["static_transfer_ms"] = messages.unpack_configuration(message)
    return message[messages.CONFIGURATION_LENGTH :]
