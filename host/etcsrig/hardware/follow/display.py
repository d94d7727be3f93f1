"""What `logs` shows beside the story: the live table of boards, and where the capture came from."""

from collections.abc import Mapping
from typing import Any

from rich.table import Table
from rich.text import Text

from etcsrig.hardware.follow.follower import BoardView
from etcsrig.record.story.display import table
from etcsrig.text.plural import counted
from etcsrig.text.terminal import printable

_STATE_STYLES = {"running": "green", "synchronised": "", "waiting": "yellow", "found": ""}


def board_table(boards: Mapping[str, BoardView]) -> Table:
    rows = table("node", "port", "state", "in ring", "retries", "garbage", "events", "lost")
    for node, board in boards.items():
        state = Text(printable(board.state), _STATE_STYLES.get(board.state, "red"))
        counts = [board.live, board.retries, board.garbage] if board.port else ["", "", ""]
        rows.add_row(printable(node), printable(board.port), state, *map(str, [*counts, board.events, board.lost]))
    return rows


def capture_note(summary: Mapping[str, Any]) -> str:
    heard_by, missed = summary["capture"]["heard_by"], summary["capture"]["missed_frames"]
    if not heard_by:
        return "The capture is empty: only a Pico with the bus engine reports frames, and none answered."
    note = f"The capture has {counted(summary['frames'], 'frame')}, as heard by {', then '.join(heard_by)}."
    return f"{note} {counted(missed, 'more was', 'more were')} missed." if missed else note
