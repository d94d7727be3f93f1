"""etcsrig decode"""

import json
import math
import sys
from collections.abc import Callable, Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from etcsrig import commands
from etcsrig.errors import BadInput
from etcsrig.text.terminal import printable

PANEL = commands.SIMULATE


class Form(StrEnum):
    AUTO = "auto"
    CAPTURE = "capture"
    HEX = "hex"
    RAW = "raw"


class Traffic(StrEnum):
    PROFIBUS = "profibus"
    TRDP = "trdp"


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A run folder, a pcap or pcapng file, raw bytes, any text, or - for standard input."
        ),
    ],
    as_json: commands.Json = False,
    ring: Annotated[bool, typer.Option(help="Show tokens, status polls and acknowledges.")] = True,
    sap: Annotated[int | None, typer.Option(min=0, max=63, help="Show only the frames of this SAP.")] = None,
    since: Annotated[float | None, typer.Option(metavar="SECONDS", help="Show nothing before this time.")] = None,
    until: Annotated[float | None, typer.Option(metavar="SECONDS", help="Show nothing after this time.")] = None,
    frame: Annotated[int | None, typer.Option(min=1, help="Explain the frame of this number byte by byte.")] = None,
    form: Annotated[Form, typer.Option("--format", metavar="|".join(Form), help="What the file holds.")] = Form.AUTO,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Turns the sample numbers of a sigrok export into times.")
    ] = None,
    traffic: Annotated[
        Traffic, typer.Option("--as", metavar="|".join(Traffic), help="The protocol to look for.")
    ] = Traffic.PROFIBUS,
    sid: Annotated[
        str | None,
        typer.Option("--sid", metavar="SID", help="Check TRDP's safety trailer: the SID in hex, or SMI,UUID,COUNTER."),
    ] = None,
) -> None:
    """Explain recorded traffic, layer by layer: a capture, raw bytes or a log.

    etcsrig decode first --sap 33 --since 2.5 --until 3
    etcsrig decode first --frame 100
    etcsrig decode serial.log
    """
    from etcsrig.analyser import pdu
    from etcsrig.analyser.explain import explain
    from etcsrig.analyser.listing import Listing
    from etcsrig.analyser.source import decode_file, open_file
    from etcsrig.analyser.trdp.listing import TrdpWords
    from etcsrig.analyser.trdp.source import decode_trdp

    period = -math.inf if since is None else since, math.inf if until is None else until
    if not period[0] <= period[1]:
        raise BadInput("--since and --until must be seconds, and --since the earlier.")
    if sample_rate is not None and not 1 <= sample_rate < math.inf:
        raise BadInput(f"--sample-rate must be samples a second, such as 1000000, not {sample_rate:g}.")
    if traffic == Traffic.PROFIBUS:
        if sid is not None:
            raise BadInput("--sid belongs to TRDP. Add --as trdp.")
        listing = Listing(sys.stdout, as_json=as_json, ring=ring, sap=sap, period=period)
        _show(decode_file(file, form.value, _warn, sample_rate), listing, explain, file, frame, as_json)
        return
    if sap is not None:
        raise BadInput("TRDP has no SAPs. Leave out --sap.")
    safe = [] if sid is None else pdu.sources(sid)
    words = TrdpWords(safe)
    listing = Listing(sys.stdout, as_json=as_json, period=period, words=words)
    with open_file(file) as (stream, name):
        _show(decode_trdp(stream, name, form.value, _warn, safe), listing, words.explain, file, frame, as_json)


def _show(
    records: Iterable[dict[str, Any]],
    listing: Any,
    explain: Callable[[dict[str, Any]], dict[str, Any]],
    file: Path,
    frame: int | None,
    as_json: bool,
) -> None:
    from etcsrig.analyser.listing import explanation_text

    if frame is None:
        for record in records:
            listing.add(record)
        if not as_json:
            print("\n" + listing.summary())
        return
    last = 0
    for record in records:
        last = record["frame"]
        if last == frame:
            print(json.dumps(explain(record)) if as_json else explanation_text(explain(record)))
            return
        if last > frame:
            raise BadInput(f"{file}: frame {frame} holds no TRDP process data; the next that does is {last}.")
    raise BadInput(f"{file}: there is no frame {frame}; it has {last}.")


def _warn(message: str) -> None:
    sys.stdout.flush()
    print(f"etcsrig: {printable(message)}", file=sys.stderr)
