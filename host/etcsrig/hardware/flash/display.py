"""The progress of `flash` in the terminal."""

from collections.abc import Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from etcsrig.text.terminal import printable


class FlashProgress:
    """A bar for each node on a terminal, and a line for each stage elsewhere. A `job.Watcher`."""

    def __init__(self, screen: Console, nodes: Sequence[str]) -> None:
        self._screen = screen
        columns = TextColumn("{task.fields[node]}", "bold", markup=False), BarColumn(), "{task.description}"
        self.bars = Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)
        self._tasks = {node: self.bars.add_task("waiting", node=node, total=1) for node in nodes}
        self._stages: dict[str, str] = {}

    def stage(self, node: str, text: str, fraction: float | None = None) -> None:
        self.bars.update(self._tasks[node], description=text, completed=fraction or 0)
        if not self._screen.is_terminal and self._stages.get(node) != text != "failed":
            self._stages[node] = text
            self.say(node, text)

    def say(self, node: str, text: str) -> None:
        self._screen.print(printable(f"{node}: {text}"), soft_wrap=True)
