"""The live table of boards that `logs` shows."""

from collections.abc import Mapping

from rich.table import Table
from rich.text import Text

from etcsrig.hardware.follow.follower import BoardView
from etcsrig.record.story.display import table
from etcsrig.text.terminal import printable

_STATE_STYLES = {"running": "green", "synchronised": "", "waiting": "yellow", "found": ""}


def board_table(boards: Mapping[str, BoardView]) -> Table:
    rows = table("node", "port", "state", "in ring", "retries", "garbage", "events", "lost")
    for node, board in boards.items():
        state = Text(printable(board.state), _STATE_STYLES.get(board.state, "red"))
        counts = [board.live, board.retries, board.garbage] if board.port else ["", "", ""]
        rows.add_row(printable(node), printable(board.port), state, *map(str, [*counts, board.events, board.lost]))
    return rows
