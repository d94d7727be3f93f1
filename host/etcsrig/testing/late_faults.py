"""Lets a running node take on the fault shim, so that a test can strike any rig and others pay nothing for it."""

from typing import Any

from etcsbus.node import Node, load_module


def attach(node: Node, part: dict[str, Any]) -> None:
    def take_faults(command: dict[str, Any]) -> None:
        if "fault" not in node.commands:
            for shim in command["extensions"]:
                load_module(shim["module"]).attach(node, shim)

    node.commands["take_faults"] = take_faults
