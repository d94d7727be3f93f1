"""A campaign in the terminal: its tables."""

from typing import Any

from rich.console import Console
from rich.table import Table

from etcsrig.studies.campaign.watch import DEFENCES, LOST, MASKED, OVERLAPPING
from etcsrig.text.terminal import printable

_MOST_LISTED = 5


def _table(headings: list[str], rows: dict[str, list[int | None]]) -> Table:
    table = Table("threat", box=None, pad_edge=False, collapse_padding=True, header_style="bold")
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    for kind, numbers in rows.items():
        table.add_row(kind, *(str(number) if number else "." for number in numbers))
    return table


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def print_results(screen: Console, results: dict[str, Any]) -> None:
    threats, sl0 = results["threats"], results["sl0"]
    faults, rigs = _counted(results["injected"], "fault"), _counted(results["rigs"], "rig")
    screen.print(f"{faults} in {rigs}, {results['virtual_s']:,} s of bus time")
    for part in "channel", "bus", "clock", "baseline", "timing":
        screen.print(f"By {part}: {_counts(results[f'by_{part}'])}")
    screen.print("\nWhich check noticed each fault first:")
    caught = {kind: [row["injected"], *row["caught"].values()] for kind, row in threats.items()}
    screen.print(_table(["injected", *DEFENCES], caught))
    screen.print("\nThe other faults, and times in ms:")
    keys = [MASKED, LOST, OVERLAPPING, "worst_detect_ms", "bound_ms", "median_recover_ms", "worst_recover_ms"]
    headings = [MASKED, LOST, OVERLAPPING, "worst\ndetection", "its\nbound", "median\nrecovery", "worst\nrecovery"]
    screen.print(_table(headings, {kind: [row[key] for key in keys] for kind, row in threats.items()}))
    screen.print(
        "\nmasked: by a retry, a second copy, the other bus or the age window\n"
        "lost: multicast messages went missing, which the standard allows\n"
        "overlapping: with another fault, so judged for safety but put down to no check\n"
    )
    if results["without"]:
        screen.print(f"The {results['without']} check was switched off.")
    reasons = f" ({_counts(results['unsafe_by_reason'])})" if results["unsafe_deliveries"] else ""
    screen.print(f"Unsafe deliveries: {results['unsafe_deliveries']:,} of {results['deliveries']:,}{reasons}")
    oldest = f" (the oldest {results['oldest_within_bound_ms']:,} ms)" if results["unsafe_within_bound"] else ""
    screen.print(f"  within the bound, hidden by a wrong clock: {results['unsafe_within_bound']:,}{oldest}")
    screen.print(f"  outside it, which fails the campaign: {results['unsafe_outside_bound']:,}")
    reasons = f" ({_counts(sl0['unsafe_by_reason'])})" if sl0["unsafe_deliveries"] else ""
    screen.print(f"Apart, at SL 0: {sl0['injected']:,} faults, {sl0['unsafe_deliveries']:,} unsafe{reasons}")
    screen.print(f"Clocks that had to be isolated in time after a jump: {results['jumps_past_the_limit']:,}")
    screen.print(f"Rigs that had to ride out one late or dead bus: {results['rigs_with_one_bad_bus']:,}")
    for failed in results["failed"][:_MOST_LISTED]:
        screen.print(printable(f"\n{failed['rig']}, at {failed['failures'][0]}"), soft_wrap=True)
        screen.print(printable(f"  Replay it: {failed['replay']}"), soft_wrap=True)
    if len(results["failed"]) > _MOST_LISTED:
        screen.print(f"\n{len(results['failed']) - _MOST_LISTED:,} more rigs failed.")
