"""One frame taken apart: each byte by layer and field, the implicit data, and the CRC worked through."""

from typing import Any

from etcsbus import crc
from etcsbus.fdl import frames
from etcsrig.analyser import names
from etcsrig.analyser.content import Part, hex_pairs
from etcsrig.analyser.decoder import Record, content_of
from etcsrig.analyser.telegram import Telegram
from etcsrig.analyser.words import CRC_VERDICTS, control, headline
from etcsrig.record.story.words import reason

Field = dict[str, Any]

_DELIMITERS = {
    frames.SD1: "SD1, no data",
    frames.SD2: "SD2, variable length",
    frames.SD3: "SD3, 8 data bytes",
    frames.TOKEN: "token",
    frames.SHORT_ACK: "short acknowledge",
}
_STANDARDS = {"SLL": "SUBSET-057 ", "STL": "SUBSET-056 "}
# Where each layer lays the telegram out.
_CLAUSES = {
    "connect_request": ("5.2.1.3", "5.2.1.3"),
    "connect_confirm": ("5.2.2.2", "5.2.1.3"),
    "authentication": ("5.2.3.4", ""),
    "authentication_ack": ("5.2.4.4", ""),
    "disconnect": ("5.2.5.9", ""),
    "idle": ("5.2.6.6", ""),
    "data": ("5.2.7.2", "6.2.1.1"),
    "ready_to_run": ("5.2.7.2", "6.4.1.4"),
    "run": ("5.2.7.2", "6.5.1.5"),
    "multicast_data": ("6.2.1.7", "6.2.1.1"),
    "sync": ("6.2.1.7", "6.3.1.9"),
    "startup": ("6.2.1.7", "6.6.1.5"),
}
# The keys of a record that net data can hold, in the order of the wire: layer, bytes (0: as many as it has), label.
_NET_FIELDS = {
    "random_number": ("SLL", 4, "Random number", "{:08X}h"),
    "idle_timeout_ms": ("SLL", 2, "Idle cycle time-out", "{} ms"),
    "sll_version": ("SLL", 3, "Compatibility number", "{}"),
    "dual_bus": ("SLL", 1, "Dual bus", "{}"),
    "authentication_number": ("SLL", 4, "Authentication number", "{:08X}h"),
    "stl_version": ("STL", 3, "Compatibility number", "{}"),
    "dynamic_transfer_ms": ("STL", 4, "Sender's dynamic transfer time", "{} ms"),
    "static_transfer_ms": ("STL", 4, "Sender's static transfer time", "{} ms"),
    "sync_number": ("STL", 4, "Reference sync [n]", "{}"),
    "reference_time": ("STL", 4, "Reference time [n-1]", "{} ms"),
    "sfda_version": ("SFDA", 3, "Version", "{}"),
    "cycle_ms": ("SFDA", 2, "Sender's cycle", "{} ms"),
    "k": ("SFDA", 1, "K", "{}"),
    "data": ("app", 0, "Application data", ""),
    "time_stamp": ("STL", 4, "Time stamp", "{} ms"),
    "mark": ("SFDA", 4, "Mark", "cycle {}"),
    "ec": ("SFDA", 4, "Ec, the sender's cycle number", "{}"),
    "net_data": ("SLL", 0, "Net data", ""),
}


def explain(record: Record) -> dict[str, Any]:
    """Plain JSON values, from a record of the Decoder alone.

    title     the frame in one line
    fields    layer (FDL, SLL, STL, SFDA, app, noise), name, start, end, hex, value, clause; they cover each byte once
    implicit  name, hex, value, clause of what the CRC covers but is not sent; empty without a CRC
    crc       None, or name, polynomial, clause, verdict, note, received, computed, and steps: name, hex, register
    """
    labels = _Labels(bytes.fromhex(record["raw"]))
    explanation: dict[str, Any] = {"title": headline(record), "fields": labels.fields, "implicit": [], "crc": None}
    if record["kind"] == "noise":
        labels.add("noise", labels.left, "Noise", record["problem"])
        return explanation
    _label_header(labels, record)
    if "fc" not in record:
        return explanation
    first = len(labels.fields)
    if "crc" in record:
        data = labels.raw[labels.at : -2]
        telegram = Telegram(record["sa"], record["da"], record["ssap"], record["dsap"], data)
        _label_telegram(labels, record, telegram)
        if record["safety_level"]:
            explanation["implicit"] = implicit = _implicit(record, telegram)
            explanation["crc"] = _worked_crc(record, implicit + labels.fields[first:-1], labels.fields[-1]["hex"])
    elif content := content_of(record):
        labels.add_parts("app", content.parts)
    else:
        labels.add("app", labels.left - 2, "Data of another protocol")
    labels.add("FDL", 1, "Frame check sequence", "the sum of the bytes from the destination address on")
    labels.add("FDL", 1, "End delimiter")
    return explanation


def explain_parts(title: str, layer: str, raw: bytes, parts: list[Part]) -> dict[str, Any]:
    """As `explain`, for bytes of a single layer."""
    labels = _Labels(raw)
    labels.add_parts(layer, parts)
    return {"title": title, "fields": labels.fields, "implicit": [], "crc": None}


class _Labels:
    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        self.at = 0
        self.fields: list[Field] = []

    @property
    def left(self) -> int:
        return len(self.raw) - self.at

    def add(self, layer: str, size: int, name: str, value: object = "", clause: str = "") -> None:
        if size:
            start, end = self.at, self.at + size
            place = {"start": start, "end": end, "hex": hex_pairs(self.raw[start:end])}
            source = _STANDARDS[layer] + clause if clause and layer in _STANDARDS else ""
            self.fields.append({"layer": layer, "name": name, **place, "value": str(value), "clause": source})
            self.at = end

    def add_parts(self, layer: str, parts: list[Part], remark: str = "") -> None:
        for size, name, value in parts:
            self.add(layer, size, name + remark, value)


def _label_header(labels: _Labels, record: Record) -> None:
    delimiter = labels.raw[0]
    labels.add("FDL", 1, "Start delimiter", _DELIMITERS[delimiter])
    if delimiter == frames.SD2:
        labels.add("FDL", 2, "Length, twice", labels.raw[1])
        labels.add("FDL", 1, "Start delimiter again")
    for key, name in ("da", "Destination address"), ("sa", "Source address"):
        if key in record:
            everyone = " (everyone)" if record[key] == frames.MULTICAST else ""
            has_sap = "; bit 7 announces a SAP" if labels.raw[labels.at] & frames.HAS_SAP else ""
            labels.add("FDL", 1, name, f"{record[key]}{everyone}{has_sap}")
    if "fc" in record:
        fc = record["fc"]
        bits = f", FCB {int(fc & frames.FCB > 0)}, FCV {int(fc & frames.FCV > 0)}" if "request" in record else ""
        labels.add("FDL", 1, "Frame control", control(record) + bits)
    for key, name in ("dsap", "Destination SAP"), ("ssap", "Source SAP"):
        if key in record:
            labels.add("FDL", 1, name, record[key])


def _label_telegram(labels: _Labels, record: Record, telegram: Telegram) -> None:
    level, name = record["safety_level"], record.get("telegram", "")
    sll, stl = _CLAUSES.get(name, ("6.2.1.7" if telegram.multicast else "5.2.7.2" if name else "5.1.1.5", ""))
    command = f"SL {level} {names.TITLES[name]}" if name else "reserved, or not valid at this length and level"
    if telegram.multicast:
        labels.add("SLL", 3, "Compatibility number", record["sll_version"], sll)
        labels.add("SLL", 1, "Command", command, sll)
        labels.add("SLL", 4, "Sequence number", record["sequence"], sll)
    else:
        whole = f"of {record['sequence']:08X}h" if "sequence" in record else ""
        labels.add("SLL", 1, "Sequence number, lowest byte", whole, "5.1.2")
        labels.add("SLL", 1, "Command", command, sll)
    if name == "disconnect":
        labels.add("SLL", 1, "New set-up desired", "no: final" if record["final"] else "yes: not final", sll)
        labels.add("SLL", 1, "Disconnect reason", reason(record["reason"]), sll)
        labels.add("SLL", telegram.net_length(level) - 2, "Reason text", record["text"], sll)
    for key, (layer, size, label, form) in _NET_FIELDS.items():
        if key == "data" and (content := content_of(record)):
            labels.add_parts("app", content.parts, f" (if the app is {record['app']})" * ("app_guessed" in record))
        elif key in record and not (key == "sll_version" and telegram.multicast):
            value = record[key]
            shown = form.format(("no", "yes")[value] if isinstance(value, bool) else value)
            labels.add(layer, size or len(value) // 2, label, shown, sll if layer == "SLL" else stl)
    labels.add("SLL", crc.LENGTH[level], f"CRC_SL{level}", record["crc"], "5.1.3")


def _implicit(record: Record, telegram: Telegram) -> list[Field]:
    sequence = record.get("sequence", record.get("sequence_guess"))
    hidden = telegram.implicit(sequence or 0)
    clause = _STANDARDS["SLL"] + ("6.2.1.5" if telegram.multicast else "5.1.3.4")
    labels = ("Data length", "Receiver address", "Sender address", "Destination SAP", "Source SAP")
    rows = [(label, f"{byte:02X}", str(byte)) for label, byte in zip(labels, hidden, strict=False)]
    if not telegram.multicast:
        label = "Sequence number, upper 24 bits"
        if sequence is None:
            rows.append((label, "?? ?? ??", "not known"))
        else:
            guessed = "" if "sequence" in record else ", solved from the CRC"
            rows.append((label, hex_pairs(hidden[5:]), f"of {sequence:08X}h{guessed}"))
    return [{"name": name, "hex": pairs, "value": value, "clause": clause} for name, pairs, value in rows]


def _worked_crc(record: Record, covered: list[Field], received: str) -> dict[str, Any]:
    """The register after each field, as far as the fields are known."""
    level, so_far, steps = record["safety_level"], b"", []
    for field in covered:
        if "?" in field["hex"]:
            break
        so_far += bytes.fromhex(field["hex"])
        register = hex_pairs(crc.checksum(level, b"", so_far))
        steps.append({"name": field["name"], "hex": field["hex"], "register": register})
    return {
        "name": f"CRC_SL{level}",
        "polynomial": crc.checksum(level, b"", b"\x01").hex().upper() + "h",
        "clause": _STANDARDS["SLL"] + ("10.1.3.2" if level == 4 else "10.1.2.1"),
        "verdict": record["crc"],
        "note": CRC_VERDICTS[record["crc"]],
        "received": received,
        "computed": steps[-1]["register"] if len(steps) == len(covered) else None,
        "steps": steps,
    }
