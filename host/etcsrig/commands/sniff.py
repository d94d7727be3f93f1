"""etcsrig sniff"""

import contextlib
import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput
from etcsrig.text.terminal import printable

if TYPE_CHECKING:
    from collections import Counter

    from etcsrig.record.capture import CaptureWriter

PANEL = commands.BOARDS
_ADVICE_AFTER_S = 3


def command(
    urls: Annotated[
        list[str], typer.Option("--port", metavar="URL", help="A serial port or pyserial URL. Twice for a dual bus.")
    ],
    baud: Annotated[int, typer.Option(min=1200, max=12_000_000, help="The bus's bit rate.")] = 187_500,
    seconds: Annotated[float | None, typer.Option(help="How long to listen.", show_default="until Ctrl-C")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A .pcapng file for the capture, or a folder for it.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite that capture.")] = False,
    as_json: commands.Json = False,
    ring: Annotated[
        bool | None, typer.Option(help="Show tokens, status polls and acknowledges.", show_default="only with --json")
    ] = None,
    sap: Annotated[int | None, typer.Option(min=0, max=63, help="Show only the frames of this SAP.")] = None,
) -> None:
    """Listen to a bus without sending, and explain what goes by.

    etcsrig sniff --port /dev/ttyUSB0 --out lab.pcapng
    """
    from etcsrig.analyser.decoder import Decoder
    from etcsrig.analyser.listing import Listing
    from etcsrig.analyser.sniffer import Sniffer
    from etcsrig.realtime.adapter import open_adapter

    if len(urls) > 2:
        raise BadInput(f"a rig has two buses at most, and --port was given {len(urls)} times.")
    if seconds is not None and not seconds > 0:
        raise BadInput(f"--seconds must be above 0, not {seconds:g}.")
    path = None if out is None else _capture_path(out, force)
    decoder = Decoder()
    listing = Listing(sys.stdout, as_json=as_json, ring=as_json if ring is None else ring, sap=sap)
    with contextlib.ExitStack() as stack:
        ports = [stack.enter_context(open_adapter(url, baud)) for url in urls]
        capture = None if path is None else stack.enter_context(_create(path, len(ports)))

        def on_packet(t_us: int, bus: int, data: bytes) -> None:
            if capture:
                capture.write(t_us, bus, data)
            listing.add(decoder.decode(t_us, bus, data))

        sniffer = Sniffer(ports, baud, on_packet)
        _say(f"Listening on {' and '.join(urls)} at {baud} bit/s. Ctrl-C stops.")
        end = time.monotonic() + (seconds or math.inf)
        advice_due = time.monotonic() + _ADVICE_AFTER_S
        try:
            with contextlib.suppress(KeyboardInterrupt):
                while time.monotonic() < end:
                    sniffer.listen()
                    if capture:
                        capture.flush()
                    sys.stdout.flush()
                    if time.monotonic() > advice_due:
                        advice_due = math.inf
                        _advise(listing.kinds)
        finally:
            sniffer.finish()
            _say(listing.summary() + (f"\nThe capture is in {path}" if path else ""))
            if advice_due < math.inf:
                _advise(listing.kinds)


def _capture_path(out: Path, force: bool) -> Path:
    from etcsrig.record.folder import CAPTURE

    is_file = out.is_file() or (out.suffix.lower() in (".pcapng", ".pcap") and not out.is_dir())
    path = out if is_file else out / CAPTURE
    if path.exists() and not force:
        raise BadInput(f"{path} exists already. Choose another name, or use --force.")
    return path


def _create(path: Path, buses: int) -> "CaptureWriter":
    from etcsrig.record.capture import CaptureWriter

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return CaptureWriter(path, buses)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}.") from None


def _advise(kinds: "Counter[str]") -> None:
    # Garbage holds many a byte that looks like a token or an acknowledge, but no right check sequence.
    if not kinds:
        _say("Nothing was heard. Are the boards powered, and A, B and ground connected?")
    elif kinds["noise"] > kinds["data"] + kinds["status"] and kinds["noise"] * 4 > kinds["token"]:
        _say("Much of this is noise. Check --baud, and whether A and B are swapped.")


def _say(text: str) -> None:
    sys.stdout.flush()
    print(printable(text), file=sys.stderr, flush=True)
