"""Simulates, flashes and observes rigs of `etcsbus` nodes.

The names below are the whole public interface; every submodule may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from etcsrig.errors import BadInput

if TYPE_CHECKING:
    from etcsrig.rig import Rig, load_rig, parse_rig
    from etcsrig.testing.simulation import Simulation

__all__ = ["BadInput", "Rig", "Simulation", "load_rig", "parse_rig"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        importlib.import_module("etcsrig.testing.simulation" if name == "Simulation" else "etcsrig.rig"), name
    )
