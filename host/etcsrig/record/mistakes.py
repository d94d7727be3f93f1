"""Adds to a run what the host knows about the user's apps and a node cannot say: their slips, and who hung."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from etcsrig.rig import Rig
from etcsrig.rig.apps import file_of
from etcsrig.rig.slips import slips_in, unknown_output

Fields = dict[str, Any]


class Mistakes:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._told: dict[str, set[str]] = {}  # by node, since it was switched on

    def after(self, event: Fields) -> list[tuple[str, Fields]]:
        """The events that follow from `event`, on the same node."""
        node, name = event["node"], event["event"]
        if name == "power_on" or node not in self._told:  # a board may have been running before we came
            self._told[node] = set()
            if any(node == each.name for each in self._rig.spec.nodes):
                return [*self._hang(event), *self._slips(node)]
        elif name == "output":
            return list(self._output(node, str(event.get("name"))))
        return []

    def _slips(self, node: str) -> Iterator[tuple[str, Fields]]:
        for slip in slips_in(self._rig, node):
            self._told[node].add(slip.text)
            yield "app_warning", asdict(slip)

    def _output(self, node: str, name: str) -> Iterator[tuple[str, Fields]]:
        """For a name that the app has worked out as it ran."""
        text = unknown_output(name, self._rig.board(node).outputs)
        if text and text not in self._told[node] and self._rig.app_sources(node):
            self._told[node].add(text)
            yield "app_warning", {"text": text}

    def _hang(self, event: Fields) -> Iterator[tuple[str, Fields]]:
        """A board that can keep a note through the reset names the endpoint whose app was running."""
        if not event.get("watchdog"):
            return
        modules = [endpoint["app"]["module"] for endpoint in self._rig.node_config(event["node"])["endpoints"]]
        noted = [module for number, module in enumerate(modules) if number == event.get("endpoint")]
        suspects = sorted({module for module in noted or modules if not module.startswith("etcsbus.")})
        if suspects:
            files = " or ".join(map(file_of, suspects))
            error = (
                f"the watchdog restarted the board. {'Look' if noted else 'Most likely an app hung: look'} "
                f"for an endless loop or a long sleep in {files}; the simulator names the line"
            )
            yield "app_error", {"app": " or ".join(suspects), "error": error, "watchdog": True}
