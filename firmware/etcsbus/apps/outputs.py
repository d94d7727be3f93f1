"""A node's outputs. Two of them belong to the brake, and no single app decides those.

`brake` is a lamp: high while the brake is applied. `brake_release` is the fail-safe one: high only while the apps
that work the brake have all released it, and no app of the node has failed. Whatever stops the node lets it fall.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node

BRAKE = "brake"
RELEASE = "brake_release"


class Outputs:
    def __init__(self, node: "Node") -> None:
        self.levels: dict[str, bool] = {}
        self._node = node
        self._wants_brake: dict[object, bool] = {}  # by app
        self._all_started = self._failed = False

    def set(self, app: object, name: str, on: bool) -> None:
        if name in (BRAKE, RELEASE):
            self._wants_brake[app] = bool(on) == (name == BRAKE)
            self._work_brake()
        else:
            self._drive(name, bool(on))

    def apps_started(self) -> None:
        """Until now, an app that had not yet spoken might still have wanted the brake."""
        self._all_started = True
        self._work_brake()

    def app_failed(self, cause: str) -> None:
        """The brake stays applied until the node restarts: the other apps may depend on the one that failed."""
        self._failed = True
        self.drop_release(cause)
        self._work_brake()

    def drop_release(self, cause: str) -> None:
        """The node has stopped. Should it go on, each app must release the brake anew."""
        for app in self._wants_brake:
            self._wants_brake[app] = True
        if self.levels.get(RELEASE):
            self._drive(RELEASE, False, cause)

    def _work_brake(self) -> None:
        if self._wants_brake:
            applied = self._failed or any(self._wants_brake.values())
            self._drive(BRAKE, applied)
            self._drive(RELEASE, self._all_started and not applied)

    def _drive(self, name: str, on: bool, cause: str = "") -> None:
        if self.levels.get(name) != on:
            self.levels[name] = on
            if self._node.on_output:
                self._node.on_output(name, on)
            fields: dict[str, Any] = {"name": name, "on": on}
            if cause:
                fields["cause"] = cause
            self._node.emit("output", fields)
