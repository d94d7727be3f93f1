"""Builds and reads frames and telegrams by named fields, right or wrong on purpose.

A `Frame` is PROFIBUS FDL. A `Telegram` is what such a frame carries: the Safe Link Layer around the Safe Time Layer.
The bytes come from the stack's own codecs, and kinds and fields are called as `etcsrig decode --json` calls them.
"""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from etcsbus import crc as checksums
from etcsbus.fdl import frames as fdl
from etcsbus.fdl.parser import NOISE, Parser
from etcsbus.sll import telegrams as sll
from etcsbus.stl import messages as stl
from etcsrig.analyser import names
from etcsrig.analyser.splitter import Splitter
from etcsrig.analyser.telegram import Telegram as Carried
from etcsrig.errors import BadInput
from etcsrig.text.plural import counted
from etcsrig.text.spelling import suggestion

__all__ = ["Frame", "Telegram"]

_NEEDED = object()
_SLL_VERSION, _STL_VERSION = (".".join(map(str, version)) for version in (sll.VERSION, stl.VERSION))
_CONFIGURATION = {"stl_version": _STL_VERSION, "dynamic_transfer_ms": 0, "static_transfer_ms": 0}
_CONNECT = {"random_number": None, "idle_timeout_ms": 1000, "sll_version": _SLL_VERSION, "dual_bus": False}
_SYNC = {"stl_version": _STL_VERSION, "sync_number": None, "reference_time": _NEEDED}

# Each kind's command code, and its own fields with their defaults. None stands for the sequence number.
_KINDS: dict[str, tuple[int, dict[str, Any]]] = {
    "connect_request": (sll.CONNECT_REQUEST, _CONNECT | _CONFIGURATION),
    "connect_confirm": (sll.CONNECT_CONFIRM, _CONNECT | _CONFIGURATION),
    "authentication": (sll.AUTHENTICATION, {"authentication_number": _NEEDED}),
    "authentication_ack": (sll.AUTHENTICATION_ACK, {"authentication_number": _NEEDED}),
    "disconnect": (sll.DISCONNECT, {"final": False, "reason": _NEEDED, "text": ""}),
    "idle": (sll.IDLE, {}),
    "data": (sll.DATA, {"data": b"", "time_stamp": _NEEDED}),
    "ready_to_run": (stl.READY_TO_RUN, {"time_stamp": _NEEDED}),
    "run": (stl.RUN, {"time_stamp": _NEEDED}),
    "multicast_data": (sll.MULTICAST_DATA, {"sll_version": _SLL_VERSION, "data": b"", "time_stamp": _NEEDED}),
    "sync": (stl.SYNC, {"sll_version": _SLL_VERSION} | _SYNC),
    "startup": (stl.STARTUP, {"sll_version": _SLL_VERSION} | _CONFIGURATION),
    "unknown": (-1, {}),
}
_MULTICASTS = ("multicast_data", "sync", "startup")
_COMMON: dict[str, Any] = dict.fromkeys(("sender", "receiver", "sap", "sequence"), _NEEDED) | {"safety_level": 4}
_DERIVED = ("command", "net_data", "implicit", "crc")
_BYTES = ("data", "net_data", "implicit", "crc")
_RANGES = {
    **dict.fromkeys(("sender", "receiver"), range(128)),
    **dict.fromkeys(("sap", "command", "reason"), range(256)),
    "idle_timeout_ms": range(2**16),
    **dict.fromkeys(("dynamic_transfer_ms", "static_transfer_ms"), range(-(2**31), 2**31)),
}
_WRAPPING = ("sequence", "random_number", "authentication_number", "time_stamp", "sync_number", "reference_time")


class Telegram:
    """`bytes(Telegram("idle", sender=8, receiver=2, sap=33, sequence=5))`. Every field is an attribute.

    `command`, `net_data`, `implicit` and `crc` follow from the others, unless they are given.
    """

    kind: str

    def __init__(self, kind: str, **fields: Any) -> None:
        if kind not in _KINDS:
            raise BadInput(f'there is no telegram "{kind}".{suggestion(kind, _KINDS)} There are {", ".join(_KINDS)}.')
        code, own = _KINDS[kind]
        defaults = _COMMON | own | ({"receiver": fdl.MULTICAST} if kind in _MULTICASTS else {})
        if kind == "unknown":
            defaults |= {"command": _NEEDED, "net_data": b"", "sll_version": _SLL_VERSION}
        known = [*defaults, *_DERIVED]
        for name in [name for name in fields if name not in known]:
            raise BadInput(f"{kind} has no field {name}.{suggestion(name, known)} It has {', '.join(known)}.")
        given = {name: _checked(name, value) for name, value in fields.items()}
        values = defaults | given
        unset = [name for name, value in values.items() if value is _NEEDED]
        if missing := [name for name in unset if name not in own or "net_data" not in given]:
            raise BadInput(f"{kind} needs {' and '.join(missing)}.")
        values = {name: values["sequence"] if value is None else value for name, value in values.items()}
        values |= dict.fromkeys(unset)
        values.setdefault("command", sll.LEVEL_BITS[values["safety_level"]] | code)
        if "net_data" not in values:
            values["net_data"] = _net_data(kind, values)
        vars(self).update(values, kind=kind, _given=given)

        body, level = self._body(), self._crc_level
        length = len(body) + len(given.get("crc", bytes(checksums.LENGTH[level])))
        if length > fdl.MAX_PAYLOAD:
            raise BadInput(f"a telegram has {fdl.MAX_PAYLOAD} bytes at most, and this one would have {length}.")
        hidden = Carried(self.sender, self.receiver, self.sap, self.sap, bytes(length)).implicit(self.sequence)
        vars(self).setdefault("implicit", hidden)
        vars(self).setdefault("crc", checksums.checksum(level, self.implicit, body))
        vars(self)["crc_ok"] = self.crc == checksums.checksum(level, hidden, body)

    def __getattr__(self, name: str) -> Any:
        fields = [field for field in vars(self) if field[0] != "_"]
        raise AttributeError(f"{vars(self).get('kind')} has no field {name}.{suggestion(name, fields)}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a telegram does not change. Make another with replace({name}=...).")

    @property
    def _crc_level(self) -> int:
        return 4 if self.receiver == fdl.MULTICAST else int(self.safety_level)

    def _body(self) -> bytes:
        if self.receiver != fdl.MULTICAST:
            return bytes((self.sequence & 0xFF, self.command, *self.net_data))
        version = _version(vars(self).get("sll_version", _SLL_VERSION))
        return bytes((*version, self.command, *sll.pack_u32(self.sequence), *self.net_data))

    def __bytes__(self) -> bytes:
        return self._body() + bytes(self.crc)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Telegram) and (bytes(self), self.implicit) == (bytes(other), other.implicit)

    def __hash__(self) -> int:
        return hash(bytes(self))

    def __repr__(self) -> str:
        return f"Telegram({self.kind!r}, {', '.join(f'{name}={value!r}' for name, value in self._given.items())})"

    def replace(self, **fields: Any) -> Self:
        """The same with these fields changed, and a CRC to match unless that is given too."""
        kept = dict(self._given)
        if fields.keys() & _KINDS[self.kind][1].keys():
            kept.pop("net_data", None)  # or it would stand in the way of the new field
        return type(self)(self.kind, **kept | fields)

    @classmethod
    def parse(
        cls, telegram: bytes, *, sender: int, receiver: int = fdl.MULTICAST, sap: int, sequence: int | None = None
    ) -> Self:
        """Only the low byte of a connection's sequence number is sent. The rest is that of the `sequence` which is
        due; without one it is whatever makes the CRC right, so `crc_ok` then says less."""
        for name, value in ("sender", sender), ("receiver", receiver), ("sap", sap):
            _checked(name, value)
        carried = Carried(sender, receiver, sap, sap, _checked("data", telegram))
        hint = " Unless it is a multicast, give its receiver." * carried.multicast
        if not carried.header_length <= len(telegram) <= fdl.MAX_PAYLOAD:
            raise BadInput(
                f"a telegram has {carried.header_length} to {fdl.MAX_PAYLOAD} bytes, not {len(telegram)}.{hint}"
            )
        level = 4 if carried.multicast else names.LEVELS.get(carried.command & sll.LEVEL_MASK, 0)
        if carried.net_length(level) < 0:
            amount = counted(len(telegram), "byte is", "bytes are")
            raise BadInput(f"{amount} too few for a telegram at SL {level}: {telegram.hex(' ')}.{hint}")
        kind, net = carried.name(level) or "unknown", carried.net(level)
        read: dict[str, Any] = carried.fields(level, "stl") | {"data": net[: -stl.STAMP]}
        if carried.multicast:
            sequence = sll.u32(telegram, 4)
        else:
            due = carried.solve(level) if sequence is None and level else sequence
            due = read.get("random_number", due)  # a connect telegram begins a new sequence
            sequence = telegram[0] if due is None else sll.nearest_sequence(_checked("sequence", due), telegram[0])
        fields = {"sender": sender, "receiver": receiver, "sap": sap, "sequence": sequence, "safety_level": level}
        if "stl_version" not in read and len(net) >= sll.CONNECT_FIELDS + stl.CONFIGURATION_LENGTH:
            upper = net[sll.CONNECT_FIELDS :]  # of a version that the analyser does not read
            read["stl_version"] = ".".join(map(str, upper[:3]))
            read["dynamic_transfer_ms"], read["static_transfer_ms"] = stl.unpack_configuration(upper)
        own = {name: read[name] for name in _KINDS[kind][1] if name in read}
        if kind == "unknown" and carried.multicast:
            own["sll_version"] = read["sll_version"]
        if kind == "unknown" or len(own) < len(_KINDS[kind][1]) or _net_data(kind, own) != net:
            own["net_data"] = net
        if carried.command != sll.LEVEL_BITS[level] | _KINDS[kind][0]:
            own["command"] = carried.command
        parsed = cls(kind, **fields, **own)
        return parsed if bytes(parsed) == telegram else parsed.replace(crc=telegram[-checksums.LENGTH[level] :])


def _checked(name: str, value: Any) -> Any:
    if name in _BYTES:
        if not isinstance(value, bytes | bytearray | memoryview):
            raise BadInput(f"{name} must be bytes, not {value!r}.")
        return bytes(value)
    if name.endswith("_version"):
        _version(value)
    elif name == "safety_level" and value not in sll.LEVEL_BITS:
        raise BadInput(f"safety_level must be 4, 2 or 0, not {value!r}.")
    elif name == "text" and not (isinstance(value, str) and len(value) <= sll.MAX_TEXT):
        raise BadInput(f"text must be at most {sll.MAX_TEXT} letters, not {value!r}. For more, give net_data.")
    elif (name in _RANGES or name in _WRAPPING) and not isinstance(value, int):
        raise BadInput(f"{name} must be a whole number, not {value!r}.")
    elif name in _RANGES and value not in _RANGES[name]:
        raise BadInput(f"{name} must be from {_RANGES[name][0]} to {_RANGES[name][-1]}, not {value}.")
    return value % 2**32 if name in _WRAPPING else value


def _version(text: str) -> bytes:
    try:
        x, y, z = map(int, text.split("."))
        return bytes((x, y, z))
    except (AttributeError, ValueError):
        raise BadInput(f'a version looks like "3.0.0", not {text!r}.') from None


def _net_data(kind: str, fields: dict[str, Any]) -> bytes:
    """The codecs write our own version, so the one that was asked for is put in its place."""
    if kind == "sync":
        return _version(fields["stl_version"]) + stl.pack_sync(fields["sync_number"], fields["reference_time"])[3:]
    if "dynamic_transfer_ms" in fields:
        times = stl.pack_configuration(fields["dynamic_transfer_ms"], fields["static_transfer_ms"])[3:]
        configuration = _version(fields["stl_version"]) + times
        if kind == "startup":
            return configuration
        net = sll.pack_connect(fields["random_number"], fields["idle_timeout_ms"], fields["dual_bus"], configuration)
        return net[:6] + _version(fields["sll_version"]) + net[9:]
    if "time_stamp" in fields:
        return stl.stamped(fields.get("data", b""), fields["time_stamp"])
    if "authentication_number" in fields:
        return sll.pack_u32(fields["authentication_number"])
    return sll.pack_disconnect(fields["final"], fields["reason"], fields["text"]) if kind == "disconnect" else b""


_CONTROL = {
    "token": 0,
    "short_ack": 0,
    "sda": fdl.REQUEST | fdl.FCB | fdl.SDA_HIGH,
    "sdn": fdl.REQUEST | fdl.SDN_HIGH,
    "status": fdl.REQUEST | fdl.STATUS,
    "request": fdl.REQUEST,
    "reply": fdl.IN_RING | fdl.OK,
    "noise": 0,
}
_REQUESTS = {fdl.SDA_LOW: "sda", fdl.SDA_HIGH: "sda", fdl.SDN_LOW: "sdn", fdl.SDN_HIGH: "sdn", fdl.STATUS: "status"}


@dataclass(frozen=True)
class Frame:
    """`bytes(Frame("sda", da=2, sa=8, dsap=33, ssap=33, data=bytes(telegram)))`.

    The control byte `fc` follows from the kind, and the check sum `fcs` from the rest, unless they are given.
    """

    kind: str
    _: KW_ONLY
    da: int = fdl.MULTICAST
    sa: int = 0
    fc: int | None = None
    dsap: int | None = None
    ssap: int | None = None
    data: bytes = b""
    fcs: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in _CONTROL:
            hint = suggestion(self.kind, _CONTROL)
            raise BadInput(f'there is no frame "{self.kind}".{hint} There are {", ".join(_CONTROL)}.')
        for name, limit in {"da": 128, "sa": 128, "fc": 256, "dsap": 256, "ssap": 256, "fcs": 256}.items():
            if (value := getattr(self, name)) is not None and not (isinstance(value, int) and 0 <= value < limit):
                raise BadInput(f"{name} must be from 0 to {limit - 1}, not {value!r}.")
        data = bytes(self.data) if isinstance(self.data, Telegram) else _checked("data", self.data)
        object.__setattr__(self, "data", data)
        if self.fc is None:
            object.__setattr__(self, "fc", _CONTROL[self.kind])
        if self.kind in ("token", "short_ack") and (data or self.fcs is not None):
            raise BadInput(f'a {self.kind} has no data and no check sum. For any bytes, use the kind "noise".')
        room = fdl.MAX_PAYLOAD + (self.dsap, self.ssap).count(None)
        if self.kind != "noise" and len(data) > room:
            raise BadInput(f"this frame takes {room} bytes of data at most, not {len(data)}.")

    def __bytes__(self) -> bytes:
        if self.kind == "noise":
            return self.data
        if self.kind in ("token", "short_ack"):
            return bytes((fdl.TOKEN, self.da, self.sa) if self.kind == "token" else (fdl.SHORT_ACK,))
        fc = self.fc or 0
        if self.dsap is not None and self.ssap is not None:
            frame = fdl.data_frame(self.da, self.sa, fc, self.dsap, self.ssap, self.data)
        elif self.dsap is None and self.ssap is None and not self.data:
            frame = fdl.fill_sd1(fdl.blank_sd1(self.sa), self.da, fc)
        else:
            frame = self._with_default_sap(fc)
        if self.fcs is not None:
            frame[-2] = self.fcs
        return bytes(frame)

    def _with_default_sap(self, fc: int) -> bytearray:
        """The stack only reads such frames: the STM bus names both SAPs."""
        da = self.da | fdl.HAS_SAP * (self.dsap is not None)
        sa = self.sa | fdl.HAS_SAP * (self.ssap is not None)
        body = bytes((da, sa, fc, *(sap for sap in (self.dsap, self.ssap) if sap is not None))) + self.data
        start = (fdl.SD3,) if len(body) == 11 else (fdl.SD2, len(body), len(body), fdl.SD2)
        return bytearray((*start, *body, sum(body) & 0xFF, fdl.END))

    def replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)

    @classmethod
    def parse(cls, stream: bytes) -> list[Self]:
        """All frames in these bytes. What is no frame, such as one with a wrong check sum, is of the kind "noise"."""
        splitter = Splitter()
        return [cls._read(packet) for packet in splitter.feed(_checked("data", stream)) + splitter.silence()]

    @classmethod
    def _read(cls, packet: bytes) -> Self:
        parser = Parser(len(packet))
        parser.feed(packet, len(packet))
        delimiter = parser.next()
        if delimiter in (0, NOISE) or parser.raw() != packet:
            return cls("noise", data=packet)
        if delimiter == fdl.SHORT_ACK:
            return cls("short_ack")
        if delimiter == fdl.TOKEN:
            return cls("token", da=parser.da, sa=parser.sa)
        kind = _REQUESTS.get(parser.fc & fdl.FUNCTION, "request") if parser.fc & fdl.REQUEST else "reply"
        dsap, ssap = (None if sap < 0 else sap for sap in (parser.dsap, parser.ssap))
        return cls(kind, da=parser.da, sa=parser.sa, fc=parser.fc, dsap=dsap, ssap=ssap, data=parser.payload())
