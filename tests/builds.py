"""Looks into builds, and links the stack for scripts that are not `main.py`."""

from dataclasses import replace

from etcsrig.build import mpy, node_files, stack
from etcsrig.build.link import link

LINKED = "lib/etcsbus/ports/firmware"


def modules(files):
    """Such as "sll/link", whether it is a file of its own or linked in."""
    paths = [path.removeprefix("lib/") for path in files if path.startswith("lib/")]
    paths += [row.split()[1] for row in files.get(f"{LINKED}.map", b"").decode().splitlines()]
    return {path.removeprefix("etcsbus/").rpartition(".")[0] for path in paths}


def linked_for(config, entry, outside):
    """`entry` imports what is wanted of the stack. `outside` are the sources that will use it."""
    return link(replace(stack.plan_for(config, outside), entry=entry))


def files_for_script(rig, node, entry, script):
    """The node's files, where `etcsbus.ports.firmware` offers `script` what `entry` imports."""
    program = linked_for(rig.node_config(node), entry, [script])
    return node_files(rig, node) | {f"{LINKED}.mpy": mpy.compile_module(program.source, "firmware.py", None)}
