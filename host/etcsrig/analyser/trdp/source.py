"""`decode --as trdp`: the telegrams in a capture, in text or in raw bytes."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import IO

from etcsbus.train import frames, trdp
from etcsrig.analyser import pdu
from etcsrig.analyser.decoder import Decoder, Record
from etcsrig.analyser.hextext import read_rows
from etcsrig.analyser.source import Warn, chunks, unpack
from etcsrig.analyser.trdp.splitter import LONGEST, score_trdp, telegrams_in
from etcsrig.errors import BadInput
from etcsrig.record.capture import udp
from etcsrig.record.capture.reader import BUS_LINKS, read_links
from etcsrig.text.plural import counted

_BATCH = 16 * LONGEST
_LINKS = "Ethernet, Linux cooked, loopback, raw IP or a train rig's couplers"


def decode_trdp(stream: IO[bytes], name: str, form: str, warn: Warn, safe: Sequence[pdu.Source]) -> Iterator[Record]:
    count = 0
    with unpack(stream, name, form, warn) as (form, content):
        if form == "capture":
            found = _captured(content, name, warn)
        elif form == "hex":
            rows = read_rows(content, name, score_trdp, warn, warn)
            found = _cut(((row.data, None if row.in_samples else row.time) for row in rows), name, warn)
        else:
            found = _cut(((chunk, None) for chunk in chunks(content)), name, warn)
        for record, telegram in found:
            count += 1
            try:
                record |= pdu.read(telegram, safe).values
            except ValueError as error:
                record["problem"] = str(error)
            yield record | {"raw": telegram.hex()}
    if not count:
        raise BadInput(f"{name}: no TRDP process data found. For PROFIBUS frames, leave out --as trdp.")


def _captured(stream: IO[bytes], name: str, warn: Warn) -> Iterator[tuple[Record, bytes]]:
    """All that uses TRDP's port, and what looks like TRDP on any other. Frames keep Wireshark's numbers."""
    decoder, others = Decoder(), 0
    packets = read_links(stream, name, warn, (*udp.LINKS, *BUS_LINKS), _LINKS)
    for number, (t_us, interface, data) in enumerate(packets, 1):
        record: Record = {"frame": number} if t_us is None else {"frame": number, "t_us": t_us}
        if interface.link_type in BUS_LINKS:
            frame = decoder.decode(t_us, 0, data)
            if "com_id" in frame.get("train", ()):
                yield record | {"bus": interface.name}, bytes.fromhex(frame["payload"])[frames.STREAM_HEADER :]
                continue
        elif (datagram := udp.datagram_in(interface.link_type, data)) and _is_process_data(datagram):
            yield record | {"source": datagram.source, "destination": datagram.destination}, datagram.data
            continue
        others += 1
    if others:
        warn(f"{name}: passed over {others} of its packets, which hold no TRDP process data.")


def _is_process_data(datagram: udp.Datagram) -> bool:
    if trdp.PORT in datagram.ports:
        return True
    start, _, fcs_ok = next(telegrams_in(datagram.data), (-1, 0, False))
    return start == 0 and (fcs_ok or datagram.data[4:8] == b"\x01\x00Pd")


def _cut(rows: Iterable[tuple[bytes, float | None]], name: str, warn: Warn) -> Iterator[tuple[Record, bytes]]:
    """A telegram has the time of the row in which it starts."""
    held = bytearray()
    times: deque[tuple[int, float | None]] = deque()  # where each row ends in the whole stream, and its time
    done = count = used = 0
    for data, time in chain(rows, [(b"", None)]):
        held += data
        times.append((done + len(held), time))
        if data and len(held) < _BATCH:
            continue
        whole = len(held) - 2 * LONGEST * bool(data)  # a telegram that starts later may not have ended
        for start, end, _ in telegrams_in(bytes(held)):
            if start > whole:
                break
            while times[0][0] <= done + start:
                times.popleft()
            count, used, whole = count + 1, used + end - start, max(whole, end)
            stamp = times[0][1]
            yield {"frame": count} | ({} if stamp is None else {"t_us": round(stamp)}), bytes(held[start:end])
            if end == whole:
                break
        del held[:whole]
        done += whole
        while times and times[0][0] <= done:
            times.popleft()
    if count and used < done:
        warn(f"{name}: passed over {counted(done - used, 'byte that is', 'bytes that are')} in no telegram.")
