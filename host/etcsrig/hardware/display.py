"""Boards in the terminal: the progress of `flash`, and the live table of `logs`."""

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from etcsrig.hardware.follow import BoardView
from etcsrig.story.display import table
from etcsrig.terminal import printable

_STATE_STYLES = {"running": "green", "synchronised": "", "waiting": "yellow", "found": ""}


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


def board_table(boards: Mapping[str, BoardView]) -> Table:
    rows = table("node", "port", "state", "in ring", "retries", "garbage", "events", "lost")
    for node, board in boards.items():
        state = Text(printable(board.state), _STATE_STYLES.get(board.state, "red"))
        counts = [board.live, board.retries, board.garbage] if board.port else ["", "", ""]
        rows.add_row(printable(node), printable(board.port), state, *map(str, [*counts, board.events, board.lost]))
    return rows
