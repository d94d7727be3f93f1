"""etcsrig check"""

from pathlib import Path

from etcsrig import commands
from etcsrig.text.plural import counted
from etcsrig.text.terminal import console, printable
from etcsrig.text.textfile import guess_encoding

PANEL = commands.SIMULATE


def command(rig_file: commands.RigFile) -> None:
    """Check a rig file for mistakes, and show the timing that follows from it.

    etcsrig check rig.toml
    """
    from etcsrig.record.story.display import table
    from etcsrig.record.train.display import print_schedule
    from etcsrig.rig import load_rig
    from etcsrig.rig.budget import directions
    from etcsrig.rig.clashes import warnings
    from etcsrig.rig.memory import memory_warnings
    from etcsrig.rig.slips import slips_in

    rig = load_rig(rig_file)
    if rig.train:
        print_schedule(console(), rig.train)
        return
    spec, budget, screen = rig.spec, rig.budget, console()
    buses = "two buses" if spec.bus.dual else "one bus"
    nodes = counted(len(spec.nodes), "node")
    screen.print(printable(f'"{spec.name}" can work: {nodes} on {buses} at {spec.bus.baud} bit/s.\n'))

    timing = table("bus", "", "")
    slot_bits = round(budget.slot_us * spec.bus.baud / 1e6)
    collection = "" if spec.bus.timing == "stm" else ", a garbage collection"
    for row in (
        ("slot time", f"{budget.slot_us} us", f"{slot_bits} bit times; the longest wait for a reply"),
        ("min TSDR", f"{budget.min_tsdr_us} us", "the shortest wait before a reply"),
        ("idle rotation", f"{budget.idle_rotation_ms:.1f} ms", "the token alone"),
        ("worst rotation", f"{budget.worst_rotation_ms} ms", f"all traffic, gap polls{collection}"),
        ("target rotation", f"{budget.target_rotation_ms} ms", "past it, one telegram a visit"),
        ("lost token", f"{budget.token_lost_ms} ms", "until it is claimed again"),
        ("load", f"{budget.load:.0%}", "by periodic telegrams"),
        ("LCI", f"{budget.lci_ms} ms", "the clock error allowed for"),
    ):
        timing.add_row(*row)
    screen.print(timing)

    windows = table("data", "SAP", "STTmin", "STTmax")
    for traffic, sender, receiver in directions(spec):
        least, most = budget.age_limits(traffic, sender, receiver)
        windows.add_row(f"{sender} -> {receiver}", str(traffic.sap), f"{least} ms", f"{most} ms")
    if windows.row_count:
        screen.print()
        screen.print(windows)
    notes = warnings(spec, budget) + memory_warnings(rig)
    if Path(rig_file).is_file() and guess_encoding(Path(rig_file).read_bytes() + b"\n") == "cp1252":
        notes.append("The file is not UTF-8 and was read as Windows-1252. If a name looks wrong, save it as UTF-8.")
    for node in spec.nodes:
        notes += map(str, slips_in(rig, node.name))
    for warning in dict.fromkeys(notes):
        screen.print(printable(f"\nNote: {warning}"), style="yellow")
