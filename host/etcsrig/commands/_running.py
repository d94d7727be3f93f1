"""Runs a rig in virtual time for a command: picks the runtime, tells the story, and leaves a run folder."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from etcsrig.classroom.page.report import write_report
from etcsrig.errors import BadInput, Failed
from etcsrig.record import Recorder
from etcsrig.record.folder import next_free
from etcsrig.record.story import display
from etcsrig.rig import Rig
from etcsrig.sim import micropython, simulate
from etcsrig.text.plural import counted
from etcsrig.text.progress import progress
from etcsrig.text.terminal import console, printable

_LONGEST_S = 366 * 86_400

Runtime = Callable[[Rig, Recorder, float, int, Callable[[float], None]], None]


class _BoardHung(Exception):
    """Ends the run: the board would only hang again."""


def _runtime(name: str, rig: Rig, image: Path | None, flash_cache: bool) -> Runtime:
    """Finds out what is missing before a run folder is touched."""
    if (image is not None or flash_cache) and name != "rp2040":
        raise BadInput(f"{'--flash-cache' if image is None else '--image'} goes with --runtime rp2040.")
    if name == "micropython":
        micropython.find_micropython()
        return micropython.run
    if name == "rp2040":
        from etcsrig.emulator import runtime_for

        return runtime_for(rig, image, flash_cache)
    return simulate


def run_and_tell(
    rig: Rig,
    seconds: float,
    seed: int = 1,
    out: Path | None = None,
    *,
    runtime: str = "cpython",
    image: Path | None = None,
    flash_cache: bool = False,
    force: bool = False,
    quiet: bool = False,
    may_be_unsafe: bool = False,
) -> Path:
    """Returns the run folder."""
    if not 0 < seconds <= _LONGEST_S:
        raise BadInput(f"--seconds must be more than 0 and at most a year, not {seconds:g}.")
    run = _runtime(runtime, rig, image, flash_cache)
    out = out or next_free(Path("runs"), rig.spec.name)
    screen, troubles = console(), display.Troubles(rig.spec)
    with Recorder(rig, out, runtime=runtime, seed=seed, force=force, report=write_report) as recorder:
        recorder.listeners.append(troubles.observe)
        if not quiet:
            recorder.listeners.append(display.narrator(rig.spec, screen))
        try:
            with progress(screen, seconds, "s") as show, suppress(_BoardHung):

                def go_on(done: float) -> None:
                    if troubles.watchdog_fired:
                        raise _BoardHung
                    show(done)

                run(rig, recorder, seconds, seed, go_on)
        except KeyboardInterrupt:
            raise Failed(f"interrupted. The run so far is in {out}.") from None
    summary = recorder.summary()
    display.print_summary(screen, summary, out)
    for warning in troubles.warnings:
        screen.print(printable(warning), style="yellow", soft_wrap=True)
    troubles.raise_if_any()
    if summary["unsafe_deliveries"] and not may_be_unsafe:
        raise Failed(
            f"the judge found {counted(summary['unsafe_deliveries'], 'unsafe delivery', 'unsafe deliveries')}."
        )
    if (wrong := summary.get("train", {}).get("wrong_doors")) and not may_be_unsafe:
        raise Failed(f"the judge found {counted(wrong, 'wrong door')}.")
    return out
