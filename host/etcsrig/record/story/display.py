"""A run in the terminal: its story line by line, and its summary."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from etcsrig.errors import Failed
from etcsrig.record.story import Event, Storyteller
from etcsrig.record.train import display as train_display
from etcsrig.rig.spec import RigSpec
from etcsrig.text.plural import counted
from etcsrig.text.terminal import printable

_STYLES = {"plain": "", "good": "green", "bad": "red"}
_MOST_TROUBLES = 10


def narrator(spec: RigSpec, screen: Console) -> Callable[[Event], None]:
    """A listener that prints the story."""
    teller = Storyteller(spec)
    width = max(len(node.name) for node in spec.nodes)

    def narrate(event: Event) -> None:
        if line := teller.tell(event):
            parts = (f"{line.t_ms / 1000:8.3f} s  ", "dim"), (f"{line.node:>{width}} ", "bold")
            screen.print(Text.assemble(*parts, (printable(line.text), _STYLES[line.tone])), soft_wrap=True)

    return narrate


class Troubles:
    """Keeps what went wrong in the nodes' programs, to say it again when the story has scrolled by."""

    def __init__(self, spec: RigSpec) -> None:
        self.lines: list[str] = []  # each makes a run fail
        self.warnings: list[str] = []
        self.watchdog_fired = False
        self._teller = Storyteller(spec)

    def observe(self, event: Event) -> None:
        name = event["event"]
        by_watchdog = name == "power_on" and bool(event.get("watchdog"))
        if (by_watchdog or name in ("app_error", "traceback", "app_warning")) and (line := self._teller.tell(event)):
            self.watchdog_fired |= by_watchdog
            kept, text = self.warnings if name == "app_warning" else self.lines, f"{line.node} {line.text}"
            if text not in kept and len(kept) < _MOST_TROUBLES:
                kept.append(text)

    def raise_if_any(self) -> None:
        if self.lines:
            raise Failed("\n".join(self.lines))


def table(*headings: str) -> Table:
    return Table(*headings, box=None, pad_edge=False, header_style="bold")


def print_summary(screen: Console, summary: dict[str, Any], out: Path) -> None:
    if "train" in summary:
        train_display.print_summary(screen, summary["train"])
    else:
        _print_bus_summary(screen, summary)
    screen.print(printable(f"The run is in {out}"), soft_wrap=True)


def _print_bus_summary(screen: Console, summary: dict[str, Any]) -> None:
    nodes = table("node", "clock", "worst error")
    for name, node in summary["nodes"].items():
        error = node["max_clock_error_ms"]
        state = node["clock"] if node["needs_time"] else "needs none"
        unmeasured = error is None or (error == 0 and state != "synchronised")
        nodes.add_row(name, state if node["powered"] else "off", "" if unmeasured else f"{error} ms")
    channels = table("channel", "SAP", "state", "sent", "delivered", "disconnects")
    for each in summary["connections"]:
        counts = each["sap"], each["state"], each["sent"], each["delivered"], len(each["disconnects"])
        channels.add_row(f"{each['master']} <-> {each['slave']}", *map(str, counts))
    for each in summary["multicasts"]:
        for receiver, count in each["delivered"].items():
            channels.add_row(
                f"{each['sender']} -> {receiver}", *map(str, (each["sap"], "multicast", each["sent"], count))
            )
    for part in nodes, channels:
        if part.row_count:
            screen.print()
            screen.print(part)
    if summary["unsafe_deliveries"] is not None:
        apart = summary["unsafe_deliveries_sl0"]
        screen.print(
            f"\nUnsafe deliveries: {summary['unsafe_deliveries']}"
            + (f", and {apart} at SL 0, which has no CRC" if apart else "")
        )
    if within := summary.get("unsafe_within_bound"):
        screen.print(
            f"{counted(within, 'of them was', 'of them were')} too old only by as much as the two clocks were wrong, "
            "which no check of SUBSET-056 can see."
        )
    if summary["unjudged_deliveries"]:
        unjudged = counted(summary["unjudged_deliveries"], "delivery was", "deliveries were")
        screen.print(f"{unjudged} not judged, because a node dropped events.")
