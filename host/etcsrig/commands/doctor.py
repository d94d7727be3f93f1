"""etcsrig doctor"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.errors import Failed
from etcsrig.text.plural import counted
from etcsrig.text.terminal import console, printable

PANEL = commands.BOARDS


def command(
    rig_file: Annotated[str | None, typer.Argument(metavar="[RIG]", help="Compare the boards with this rig.")] = None,
    port: _ports.Ports = None,
    probe: _ports.Probe = False,
    as_json: commands.Json = False,
) -> None:
    """Find out why boards or their bus do not work.

    etcsrig doctor classroom
    """
    from rich.text import Text

    from etcsrig.hardware.doctor.diagnosis import diagnose
    from etcsrig.hardware.reach import usb
    from etcsrig.rig import load_rig

    rig = None if rig_file is None else load_rig(rig_file)
    urls = usb.parse_urls(port or ())
    console(stderr=True).print("Looking at this computer, its boards and their bus.")
    count, findings = diagnose(rig, urls, probe)
    screen = console()
    if as_json:
        print(json.dumps({"boards": count, "findings": [asdict(finding) for finding in findings]}, indent=1))
    else:
        for finding in findings:
            heading = (f"{finding.kind}: ", "bold red" if finding.certain else "bold yellow")
            text = printable(f"{finding.trouble}\n    {finding.remedy}")
            screen.print(Text.assemble(heading, text), soft_wrap=True)
        if not findings:
            screen.print(f"Nothing wrong with {counted(count, 'board')}.")
    if troubles := sum(finding.certain for finding in findings):
        raise Failed(f"found {counted(troubles, 'problem')}.")
