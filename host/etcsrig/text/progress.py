"""Shows how far a long job has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from etcsrig.text.terminal import console

_PLAIN_EVERY_S = 5


@contextmanager
def progress(screen: Console, total: float, unit: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the amount done. Without a terminal, a line goes to standard error now and then."""
    if screen.is_terminal:
        columns = TextColumn("{task.completed:,.0f} of {task.total:,g} " + unit), BarColumn(), TimeRemainingColumn()
        with Progress(*columns, console=screen, transient=True) as bar:
            task = bar.add_task("", total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    shown_at = monotonic()

    def show(done: float) -> None:
        nonlocal shown_at
        if monotonic() - shown_at >= _PLAIN_EVERY_S:
            shown_at = monotonic()
            console(stderr=True).print(f"{done:,.0f} of {total:,g} {unit} done")

    yield show
