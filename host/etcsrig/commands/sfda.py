"""`etcsrig sfda`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.errors import BadInput, Failed
from etcsrig.studies.sfda.point import Clocks, Point, Variant

PANEL = commands.STUDIES
_POINT = "One point"


def command(
    maxd_ms: Annotated[int | None, typer.Option(help="The oldest a message may be.", rich_help_panel=_POINT)] = None,
    mean_delay_ms: Annotated[int | None, typer.Option(help="The network's mean delay.", rich_help_panel=_POINT)] = None,
    drift_ppm: Annotated[
        int | None, typer.Option(help="The drift allowance; 0 if not given.", rich_help_panel=_POINT)
    ] = None,
    loss: Annotated[float | None, typer.Option(help="The fraction of messages lost.", rich_help_panel=_POINT)] = None,
    variant: Annotated[
        Variant | None,
        typer.Option(metavar="|".join(Variant), help="The paper's algorithm if not given.", rich_help_panel=_POINT),
    ] = None,
    clocks: Annotated[
        Clocks | None,
        typer.Option(
            metavar="|".join(Clocks), help="How the clocks truly run; exact if not given.", rich_help_panel=_POINT
        ),
    ] = None,
    safety: Annotated[
        bool, typer.Option("--safety", help="Instead, look for stale messages at the edge of the allowance.")
    ] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and shorter connections.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the whole study's figures; sfda-study if not given.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an earlier study.")] = False,
    seed: Annotated[int, typer.Option(help="The same seed gives the same figures.")] = 0,
    cores: Annotated[
        int | None, typer.Option(min=1, max=256, help="How many cores to use.", show_default="all")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Repeat the study of SFDA, a way to refuse stale data with no shared clock.

    etcsrig sfda --quick
    etcsrig sfda --maxd-ms 1000 --mean-delay-ms 50
    """
    from rich.progress import track

    from etcsrig.studies.sfda import study, tables
    from etcsrig.text.terminal import console

    one_point = any(value is not None for value in (maxd_ms, mean_delay_ms, drift_ppm, loss, variant, clocks))
    if one_point and safety:
        raise BadInput("--safety chooses its own points; leave out the options of one point")
    if out is not None and (one_point or safety):
        raise BadInput("--out is for the figures of the whole study; use --json to keep other results")
    printed: dict[str, object] = {"format": 1, "seed": seed}

    if one_point:
        if maxd_ms is None or mean_delay_ms is None:
            raise BadInput("one point needs both --maxd-ms and --mean-delay-ms")
        point = Point(
            maxd_ms,
            mean_delay_ms,
            drift_ppm or 0,
            loss or 0.0,
            variant or Variant.PAPER,
            clocks or Clocks.EXACT,
        )
        results = list(study.measure([point], study.QUICK if quick else study.FULL, seed, cores))
        printed |= results[0]
        table = tables.point_table(results[0])
    elif safety:
        results = list(study.audit(100_000 if quick else 10_000_000, seed, cores))
        printed["cases"] = results
        table = tables.audit_table(results)
    else:
        from etcsrig.studies.sfda.figures import draw

        out = _prepared(out or Path("sfda-study"), force)
        points, errors = study.paper_points(), console(stderr=True)
        measured = study.measure_all(quick, seed, cores)
        results = list(track(measured, "Points", len(points), console=errors, disable=not errors.is_terminal))
        printed["points"] = results
        (out / "results.json").write_text(json.dumps(printed) + "\n", encoding="utf-8")
        draw(results, out)
        errors.print(f"Figures and results.json are in {out}")
        table = tables.comparison_table(results)

    if as_json:
        print(json.dumps(printed))
    else:
        console().print(table)
    if any(result["stale_accepted"] or result["vec_behind"] for result in results):
        raise Failed("SFDA accepted a stale message, or its VEC fell behind the sender's clock")


def _prepared(folder: Path, force: bool) -> Path:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder} is a file; --out needs a folder")
    if not force and ((folder / "results.json").exists() or any(folder.glob("sfda-*.svg"))):
        raise BadInput(f"{folder} already holds a study; choose another --out, or add --force")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
