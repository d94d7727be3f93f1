"""etcsrig inject"""

from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.text.terminal import printable

PANEL = commands.BOARDS
_HEAL = "heal"


def _list_kinds(wanted: bool) -> None:
    if not wanted:
        return
    from etcsrig.rig.faults import KINDS

    for name, kind in KINDS.items():
        options = " ".join(f"--{key.replace('_', '-')}" for key in (*kind.keys, "for_ms"))
        print(f"{name:<13} {kind.description} ({options})")
    print(f"{_HEAL:<13} Ends all faults of the node.")
    raise typer.Exit


def command(
    rig_file: commands.RigFile,
    node: Annotated[str, typer.Argument(metavar="NODE", help="Whose sending or clock the fault strikes.")],
    kind: Annotated[str, typer.Argument(metavar="KIND", help="Such as corruption, or heal. See --kinds.")],
    sap: Annotated[int | None, typer.Option(help="Strike this SAP.")] = None,
    bus: Annotated[str | None, typer.Option(metavar="a|b", help="Strike this bus alone.")] = None,
    for_ms: Annotated[int | None, typer.Option(help="How long the fault lasts.")] = None,
    amount_ms: Annotated[int | None, typer.Option(help="The size of a delay, jump or pause.")] = None,
    ppm: Annotated[int | None, typer.Option(help="The drift, or the share of bits that flip.")] = None,
    byte: Annotated[int | None, typer.Option(help="Which byte of the telegram to corrupt.")] = None,
    port: _ports.NodePorts = None,
    probe: _ports.Probe = False,
    kinds: Annotated[
        bool, typer.Option("--kinds", callback=_list_kinds, is_eager=True, help="List the kinds of fault.")
    ] = False,
) -> None:
    """Strike a running board with a fault.

    etcsrig inject rig.toml stm corruption --sap 33
    etcsrig inject --kinds
    """
    from etcsrig.hardware.follow import control
    from etcsrig.hardware.reach import usb
    from etcsrig.rig import faults, load_rig

    rig = load_rig(rig_file)
    usb.board_nodes(rig, [node])
    if kind == _HEAL:
        faults.fault_command(rig.spec, node, "crash")  # refuses a rig whose nodes take no faults
        order = faults.HEAL
    else:
        keys = {"sap": sap, "bus": bus, "for_ms": for_ms, "amount_ms": amount_ms, "ppm": ppm, "byte": byte}
        order = faults.fault_command(rig.spec, node, kind, **keys)
    request = {"ask": "command", "node": node, "command": order, "rig": rig.digest}
    control.request(rig, usb.parse_ports(rig, port or ()), probe, request)
    print(printable(f"{node} has taken the command: {kind}. `etcsrig logs` shows what follows."))
