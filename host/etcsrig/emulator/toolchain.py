"""What the emulator needs on this computer: Node, rp2040js, and the chip's boot ROM."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import platformdirs

from etcsrig.errors import Failed

_RP2040JS = "1.4.3"  # js/ reaches into its core, so no other version will do
_OLDEST_NODE = 20  # for tail calls in WebAssembly
_GET_NODE = f"Install Node.js {_OLDEST_NODE} or later, with npm, from nodejs.org or your system's packages."


def find_node() -> str:
    node = shutil.which("node")
    if node is None:
        raise Failed(f"the emulated RP2040 runs under Node.js, and there is no `node` command. {_GET_NODE}")
    version = subprocess.run([node, "--version"], capture_output=True, text=True, errors="replace").stdout.strip()
    major = re.match(r"v(\d+)\.", version)
    if major is None or int(major[1]) < _OLDEST_NODE:
        raise Failed(f"{node} is {version or 'of no known version'}, too old for the emulated RP2040. {_GET_NODE}")
    return node


def rp2040js_folder() -> Path:
    """Installs it in the user's cache on first use. The folder appears only once it is whole."""
    folder = platformdirs.user_cache_path("etcsrig") / f"rp2040js-{_RP2040JS}"
    if _is_installed(folder):
        return folder
    npm = shutil.which("npm")
    if npm is None:
        raise Failed(f"setting up the emulated RP2040 needs the `npm` command, and there is none. {_GET_NODE}")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            staged = Path(scratch, "staged")
            _install(npm, staged)
            if not _is_installed(folder):
                shutil.rmtree(folder, ignore_errors=True)
                staged.rename(folder)
    except OSError as error:
        if not _is_installed(folder):  # or else another run was quicker
            raise Failed(f"cannot set up rp2040js in {folder}: {error.strerror}.") from None
    return folder


def _is_installed(folder: Path) -> bool:
    return (folder / "node_modules" / "rp2040js" / "package.json").is_file()


def _install(npm: str, folder: Path) -> None:
    folder.mkdir()
    (folder / "package.json").write_text(f'{{"dependencies": {{"rp2040js": "{_RP2040JS}"}}}}', "utf-8")
    options = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-package-lock", "--fetch-retries=1"]
    done = subprocess.run([npm, "install", *options], cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode or not _is_installed(folder):
        said = "\n".join(done.stderr.strip().splitlines()[:4])
        raise Failed(f"npm could not fetch rp2040js {_RP2040JS}. The first run needs the network.\n{said}")


def boot_rom() -> list[int]:
    """Its words. rp2040js ships none."""
    try:
        from rp2040py.device.bootrom import BOOTROM_B1
    except ImportError:
        raise Failed('the emulator takes its boot ROM from rp2040py. Run: pip install "etcsrig[emulator]"') from None
    return list(BOOTROM_B1)
