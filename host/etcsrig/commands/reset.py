"""etcsrig reset"""

from etcsrig import commands
from etcsrig.commands import _ports
from etcsrig.errors import Failed
from etcsrig.text.plural import counted
from etcsrig.text.terminal import printable

PANEL = commands.BOARDS


def command(rig_file: commands.RigFile, port: _ports.NodePorts = None, probe: _ports.Probe = False) -> None:
    """Restart all boards of a rig together.

    etcsrig reset classroom
    """
    from etcsrig.hardware.follow import control
    from etcsrig.hardware.reach import usb
    from etcsrig.rig import load_rig

    rig = load_rig(rig_file)
    nodes, ports = usb.board_nodes(rig), usb.parse_ports(rig, port or ())
    print(f"Restarting {counted(len(nodes), 'node')}.", flush=True)
    troubles = control.request(rig, ports, probe, {"ask": "reset"})["troubles"]
    for node in (each.name for each in rig.spec.nodes):
        outcome = troubles.get(node, "restarted") if node in nodes else "start its `etcsrig node` again yourself"
        print(printable(f"{node}: {outcome}"))
    if troubles:
        raise Failed(f"{len(troubles)} of {counted(len(nodes), 'node')} did not come back.")
