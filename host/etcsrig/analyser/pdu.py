"""TRDP process data and the TSN-PDU by field, with the safety trailer if its source is known."""

import re
import uuid
from collections.abc import Sequence
from typing import Any

from etcsbus.train import sdt, trdp
from etcsrig.analyser.content import Content, Part, hex_pairs
from etcsrig.errors import BadInput
from etcsrig.text.plural import counted

Source = sdt.V2 | sdt.V4

_TSN_TYPES = {trdp.TSN_PLAIN: "plain", trdp.TSN_SAFE: "safe", trdp.TSN_SEVERAL: "several"}
_NO_ROOM = "safety code BAD: the data is too short for a trailer"
_TYPES = (b"Pd", b"Pp", b"Pr", b"Pe")


def sources(sid: str) -> list[Source]:
    """What `--sid` names. SDTv4 has two SIDs, so it can be read only from the parts that they are made of."""
    try:
        if "," not in sid:
            return [sdt.V2(_number(sid, 16 if re.fullmatch(r"\w{1,8}", sid) else 0))]
        smi, consist, counter = sid.split(",")
        identity = _number(smi, 0), uuid.UUID(consist.strip()).bytes, _number(counter, 0)
    except ValueError:
        raise BadInput(
            f'--sid cannot be "{sid}". Give the SID in hex, such as 1B5AB4AD, or its parts as SMI,UUID,COUNTER. '
            "A part in hex needs 0x before it or h after it."
        ) from None
    return [sdt.V2(sdt.sid(*identity)), sdt.V4(*identity)]


def _number(text: str, base: int) -> int:
    """An h after it means hex, as `decode` prints its counters."""
    number = int(text[:-1], 16) if text.endswith(("h", "H")) else int(text, base)
    if not 0 <= number < 2**32:
        raise ValueError
    return number


def is_tsn(telegram: bytes) -> bool:
    """By the version, unless the type shows that to be damaged."""
    return telegram[4:5] == bytes((trdp.TSN_VERSION,)) and telegram[6:8] not in _TYPES


def read(telegram: bytes, safe: Sequence[Source] = ()) -> Content:
    """Raises ValueError if there is no whole header."""
    header = trdp.TsnPdu(telegram) if is_tsn(telegram) else trdp.ProcessData(telegram)
    values, parts = _tsn(header) if isinstance(header, trdp.TsnPdu) else _process_data(header)
    values |= {"length": header.length, "fcs": "ok" if header.fcs_ok else "bad", "data": header.data.hex()}
    parts.append(Part(4, "Header's FCS", values["fcs"]))
    words = [
        f"{values['protocol'].upper()} {values['type']}, ComId {header.com_id}, sequence {header.sequence}, "
        + ("FCS ok" if header.fcs_ok else "FCS BAD")
    ]
    if values.get("etb_topo_count") or values.get("op_train_topo_count"):
        words[0] += f", topology counters {values['etb_topo_count']:08X}h and {values['op_train_topo_count']:08X}h"
    if header.fcs_ok and len(header.data) < header.length:
        values["problem"] = f"it announces {counted(header.length, 'byte')} of data and has {len(header.data)}"
        words[0] += f": CUT SHORT, {values['problem']}"
    data = Content({}, [Part(len(header.data), "Data")], [f"data {hex_pairs(header.data)}"] * bool(header.data))
    if safe:
        data = _vital_data(header.data, safe) or data._replace(values={"safety": "bad"}, words=[*data.words, _NO_ROOM])
    parts += data.parts
    parts.append(Part(len(telegram) - sum(part.size for part in parts), "Padding"))
    return Content(values | data.values, parts, words + data.words)


def _process_data(header: trdp.ProcessData) -> tuple[dict[str, Any], list[Part]]:
    letters = header.kind.to_bytes(2)
    values = {
        "protocol": "trdp",
        "sequence": header.sequence,
        "version": f"{header.version >> 8}.{header.version & 0xFF}",
        "type": letters.decode() if letters.isalpha() else f"{header.kind:04X}h",
        "com_id": header.com_id,
        "etb_topo_count": header.etb_counter,
        "op_train_topo_count": header.op_counter,
        "reply_com_id": header.reply_com_id,
        "reply_address": ".".join(map(str, header.reply_address.to_bytes(4))),
    }
    return values, [
        Part(4, "Sequence counter", str(header.sequence)),
        Part(2, "Version", str(values["version"])),
        Part(2, "Type", str(values["type"])),
        Part(4, "ComId", str(header.com_id)),
        Part(4, "Backbone's topology counter", f"{header.etb_counter:08X}h"),
        Part(4, "Train's topology counter", f"{header.op_counter:08X}h"),
        Part(4, "Length of the data", str(header.length)),
        Part(4, "Reserved"),
        Part(4, "Reply ComId", str(header.reply_com_id)),
        Part(4, "Reply address", str(values["reply_address"])),
    ]


def _tsn(header: trdp.TsnPdu) -> tuple[dict[str, Any], list[Part]]:
    kind = _TSN_TYPES.get(header.kind, f"{header.kind:02X}h")
    values = {"protocol": "tsn", "sequence": header.sequence, "type": kind, "com_id": header.com_id}
    return values | {"header_size": header.header_size}, [
        Part(4, "Sequence counter", str(header.sequence)),
        Part(1, "Version", str(header.version)),
        Part(1, "Type", kind),
        Part(2, "Length of the data", str(header.length)),
        Part(4, "ComId", str(header.com_id)),
        Part(header.header_size - trdp.TSN_HEADER, "Reserved"),
    ]


def _vital_data(data: bytes, safe: Sequence[Source]) -> Content | None:
    """As the first source whose code fits reads it, or else the first that finds room for its trailer."""
    readings = []
    for source in safe:
        try:
            readings.append((source, source.read(data)))
        except ValueError:
            continue
    if not readings:
        return None
    source, vdp = max(readings, key=lambda reading: reading[1].code_ok)
    version, codes = f"{vdp.version}.{vdp.minor_version}", 4 * len(vdp.codes)
    values = {
        "sdt": 2 if isinstance(source, sdt.V2) else 4,
        "sid": source.sid,
        "user_data": vdp.data.hex(),
        "user_version": version,
        "ssc": vdp.ssc,
        "safety_code": data[-codes:].hex(),
        "safety": "ok" if vdp.code_ok else "bad",
    }
    parts = [
        Part(len(vdp.data), "Vital data"),
        Part(len(data) - len(vdp.data) - 6 - codes, "Reserved"),
        Part(2, "Version of the vital data", version),
        Part(4, "Safe sequence counter", str(vdp.ssc)),
        Part(codes, "Safety code", f"{values['safety']} for SID {source.sid:08X}h"),
    ]
    verdict = "ok" if vdp.code_ok else "BAD"
    words = [f"SDTv{values['sdt']}, safe sequence counter {vdp.ssc}, version {version}, safety code {verdict}"]
    return Content(values, parts, words + [f"data {hex_pairs(vdp.data)}"] * bool(vdp.data))
