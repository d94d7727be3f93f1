"""The messages of the built-in apps by field, read with the apps' own codecs."""

import struct
from collections.abc import Callable, Iterator
from itertools import permutations
from typing import TYPE_CHECKING, Any

from etcsbus.apps import brake_pipe, counter, object_controls, odometer
from etcsbus.fdl.frames import MULTICAST
from etcsrig.analyser.content import Content, Part, spelt

if TYPE_CHECKING:
    from etcsrig.rig.spec import RigSpec  # which is slow to import

Senders = dict[tuple[int, int, int], str]  # the app, by its node's address, the address that it sends to, and the SAP

_ODOMETER_SAP = 39
_COUNT_BYTES = struct.calcsize(counter.COUNT)
_CONTROLS = dict(object_controls.LAYOUTS.values())


def senders_in(spec: "RigSpec") -> Senders:
    addresses = {node.name: node.address for node in spec.nodes}
    senders = {}
    for connection in spec.connections:
        for (_, node, app), (_, peer, _) in permutations(connection.ends()):
            senders[addresses[node], addresses[peer], connection.sap] = app
    for multicast in spec.multicasts:
        senders[addresses[multicast.sender], MULTICAST, multicast.sap] = multicast.sender_app or multicast.app
    return senders


def read(app: str, data: bytes) -> Content | None:
    """None if `app` is not built in, or would never send this."""
    try:
        return _READERS[app](data) if app in _READERS else None
    except ValueError:
        return None


def guess(sap: int, is_multicast: bool, data: bytes) -> str:
    """Without the rig, only a message that another app is unlikely to send names its own."""
    if is_multicast and sap == _ODOMETER_SAP and read("odometer", data):
        return "odometer"
    if len(data) >= 2 * _COUNT_BYTES and read("counter", data):
        return "counter"
    if not is_multicast and len(data) > 2 and read("dmi", data):
        return "dmi" if data[0] & 0x80 else "host_system"
    return ""


def _counter(data: bytes) -> Content | None:
    count, filling = data[:_COUNT_BYTES], data[_COUNT_BYTES:]
    if filling != counter.filling(len(data)):
        return None
    (number,) = struct.unpack(counter.COUNT, count.ljust(_COUNT_BYTES, b"\0"))
    parts = [Part(len(count), "Count", str(number)), Part(len(filling), "Filling")]
    return Content({"count": number}, parts, [f"count {number}"])


def _odometer(data: bytes) -> Content | None:
    message = odometer.decode(data)
    if message is None:
        return None
    kmh, metres = message[0] / 10, message[1] / 100
    parts = [Part(2, "Speed", f"{kmh:.1f} km/h"), Part(4, "Distance", f"{metres:.2f} m")]
    words = ", ".join(f"{part.name.lower()} {part.value}" for part in parts)
    return Content({"speed_kmh": kmh, "distance_m": metres}, parts, [words])


def _brake_pipe(data: bytes) -> Content | None:
    state = {brake_pipe.RELEASED: "released", brake_pipe.APPLIED: "applied"}.get(data)
    return Content({"brake": state}, [Part(1, "Brake", state)], [f"brake {state}"]) if state else None


def _object_controls(data: bytes) -> Content | None:
    controls = object_controls.decode(data)
    packets = [object_controls.encode(control) for control in controls]
    if b"".join(packets) != data:
        return None  # it has packets that the display skips
    parts, words = [], []
    for control, packet in zip(controls, packets, strict=True):
        name = control["control"]
        fields = list(_control_fields(_CONTROLS[name], control))
        parts += [Part(1, "Object control", name), Part(1, "Length", str(packet[1])), *fields]
        words.append(", ".join([name, *(f"{field.name.lower()} {field.value}" for field in fields)]))
    return Content({"controls": controls}, parts, words)


def _control_fields(layout: Any, values: dict[str, Any]) -> Iterator[Part]:
    for key, kind in layout:
        name, value = key.capitalize(), values[key]
        if isinstance(kind, list):
            yield Part(1, name, str(len(value)))
            for item in value:
                yield from _control_fields(kind[0], item)
        elif kind == object_controls.TEXT:
            yield Part(1 + len(value.encode()), name, spelt(value))
        else:
            yield Part(
                2 if kind == object_controls.NUMBER else 1, name, value if isinstance(value, str) else spelt(value)
            )


_READERS: dict[str, Callable[[bytes], Content | None]] = {
    "counter": _counter,
    "odometer": _odometer,
    "brake_pipe": _brake_pipe,
    "host_system": _object_controls,
    "dmi": _object_controls,
}
