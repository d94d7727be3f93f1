"""Writes report.html. From a run folder alone, the same folder always gives the same bytes."""

import json
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from pydantic import ValidationError

from etcsrig.analyser.decoder import Record
from etcsrig.analyser.explain import explain
from etcsrig.analyser.words import headline
from etcsrig.classroom.page.document import document, to_json
from etcsrig.classroom.page.view import View
from etcsrig.errors import BadInput, Failed
from etcsrig.record import Event
from etcsrig.record.capture import Packet, read_capture
from etcsrig.record.folder import CAPTURE, EVENTS, FORMAT, REPORT, SUMMARY
from etcsrig.rig import checks
from etcsrig.rig.spec import RigSpec

__all__ = ["write_report"]

SPARED = "tokens_not_captured"  # in the summary of a live run


def write_report(run_folder: Path) -> Path:
    """Also of a run that was interrupted, or is still going on. Returns the file's path."""
    path = run_folder / EVENTS
    if not path.is_file():
        lack = f"holds no {EVENTS}" if run_folder.is_dir() else "is not a folder"
        raise BadInput(f"{run_folder} {lack}. Name a run folder, as `etcsrig run` writes it.")
    warnings: list[str] = []
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        spec, runtime = _read_header(lines.readline(), path)
        packets = _packets(run_folder / CAPTURE, warnings)
        packet = next(packets, None)
        view = View(spec, runtime)
        for event in _events(lines, view):
            # An event's time is rounded down, and a reaction belongs after the frame that brought it about.
            while packet and (packet.t_us or 0) < (event["t_ms"] + 1) * 1000:
                view.chart.frame(packet.t_us or 0, packet.bus, packet.data)
                packet = next(packets, None)
            view.event(event)
    while packet:
        view.chart.frame(packet.t_us or 0, packet.bus, packet.data)
        view.now_ms = max(view.now_ms, (packet.t_us or 0) / 1000)
        packet = next(packets, None)
    summary = _summary(run_folder / SUMMARY)
    if summary.get(SPARED):
        warnings.append(f"The capture leaves out {summary[SPARED]:,} tokens and polls of the idle ring.")
    return Snapshot(view, summary, warnings).write(run_folder / REPORT)


class Snapshot:
    """A view as it is now. It can be written in another thread while the view goes on."""

    def __init__(self, view: View, summary: dict[str, Any], warnings: Iterable[str] = ()) -> None:
        view.now_ms = max(view.now_ms, summary.get("duration_ms", 0))
        run = view.news()
        run["rig"] = run["rig"] | {"seed": summary.get("seed")}
        run["verdict"] = verdict(summary)
        run["thinned"] += warnings
        del run["cursor"]
        self._name, self._run, self._records = view.name, to_json(run), dict(view.chart.records)

    def write(self, path: Path) -> Path:
        run = json.loads(self._run) | {"telegrams": _explanations(self._records)}
        return _write(path, document(f"{self._name}: report", zlib.compress(to_json(run))))


def verdict(summary: dict[str, Any]) -> dict[str, int] | None:
    """The judge's counts. On boards there is no judge."""
    if isinstance(train := summary.get("train"), dict):
        return {"wrong_doors": train["wrong_doors"]} if isinstance(train.get("wrong_doors"), int) else None
    if summary.get("unsafe_deliveries") is None:
        return None
    keys = {"unsafe": "unsafe_deliveries", "within_bound": "unsafe_within_bound", "at_sl0": "unsafe_deliveries_sl0"}
    return {name: summary[key] for name, key in keys.items() if summary.get(key) is not None}


def _read_header(line: str, path: Path) -> tuple[RigSpec, str]:
    try:
        header = json.loads(line)
        if header["format"] > FORMAT:
            raise BadInput(f"its format is {header['format']}, and this etcsrig reads {FORMAT}. Upgrade etcsrig.")
        spec = RigSpec.model_validate(header["spec"])
        if spec.train:
            checks.check_nodes(spec)
        else:
            checks.check(spec)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    except (ValidationError, ValueError, KeyError, TypeError):
        raise BadInput(f"{path}: its first line is not the header of a run, with the rig in it.") from None
    return spec, str(header.get("runtime", ""))


def _events(lines: IO[str], view: View) -> Iterator[Event]:
    decode = json.JSONDecoder(parse_constant=lambda _: None).decode
    for line in lines:
        try:
            event = decode(line)
            if not 0 <= event["t_ms"] < 2**53:
                raise ValueError
        except (ValueError, KeyError, TypeError, RecursionError):
            if line.strip():
                view.skip()
        else:
            yield event


def _packets(path: Path, warnings: list[str]) -> Iterator[Packet]:
    def warn(message: object) -> None:
        warnings.append(str(message).replace(str(path), path.name))  # a report is handed in; its author's paths are not

    if path.is_file() and path.stat().st_size:
        try:
            yield from read_capture(path, warn)
        except BadInput as error:
            warn(error)


def _summary(path: Path) -> dict[str, Any]:
    """Its whole numbers, and its train. The report can do without them."""
    try:
        summary = json.loads(path.read_bytes())
        return {key: value for key, value in summary.items() if isinstance(value, int) or key == "train"}
    except (OSError, ValueError, AttributeError):
        return {}


def _explanations(records: dict[int, Record]) -> dict[str, Any]:
    """Most rows of an explanation recur, so each stands once in `rows`. telegram.js puts them together again."""
    rows: dict[tuple[Any, ...], int] = {}
    bodies: dict[tuple[Any, ...], int] = {}
    packed: list[Any] = []
    frames = {}

    def numbers(table: list[dict[str, Any]]) -> list[int]:
        return [rows.setdefault(tuple(row.items()), len(rows)) for row in table]

    for number, record in records.items():
        key = tuple(record.get(field) for field in ("raw", "crc", "sequence", "sequence_guess"))
        if key not in bodies:
            bodies[key] = len(packed)
            body = explain(record)
            crc = body["crc"] and body["crc"] | {"steps": numbers(body["crc"]["steps"])}
            packed.append([numbers(body["fields"]), numbers(body["implicit"]), crc])
        frames[number] = [headline(record), bodies[key]]
    return {"rows": [dict(row) for row in rows], "bodies": packed, "frames": frames}


def _write(path: Path, content: bytes) -> Path:
    draft = path.with_name(path.name + ".part")
    try:
        draft.write_bytes(content)
        return draft.replace(path)
    except OSError as error:
        raise Failed(f"{path} cannot be written: {error.strerror}.") from None
