"""Finds TRDP telegrams and TSN-PDUs in a stream of bytes, which shows no ends of datagrams."""

import re
from collections.abc import Iterator

from etcsbus.train import trdp
from etcsrig.analyser.pdu import is_tsn
from etcsrig.analyser.score import Score

LONGEST = trdp.TCNOPEN_TSN_HEADER + trdp.TSN_MOST_DATA
# The version and the type, behind the sequence counter. Where a telegram is due, one of them may be damaged.
_START = re.compile(rb"(?=.{4}(?:\x01.P[dpre]|\x02[\x01-\x03][\x00-\x05]))", re.DOTALL)
_DAMAGED_START = re.compile(rb".{4}(?:\x01\x00|..P[dpre]|\x02[\x01-\x03])", re.DOTALL)


def telegrams_in(data: bytes) -> Iterator[tuple[int, int, bool]]:
    """The start and the end of each, and whether its FCS is right."""
    start = 0 if _is_due(data, 0) else _next(data, 0, len(data))
    while start < len(data):
        header = _header(data, start)
        assert header
        size = header.header_size if isinstance(header, trdp.TsnPdu) else trdp.HEADER
        announced = start + size + header.length
        end = min(announced, start + LONGEST, len(data))
        padded = min(end + -(end - start) % 4, len(data))
        if not any(data[end:padded]) and not _is_start(data, end):
            end = padded
        if not (header.fcs_ok and announced <= end and _is_boundary(data, end)):
            end = _next(data, start + size, end)  # it may be cut short, or its length damaged
        yield start, end, header.fcs_ok
        start = end if _is_due(data, end) else _next(data, end, len(data))


def score_trdp(data: bytes) -> Score:
    sizes = {True: 0, False: 0}
    for start, end, fcs_ok in telegrams_in(data):
        sizes[fcs_ok] += end - start
    return Score(sizes[True], sizes[False], len(data) - sum(sizes.values()))


def _header(data: bytes, at: int) -> trdp.ProcessData | trdp.TsnPdu | None:
    head = data[at : at + trdp.HEADER]
    try:
        return trdp.TsnPdu(head) if is_tsn(head) else trdp.ProcessData(head)
    except ValueError:
        return None


def _is_start(data: bytes, at: int) -> bool:
    """Three bytes are too few to know a TSN header by, so it needs its FCS."""
    header = _header(data, at) if _START.match(data, at) else None
    return header is not None and (header.fcs_ok or isinstance(header, trdp.ProcessData))


def _is_due(data: bytes, at: int) -> bool:
    """Where a telegram is due it may be damaged. A damaged TSN header is known only by a length that fits."""
    header = _header(data, at) if _DAMAGED_START.match(data, at) else None
    if isinstance(header, trdp.TsnPdu) and not header.fcs_ok:
        end = at + header.header_size + header.length
        return end == len(data) or _DAMAGED_START.match(data, end) is not None
    return header is not None


def _is_boundary(data: bytes, at: int) -> bool:
    return at == len(data) or _is_start(data, at)


def _next(data: bytes, at: int, limit: int) -> int:
    starts = (found.start() for found in _START.finditer(data, at, limit + 7))
    return next((start for start in starts if start < limit and _is_start(data, start)), limit)
