"""The frames that a train rig's boards send over a coupler."""

import uuid

from etcsbus.train import frames, replication
from etcsrig.analyser import pdu
from etcsrig.analyser.content import Content, Part

_FLAGS = {frames.AGREED: "agreed", frames.CLOSED: "closed", frames.LENGTHENED: "lengthened"}
_STREAMS = {frames.COMMAND_COM_ID: "door command", frames.BEACON_COM_ID: "beacon", frames.STATE_COM_ID: "door state"}


def read(sap: int, payload: bytes) -> Content | None:
    """None for anything else. A greeting is known by its CRC and a stream by its tag, so no safe telegram passes."""
    try:
        return (
            _greeting(payload) if sap == frames.GREETING_SAP else _stream(payload) if sap == frames.STREAM_SAP else None
        )
    except ValueError:
        return None


def _sender(address: int, end: int) -> list[Part]:
    return [Part(1, "Board", str(address)), Part(1, "End that it leaves by", str(end))]


def _greeting(payload: bytes) -> Content:
    greeting = frames.Greeting(payload)
    flags = [word for bit, word in _FLAGS.items() if greeting.flags & bit]
    time = None if greeting.time == frames.NO_TIME else greeting.time
    cars = [
        {"uuid": str(uuid.UUID(bytes=consist)), "board": address, "facing": facing, "cab": cab}
        for consist, address, facing, cab in frames.cars_in(greeting.row)
    ]
    parts = [
        *_sender(greeting.address, greeting.end),
        Part(1, "Count", str(greeting.count)),
        Part(1, "Flags", ", ".join(flags) or "none"),
        Part(4, "Topology counter", f"{greeting.counter:08X}h"),
        Part(4, "Key", f"{greeting.key:08X}h"),
        Part(4, "Train's time", "not known" if time is None else str(time)),
    ]
    for number, car in enumerate(cars, 1):
        leads = f", the cab at end {car['cab']} leads" if car["cab"] else ""
        parts += [
            Part(16, f"Car {number}: UUID", str(car["uuid"])),
            Part(
                2,
                f"Car {number}: board and ends",
                f"board {car['board']}, end {car['facing']} faces the receiver{leads}",
            ),
        ]
    values = {"frame": "greeting", "board": greeting.address, "end": greeting.end, "count": greeting.count}
    values |= {"flags": flags, "topology_counter": greeting.counter, "key": greeting.key, "time": time, "cars": cars}
    row = " ".join(f"{car['board']}{' (leads)' if car['cab'] else ''}" for car in cars)
    words = f"greeting from board {greeting.address}, end {greeting.end}: row {row}, counter {greeting.counter:08X}h"
    return Content(values, [*parts, Part(4, "CRC-32", "ok")], [", ".join([words, *flags])])


def _stream(payload: bytes) -> Content:
    frame = frames.StreamFrame(payload)
    inner = pdu.read(frame.pdu)
    purpose = _STREAMS.get(inner.values["com_id"])
    stream = f"{frame.stream} ({purpose})" if purpose else str(frame.stream)
    values = {
        "frame": "stream",
        "board": frame.address,
        "end": frame.end,
        "stream": frame.stream,
        "number": frame.number,
    }
    parts = [
        *_sender(frame.address, frame.end),
        Part(1, "Stream", stream),
        Part(replication.TAG, "R-TAG", f"number {frame.number}"),
    ]
    words = f"stream {stream} from board {frame.address}, end {frame.end}, number {frame.number}"
    return Content(values | inner.values, parts + inner.parts, [words, *inner.words])
