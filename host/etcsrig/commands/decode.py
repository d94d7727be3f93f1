"""etcsrig decode"""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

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


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="pcap, pcapng, raw bytes, hex text, a run folder, or - for standard input."
        ),
    ],
    as_json: commands.Json = False,
    ring: Annotated[bool, typer.Option(help="Show tokens, status polls and acknowledges.")] = True,
    sap: Annotated[int | None, typer.Option(min=0, max=63, help="Show only the frames of this SAP.")] = None,
    frame: Annotated[int | None, typer.Option(min=1, help="Explain the frame of this number byte by byte.")] = None,
    form: Annotated[Form, typer.Option("--format", help="What the file holds.")] = Form.AUTO,
) -> None:
    """Explain a capture, raw bytes or hex text, layer by layer."""
    from etcsrig.analyser.explain import explain
    from etcsrig.analyser.listing import Listing, explanation_text
    from etcsrig.analyser.source import decode_file

    records = decode_file(file, form.value, _warn)
    if frame is None:
        listing = Listing(sys.stdout, as_json=as_json, ring=ring, sap=sap)
        for record in records:
            listing.add(record)
        if not as_json:
            print("\n" + listing.summary())
        return
    count = 0
    for count, record in enumerate(records, 1):
        if count == frame:
            print(json.dumps(explain(record)) if as_json else explanation_text(explain(record)))
            return
    raise BadInput(f"{file}: there is no frame {frame}; it has {count}.")


def _warn(message: str) -> None:
    sys.stdout.flush()
    print(f"etcsrig: {printable(message)}", file=sys.stderr)
