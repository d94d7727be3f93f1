"""A record in words."""

from etcsbus.fdl.frames import MULTICAST
from etcsrig.analyser import names
from etcsrig.analyser.content import hex_pairs
from etcsrig.analyser.decoder import Record, content_of
from etcsrig.record.story.words import reason

CRC_VERDICTS = {
    "ok": "The register ends on the CRC that was sent.",
    "bad": "The CRC that was sent does not fit this data and this connection: a receiver refuses this telegram.",
    "unknown": "The set-up of this connection was not seen, so the CRC cannot be verified yet.",
}
_REPEATS = {"retry": "FDL retry", "copy": "copy", "replay": "sent before"}
_DETAILS = {
    "SLL": {
        "random_number": "random number {:08X}h",
        "idle_timeout_ms": "idle time-out {} ms",
        "authentication_number": "authentication number {:08X}h",
        "net_data": "net data {}",
    },
    "STL": {
        "stl_version": "version {}",
        "sync_number": "sync number {}",
        "reference_time": "the one before was sent at {} ms",
        "static_transfer_ms": "sender's transfer time {} ms static",
        "dynamic_transfer_ms": "{} ms dynamic",
        "time_stamp": "time stamp {} ms",
    },
    "SFDA": {"cycle_ms": "sender's cycle {} ms", "k": "K {}", "mark": "mark {}", "ec": "Ec {}"},
}


def control(record: Record) -> str:
    return record.get("request") or f"reply {record['reply']}, station {record['station']}"


def headline(record: Record) -> str:
    return f"{_frame(record)}: {_telegram(record)}" if "crc" in record else _frame(record)


def layers(record: Record) -> list[tuple[str, str]]:
    """A line for each layer that the frame has."""
    lines = [("FDL", _frame(record))]
    content = None if "repeat" in record else content_of(record)
    if content and "train" in record:
        return lines + [("" if at else "car", line) for at, line in enumerate(content.words)]
    if "payload" in record:
        lines.append(("", f"no safe telegram: {hex_pairs(record['payload'])}"))
    if "crc" not in record:
        return lines
    lines.append(("SLL", ", ".join([_telegram(record), *_details("SLL", record)])))
    if "repeat" not in record:
        lines += [(layer, ", ".join(details)) for layer in ("STL", "SFDA") if (details := _details(layer, record))]
        if "data" in record:
            lines.append(("app", hex_pairs(record["data"])))
        if content:
            app = f"like {record['app']}" if "app_guessed" in record else record["app"]
            lines += [("", f"{app}: {line}") for line in content.words]
    return lines


def _frame(record: Record) -> str:
    kind = record["kind"]
    if kind == "ack":
        return "short acknowledge"
    if kind == "noise":
        return f"noise ({record['problem']}): {hex_pairs(record['raw'])}"
    route = f"{record['sa']} -> {'all' if record['da'] == MULTICAST else record['da']}"
    if kind == "token":
        return f"{route} token"
    ssap, dsap = record.get("ssap", "default"), record.get("dsap", "default")
    saps = f", SAP {ssap} -> {dsap}" if ssap != dsap else f", SAP {dsap}" if "dsap" in record else ""
    return f"{route} {control(record)}{saps}"


def _telegram(record: Record) -> str:
    name = record.get("telegram")
    title = names.TITLES[name] if name else f"unknown command {record['command']:02X}h"
    parts = [f"SL {record['safety_level']} {title}"]
    if "repeat" in record:
        parts[0] += f" ({_REPEATS[record['repeat']]})"
    form = "{}" if record["da"] == MULTICAST else "{:08X}h"
    if "sequence" in record:
        parts.append("sequence " + form.format(record["sequence"]))
    else:
        parts.append(f"sequence ??????{record['sequence_low']:02X}h")
    if "expected_sequence" in record:
        parts[-1] += f" OUT OF ORDER ({form.format(record['expected_sequence'])} was due)"
    parts.append({"none": "no CRC", "bad": "CRC BAD"}.get(record["crc"]) or f"CRC {record['crc']}")
    return ", ".join(parts)


def _details(layer: str, record: Record) -> list[str]:
    details = [
        form.format(hex_pairs(record[key]) if key == "net_data" else record[key])
        for key, form in _DETAILS[layer].items()
        if key in record
    ]
    if layer == "SLL" and "dual_bus" in record:
        details += [f"version {record['sll_version']}", "dual bus" if record["dual_bus"] else "single bus"]
    if layer == "SLL" and "reason" in record:
        details.append(f"{'final' if record['final'] else 'not final'}: {reason(record['reason'])}")
        if record["text"]:
            details.append(f'"{record["text"]}"')
    return details
