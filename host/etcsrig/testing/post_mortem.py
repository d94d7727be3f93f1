"""What a failed test is told of its simulation."""

from pathlib import Path

from etcsrig.classroom.page.report import write_report
from etcsrig.errors import BadInput
from etcsrig.record import Recorder
from etcsrig.record.folder import REPORT, next_free
from etcsrig.record.story import Storyteller
from etcsrig.testing.simulation import Simulation
from etcsrig.text.terminal import printable

_LINES = 20


def post_mortem(simulation: Simulation, runs: Path, test: str) -> str:
    """The end of the story. The run is written to a folder only now, so that a passing test pays nothing for it."""
    teller = Storyteller(simulation.rig.spec)
    told = [line for event in simulation._events if (line := teller.tell(event))]
    lines = [f"{line.t_ms / 1000:8.3f} s  {line.node} {line.text}" for line in told[-_LINES:]]
    lines += [f"{simulation.now_ms / 1000:8.3f} s  the test failed", *simulation._unanswered()]
    if simulation._events:
        try:
            lines.append(f"The report is {_keep(simulation, next_free(runs, test))}")
        except (BadInput, OSError) as error:
            lines.append(f"The report could not be kept: {error}")
    return printable("\n".join(lines))


def _keep(simulation: Simulation, folder: Path) -> Path:
    with Recorder(simulation.rig, folder, report=write_report, **simulation._options) as recorder:
        for event in simulation.events():
            if event["event"] != "app_warning":  # which the recorder adds itself
                recorder.event(event["t_ms"], event["node"], event["event"], event)
        for t_us, bus, data in simulation.frames():
            recorder.frame(t_us, simulation.rig.segments.index(bus), data)
        recorder.reached(simulation.now_ms)
    return folder / REPORT
