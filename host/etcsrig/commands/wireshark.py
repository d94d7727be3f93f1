"""etcsrig wireshark"""

from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.text.terminal import printable

PANEL = commands.CLASSROOM


def command(
    folder: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="The plugin folder, if not Wireshark's personal one.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the plug-in out again.")] = False,
) -> None:
    """Teach Wireshark to read the captures of a rig.

    etcsrig wireshark
    """
    from etcsrig.analyser import wireshark

    folder = folder or wireshark.plugin_folder()
    if remove:
        done = "Removed the dissector from" if wireshark.remove(folder) else "There is no dissector in"
        print(printable(f"{done} {folder}"))
        return
    print(printable(f"Installed {wireshark.install(folder)}"))
    print("Restart Wireshark and open a run's bus.pcapng. The filter etcs_sll shows the safe telegrams.")
