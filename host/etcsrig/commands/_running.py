"""Runs a rig in virtual time for a command: picks the runtime, tells the story, and leaves a run folder."""

from collections.abc import Callable
from pathlib import Path

from etcsrig.classroom.page.report import write_report
from etcsrig.errors import BadInput, Failed
from etcsrig.record import Recorder
from etcsrig.record.folder import next_free
from etcsrig.record.story import display
from etcsrig.rig import Rig
from etcsrig.sim import micropython, simulate
from etcsrig.text.progress import progress
from etcsrig.text.terminal import console

_LONGEST_S = 366 * 86_400

Runtime = Callable[[Rig, Recorder, float, int, Callable[[float], None]], None]


def _runtime(name: str, rig: Rig, image: Path | None) -> Runtime:
    """Finds out what is missing before a run folder is touched."""
    if image is not None and name != "rp2040":
        raise BadInput("--image goes with --runtime rp2040.")
    if name == "micropython":
        micropython.find_micropython()
        return micropython.run
    if name == "rp2040":
        from etcsrig.emulator import runtime_for

        return runtime_for(rig, image)
    return simulate


def run_and_tell(
    rig: Rig,
    seconds: float,
    seed: int = 1,
    out: Path | None = None,
    *,
    runtime: str = "cpython",
    image: Path | None = None,
    force: bool = False,
    quiet: bool = False,
) -> None:
    if not 0 < seconds <= _LONGEST_S:
        raise BadInput(f"--seconds must be more than 0 and at most a year, not {seconds:g}.")
    run = _runtime(runtime, rig, image)
    out = out or next_free(Path("runs"), rig.spec.name)
    screen = console()
    with Recorder(rig, out, runtime=runtime, seed=seed, force=force, report=write_report) as recorder:
        crashes: list[str] = []
        recorder.listeners.append(
            lambda event: crashes.append(event["node"]) if event["event"] == "traceback" else None
        )
        if not quiet:
            recorder.listeners.append(display.narrator(rig.spec, screen))
        try:
            with progress(screen, seconds, "s") as show:
                run(rig, recorder, seconds, seed, show)
        except KeyboardInterrupt:
            raise Failed(f"interrupted. The run so far is in {out}.") from None
    summary = recorder.summary()
    display.print_summary(screen, summary, out)
    if crashes:
        raise Failed(f'the firmware of "{crashes[0]}" has crashed; see the traceback event.')
    if summary["unsafe_deliveries"]:
        raise Failed("the judge found unsafe deliveries.")
    if summary["app_errors"]:
        raise Failed("an app raised an exception; see the app_error event.")
