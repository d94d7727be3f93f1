"""The clock of a node that needs no reference time: it listens to nobody and stays unsynchronised."""

from etcsbus.stl.clock import UNSYNCHRONISED, Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node


def create(node: "Node", config: "dict[str, Any]") -> Clock:
    return Clock(node.network, UNSYNCHRONISED)
