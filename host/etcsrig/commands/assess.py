"""etcsrig assess"""

import sys
from contextlib import ExitStack, closing, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput, Failed

PANEL = commands.STUDIES


def _list_cases(wanted: bool) -> None:
    if not wanted:
        return
    from etcsrig.testing.assess.cases import CASES

    for case in CASES:
        print(f"{case.name:<31} {'quick' * case.is_quick:<5}  {case.title} ({', '.join(case.clauses)})")
    raise typer.Exit


def command(
    rig_file: commands.RigFile,
    node: Annotated[
        str,
        typer.Argument(
            metavar="NODE", help="The node that the device plays. Without --port or --device, our own node is checked."
        ),
    ],
    port: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="The device is behind this port. Twice for a dual bus.")
    ] = None,
    device: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="The device is this class, in virtual time.")
    ] = None,
    reset: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="Restarts the device.", show_default="you are asked")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="CASE", help='A case, or a clause such as "057 5.2.5". May be repeated.')
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Only the short cases that need no restart.")] = False,
    json: commands.Json = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a report with all telegrams.")] = None,
    seed: commands.Seed = 1,
    list_cases: Annotated[
        bool, typer.Option("--list", callback=_list_cases, is_eager=True, help="List the cases.")
    ] = False,
) -> None:
    """Check a device against the standards, clause by clause.

    etcsrig assess classroom stm --quick
    etcsrig assess rig.toml stm --port /dev/ttyUSB0 --html stm.html
    """
    from etcsrig.rig import load_rig
    from etcsrig.testing.assess import devices, reports, session
    from etcsrig.text.terminal import console, printable

    if port and device:
        raise BadInput("the device is behind --port or is a --device class, not both.")
    if reset is not None and not port:
        raise BadInput("--reset goes with --port. In virtual time the device is restarted without it.")
    for path in filter(None, (junit, html)):
        if path.is_dir() or not path.parent.is_dir():
            raise BadInput(f"{path} cannot be written: " + ("it is a folder." if path.is_dir() else "no such folder."))
    rig, cases = load_rig(rig_file), session.select(only or (), quick)
    restart = partial(devices.run_reset, reset) if reset else None
    if port and not reset and sys.stdin.isatty():
        restart = partial(devices.ask_for_restart, node)

    assessment, cut_short = None, None
    try:
        with ExitStack() as stack:
            stack.enter_context(redirect_stdout(sys.stderr))  # what a device's class prints must not get into --json
            device_class = stack.enter_context(devices.loaded_class(device)) if device else None
            steps = session.assess(rig, node, cases, device=device_class, port=port or (), restart=restart, seed=seed)
            for assessment in stack.enter_context(closing(steps)):
                for last in assessment.verdicts[-1:] if port else ():  # real time is long
                    if last.outcome != "not applicable":
                        print(printable(f"{last.outcome}: {last.case.name}, as {last.role}"), file=sys.stderr)
    except KeyboardInterrupt:
        cut_short = Failed("interrupted.")
    except Failed as error:
        cut_short = error
    if assessment and (not cut_short or any(each.outcome != "not applicable" for each in assessment.verdicts)):
        assessment.notes += [f"Not all cases were run: {cut_short}"] if cut_short else []
        for file, render in (junit, reports.as_junit), (html, reports.as_html):
            if file:
                file.write_text(render(assessment), encoding="utf-8")
        if json:
            print(reports.as_json(assessment))
        else:
            reports.print_table(console(), assessment)
    if cut_short or not assessment:
        raise cut_short or Failed("nothing was assessed.")
    counts = assessment.counts
    if counts["fail"] or counts["inconclusive"]:
        raise Failed(f"not all cases passed: {counts['fail']} failed and {counts['inconclusive']} were inconclusive.")
    if not counts["pass"]:
        raise Failed(f'none of these cases applies to "{node}".')
