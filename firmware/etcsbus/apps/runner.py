"""Stands between an endpoint and an app, so that no mistake in the app can stop the node."""

import sys

from etcsbus.apps import App
from etcsbus.stl import messages
from etcsbus.stl.endpoint import User

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.node import Node
    from etcsbus.stl.endpoint import Endpoint

    Crash = tuple[App | None, str, BaseException]

_INBOX = 32


class Hang(SystemExit):
    """Ends an app that does not return, where there is no watchdog to do it. `except Exception` lets it pass."""


def app_class(module: "Any") -> "type[App]":
    found = [
        value
        for value in [getattr(module, name) for name in dir(module)]
        if isinstance(value, type) and issubclass(value, App) and value.__module__ == module.__name__
    ]
    if len(found) != 1:
        raise ValueError("%s must define one subclass of App, not %d" % (module.__name__, len(found)))
    return found[0]


def _traceback(error: BaseException) -> str:
    if sys.implementation.name == "micropython":
        import io

        stream = io.StringIO()
        sys.print_exception(error, stream)  # type: ignore[attr-defined]
        return stream.getvalue()
    import traceback

    return "".join(traceback.format_exception(error))


def _failing_place(error: BaseException, modules: "list[str]") -> "tuple[str, int] | None":
    """The file and line at which the traceback is last in one of `modules`."""
    text = _traceback(error)
    last, place = -1, None
    for module in modules:
        file = module.replace(".", "/") + ".py"
        for mark in ('"%s", line ' % file, '"/%s", line ' % file):  # a board may name its root
            at = text.rfind(mark)  # by positions, since each new string costs a Pico up to half a millisecond
            if at > last:
                start = end = at + len(mark)
                while text[end].isdigit():
                    end += 1
                last, place = at, (file, int(text[start:end]))
    return place


def _explain(error: BaseException) -> str:
    if isinstance(error, Hang):
        return str(error)
    if isinstance(error, SystemExit):
        return "SystemExit: an app cannot end the program with sys.exit(); use return"
    return "%s: %s" % (type(error).__name__, error)


class Runner(User):
    def __init__(self, node: "Node", endpoint: "Endpoint", config: "dict[str, Any]") -> None:
        self.node = node
        self.endpoint = endpoint
        self.config = config
        self.app: App | None = None
        self._inbox: list[tuple[bytes, int]] = []  # each with the uptime at which its age was 0
        self._number = node.endpoints.index(endpoint)
        self._watcher = None if config["module"].startswith("etcsbus.") else node.app_watcher
        self._has_sent = self._again_posted = self._has_failed = False
        self._period = node.scheduler.timer(self._period_over)
        endpoint.user = self
        if not config["period_ms"]:
            endpoint.channel.on_room = self._send_more
        self._call(self, "_import")
        self._call(self.app, "on_start")

    def _import(self) -> None:
        self.app = app_class(self.node.load_app(self.config["module"]))(self)

    def command(self, command: "dict[str, Any]") -> None:
        self._call(self.app, "on_command", command)

    def _call(self, owner: object, method: str, *arguments: "Any") -> None:
        """All of an app's code runs in here."""
        if owner is None:
            return
        watcher = self._watcher
        try:
            if watcher:
                watcher.enter(self._number)
            try:
                getattr(owner, method)(*arguments)
            finally:
                if watcher:
                    watcher.leave()
        except (Exception, SystemExit) as error:
            self._crashed(method.lstrip("_"), error)

    def _crashed(self, method: str, error: BaseException) -> None:
        """The brake at once, and the rest in further slices: on a Pico, all of it together outlasts the slot time."""
        if not self._has_failed:
            self._has_failed = True
            app, self.app = self.app, None
            self.node.outputs.app_failed("hang" if isinstance(error, Hang) else "app_error")
            self.node.scheduler.post(self._locate_crash, (app, method, error))

    def _locate_crash(self, crash: "Crash") -> None:
        place = _failing_place(crash[2], [self.config["module"]] + self.config.get("helpers", []))
        self.node.scheduler.post(self._report_crash, (crash, place))

    def _report_crash(self, located: "tuple[Crash, tuple[str, int] | None]") -> None:
        (app, method, error), place = located
        fields = {"app": self.config["module"], "method": method, "error": _explain(error)}
        if place:
            fields["error"] += " (%s, line %d)" % place
            fields["file"], fields["line"] = place
        self.endpoint.report("app_error", fields)
        self.node.scheduler.post(self._close, app if method != "on_disconnect" else None)

    def _close(self, app: "App | None") -> None:
        self.endpoint.disconnect(True, "the app failed")
        self._call(app, "on_disconnect", messages.BY_APPLICATION, True)  # its last chance to make its outputs safe

    def send(self, data: bytes) -> bool:
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise TypeError("send takes bytes, not %s" % type(data).__name__)
        self._has_sent = self.endpoint.send(data if type(data) is bytes else bytes(data))
        return self._has_sent

    def receive(self) -> "tuple[bytes, int] | None":
        if not self._inbox:
            return None
        data, born_ms = self._inbox.pop(0)
        return data, self.node.uptime_ms() - born_ms

    def connected(self) -> None:
        self._period.start(0)
        self._call(self.app, "on_connect")

    def received(self, data: bytes, age_ms: int) -> None:
        if not (self.app and self.app.polls):
            self._call(self.app, "on_data", data, age_ms)
        elif len(self._inbox) < _INBOX:
            self._inbox.append((data, self.node.scheduler.now_ms - age_ms))
        else:
            self.endpoint.disconnect(False, "the app does not fetch its data", messages.OTHER)

    def disconnected(self, reason: int, final: bool) -> None:
        self._period.stop()
        self._inbox.clear()
        self._call(self.app, "on_disconnect", reason, final)

    def _period_over(self) -> None:
        if self.config["period_ms"]:
            self._period.repeat(self.config["period_ms"])
            self._call(self.app, "on_period")
        else:
            self._period.start(1)  # for an app that had nothing to send
            self._send_more()

    def _send_more(self) -> None:
        if self.endpoint.running and not self._again_posted and self.endpoint.channel.has_room():
            self._has_sent = False
            self._call(self.app, "on_period")
            if self._has_sent:
                self._again_posted = True
                self.node.scheduler.post(self._again, None)

    def _again(self, _: None) -> None:
        self._again_posted = False
        self._send_more()
