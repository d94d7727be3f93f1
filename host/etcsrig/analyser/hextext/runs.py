"""What a layout finds in a line."""

from dataclasses import dataclass
from typing import Protocol

from etcsrig.analyser.hextext.lines import Line


@dataclass(slots=True)
class Run:
    """Numbers that stand together and may be bytes. Runs of one kind are taken or passed over together."""

    line: int
    kind: str  # what stands around it, or the name of its column
    cells: list[str]
    expected: bool = False  # it stands where bytes belong, so it counts even if it is noise
    among_words: bool = False
    time: float | None = None  # in microseconds, or in samples
    in_samples: bool = False
    channel: str = ""
    error: str = ""  # as a logic analyser flags it
    repeats: int = 1
    size: int | None = None  # its bytes without padding, where a dump tells
    mistake: str = ""  # why it cannot be read in any notation


class Layout(Protocol):
    """One way to find the runs in a text. It is given every line in order."""

    name: str

    def read(self, line: Line) -> list[Run] | None:
        """None for a line that makes no sense in this layout; no runs for a comment or a heading."""


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 40 else f'"{text[:40]}..."'
