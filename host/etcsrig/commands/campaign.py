"""etcsrig campaign"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands

PANEL = commands.STUDIES


class Check(StrEnum):
    CRC = "crc"
    SEQUENCE = "sequence"
    AGE = "age"


def command(
    faults: Annotated[int, typer.Option(min=1, help="How many faults to inject.")] = 2000,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same campaign.")] = 1,
    without: Annotated[
        Check | None, typer.Option(metavar="|".join(Check), help="Switch this check off, to see what it stops.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=61, help="How many processes to use.", show_default="one a core")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the rig files of failed runs.")] = Path(
        "failed-rigs"
    ),
    replay: Annotated[Path | None, typer.Option(metavar="RIG", help="Run only this rig file of a campaign.")] = None,
    as_json: commands.Json = False,
) -> None:
    """Inject faults into random rigs, and count the unsafe deliveries.

    etcsrig campaign --faults 2000
    etcsrig campaign --faults 1000 --without crc
    """
    import json
    import os
    from contextlib import closing

    from etcsrig.errors import BadInput, Failed
    from etcsrig.rig import load_rig
    from etcsrig.studies.campaign import display, failures, trials
    from etcsrig.studies.campaign.results import Results
    from etcsrig.studies.campaign.trial import run_rig
    from etcsrig.text.plural import counted
    from etcsrig.text.progress import progress
    from etcsrig.text.terminal import console

    if out.exists() and not out.is_dir():
        raise BadInput(f"--out: {out} is a file, not a folder.")
    check, results, interrupted = without and without.value, Results(), False
    if replay:
        trial = run_rig(load_rig(replay), check)
        results.add(trial)
        results.failed += [failures.describe(trial, replay, check)] if trial.failures else []
    else:
        source = trials(seed, check, jobs or min(os.cpu_count() or 1, 61))  # the most that Windows allows
        try:
            with closing(source), progress(console(stderr=True), faults, "faults") as show:
                while results.injected < faults:
                    results.add(trial := next(source))
                    if trial.failures:
                        results.failed.append(failures.describe(trial, failures.write_out(trial, out, check), check))
                    show(results.injected)
        except KeyboardInterrupt:
            interrupted = True
    report = {"format": 1, "seed": None if replay else seed, "without": check, **results.as_json()}
    if as_json:
        print(json.dumps(report, indent=1))
    else:
        display.print_results(console(), report)
    if results.failed:
        raise Failed(f"{len(results.failed)} of {counted(report['rigs'], 'rig')} failed.")
    if interrupted:
        raise Failed("interrupted. The results are those of the faults so far.")
