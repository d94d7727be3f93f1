"""Any bytes are read as a train's telegrams or refused with ValueError, and what passes is written back the same."""

import contextlib

from etcsbus.train import frames, replication, sdt, trdp
from etcsbus.train.inauguration import Inauguration
from etcsbus.train.sink import FRESH, Sink

UUID = bytes(range(1, 17))
SOURCES = (sdt.V2(sdt.sid(1001, UUID, 7)), sdt.V4(1001, UUID, 7))


def seeds():
    safe = trdp.pack(3, 1001, SOURCES[0].seal(b"door", 1), 5, 7)
    row = frames.car(UUID, 1, 2, 0) + frames.car(UUID[::-1], 2, 1, 1)
    return [
        safe,
        trdp.pack_tsn(1, 1001, b"door"),
        trdp.pack_tsn(1, 1001, b"door", trdp.TSN_SAFE, trdp.TCNOPEN_TSN_HEADER),
        *(source.seal(bytes(size), 2) for source in SOURCES for size in (4, 12)),
        frames.greeting(1, frames.AGREED, 2, 3, 4, row),
        frames.greeting(1, frames.AGREED, 2, 3, 4, row[frames.CAR :]),
        b"\x01\x02" + frames.stream_body(frames.COMMAND, 9, safe),
    ]


def _process_data(data):
    read = trdp.ProcessData(data).check()
    return lambda: (
        trdp.pack(read.sequence, read.com_id, read.data, read.etb_counter, read.op_counter)[8:24] == data[8:24]
    )


def _tsn_pdu(data):
    read = trdp.TsnPdu(data).check()
    return lambda: data.startswith(trdp.pack_tsn(read.sequence, read.com_id, read.data, read.kind, read.header_size))


def _greeting(data):
    read = frames.Greeting(data)
    _hear(read)
    row = b"".join(frames.car(*car) for car in frames.cars_in(read.row))
    return lambda: frames.greeting(read.count, read.flags, read.counter, read.key, read.time, row)[2:-4] == data[2:-4]


def _hear(greeting):
    """Whatever a neighbour says, at one end or both, a board stays in its own directory and can greet in turn."""
    board = Inauguration(UUID, 1, 2)
    board.may_finish = True
    for end, cab in (0, 0), (1, 1):
        board.ends[end].heard, board.cab = greeting, cab
        board.update()
        assert board.directory.uuids[board.directory.position] == UUID
        flags, counter, key, row = board.news_for(2 - end)
        frames.Greeting(frames.greeting(0, flags, counter, key, 0, row))


def _stream_frame(data):
    read = frames.StreamFrame(data)
    return lambda: data.endswith(read.pdu) and replication.tag(read.number)[4:6] == data[7:9]


def _with_fcs(data, at):
    """A fuzzer does not guess a CRC, so each input is also tried with the right one."""
    return data[:at] + trdp.fcs(data[:at]) + data[at + 4 :]


def check(data):
    for parser, places in (
        (_process_data, [36]),
        (_tsn_pdu, [12, 16]),
        (_greeting, [len(data) - 4]),
        (_stream_frame, []),
    ):
        for variant in data, *(_with_fcs(data, at) for at in places):
            try:
                is_the_same = parser(variant)
            except ValueError:
                continue
            assert is_the_same()
    for source in SOURCES:
        with contextlib.suppress(ValueError):
            source.read(data[:64])
        _sink(source, data[:24])
    _recovery(data[:64])


def _sink(source, looks):
    """Each byte is a look: an SSC, and whether the packet is damaged. Only a whole, new packet is ever fresh."""
    sink, fresh = Sink(source, 100, 100, 3, 5, 10), None
    for look in looks:
        packet = source.seal(b"door", look & 31)
        if sink.look(packet[: look >> 3] + b"?" if look > 127 else packet) == FRESH:
            assert look <= 127 and sink.data == b"door"
            assert packet != fresh
            fresh = packet
        elif sink.why != "repeat":
            fresh = None


def _recovery(numbers):
    recovery = replication.Recovery()
    passed = [number for number in numbers if recovery.judge((number - 100) & 0xFFFF, 0) == replication.PASS]
    assert len(passed) == len(set(passed))
