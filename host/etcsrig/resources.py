"""Where the files that are not Python modules lie, in a checkout and in an installed wheel."""

from pathlib import Path

import etcsbus

PACKAGE = Path(__file__).parent
STACK = Path(etcsbus.__file__).parent
_INSTALLED = PACKAGE / "shipped"
_ROOT = _INSTALLED if _INSTALLED.is_dir() else PACKAGE.parent.parent
BOARDS = _ROOT / "boards"
BOOT_FILES = _ROOT / "firmware"  # main.py and code.py
RIGS = PACKAGE / "rig" / "built_in"
