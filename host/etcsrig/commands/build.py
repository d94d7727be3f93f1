"""etcsrig build"""

from pathlib import Path
from typing import Annotated

import typer

from etcsrig import commands
from etcsrig.text.terminal import printable

PANEL = commands.BOARDS


def command(
    rig_file: commands.RigFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them, in a folder for each node.")] = Path(
        "build"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace files that were changed there.")] = False,
) -> None:
    """Write the files that go on each node's board.

    etcsrig build classroom --out build
    """
    from etcsrig.build import node_files
    from etcsrig.build.folder import write_builds
    from etcsrig.rig import load_rig

    rig = load_rig(rig_file)
    boards = {node.name: rig.board(node.name) for node in rig.spec.nodes}
    builds = {name: node_files(rig, name) for name, board in boards.items() if board.runtime != "cpython"}
    write_builds(out, builds, force)
    for name, board in boards.items():
        if name in builds:
            kilobytes = sum(map(len, builds[name].values())) / 1000
            print(printable(f"{out / name}: {len(builds[name])} files, {kilobytes:.0f} kB, for {board.title}"))
        else:
            print(printable(f"{name} is a computer and needs no files. Start it with `etcsrig node`."))
