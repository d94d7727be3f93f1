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

_INBOX = 32


def app_class(module: "Any") -> "type[App]":
    found = [
        value
        for value in [getattr(module, name) for name in dir(module)]
        if isinstance(value, type) and issubclass(value, App) and value.__module__ == module.__name__
    ]
    if len(found) != 1:
        raise ValueError("%s must define one subclass of App, not %d" % (module.__name__, len(found)))
    return found[0]


def _failing_line(error: Exception, file: str) -> str:
    """The number of the last line of `file` in the traceback, if there is one."""
    if sys.implementation.name == "micropython":
        import io

        stream = io.StringIO()
        sys.print_exception(error, stream)  # type: ignore[attr-defined]
        text = stream.getvalue()
    else:
        import traceback

        text = "".join(traceback.format_exception(error))
    # By positions, since each new string costs a Pico up to half a millisecond.
    mark = file + '", line '
    at = text.rfind(mark)
    while at >= 0:
        folders = text[text.rfind('"', 0, at) + 1 : at].replace("\\", "/").split("/")
        if not folders[-1] and "etcsbus" not in folders[-3:]:  # the stack may have a file of that name
            start = end = at + len(mark)
            while text[end].isdigit():
                end += 1
            return text[start:end]
        at = text.rfind(mark, 0, at)
    return ""


class Runner(User):
    def __init__(self, node: "Node", endpoint: "Endpoint", config: "dict[str, Any]") -> None:
        self.node = node
        self.endpoint = endpoint
        self.config = config
        self.inbox: list[tuple[bytes, int]] = []
        self.app: App | None = None
        self._has_sent = self._again_posted = False
        self._period = node.scheduler.timer(self._period_over)
        endpoint.user = self
        if not config["period_ms"]:
            endpoint.channel.on_room = self._send_more
        try:
            self.app = app_class(node.load_app(config["module"]))(self)
        except Exception as error:
            self._crashed("import", error)
        self.call("on_start")

    def call(self, method: str, *arguments: "Any") -> None:
        if self.app:
            try:
                getattr(self.app, method)(*arguments)
            except Exception as error:
                self._crashed(method, error)

    def _crashed(self, method: str, error: Exception) -> None:
        """The rest is done in further slices: on a Pico, all of it at once outlasts the slot time."""
        app, self.app = self.app, None
        self.node.scheduler.post(self._locate_crash, (app, method, error))

    def _locate_crash(self, crash: "tuple[App | None, str, Exception]") -> None:
        line = _failing_line(crash[2], self.config["module"] + ".py")
        self.node.scheduler.post(self._report_crash, (crash, line))

    def _report_crash(self, located: "tuple[tuple[App | None, str, Exception], str]") -> None:
        (app, method, error), line = located
        text = "%s: %s" % (type(error).__name__, error)
        if line:
            text += " (%s.py, line %s)" % (self.config["module"], line)
        self.endpoint.report("app_error", {"app": self.config["module"], "method": method, "error": text})
        self.node.scheduler.post(self._close, app if method != "on_disconnect" else None)

    def _close(self, app: "App | None") -> None:
        self.endpoint.disconnect(True, "the app failed")
        if app:
            try:
                app.on_disconnect(messages.BY_APPLICATION, True)  # its last chance to make its outputs safe
            except Exception:
                pass

    def send(self, data: bytes) -> bool:
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise TypeError("send takes bytes, not %s" % type(data).__name__)
        self._has_sent = self.endpoint.send(data if type(data) is bytes else bytes(data))
        return self._has_sent

    def connected(self) -> None:
        self._period.start(0)
        self.call("on_connect")

    def received(self, data: bytes, age_ms: int) -> None:
        if not (self.app and self.app.polls):
            self.call("on_data", data, age_ms)
        elif len(self.inbox) < _INBOX:
            self.inbox.append((data, age_ms))
        else:
            self.endpoint.disconnect(False, "the app does not fetch its data", messages.OTHER)

    def disconnected(self, reason: int, final: bool) -> None:
        self._period.stop()
        self.inbox.clear()
        self.call("on_disconnect", reason, final)

    def _period_over(self) -> None:
        if self.config["period_ms"]:
            self._period.repeat(self.config["period_ms"])
            self.call("on_period")
        else:
            self._period.start(1)  # for an app that had nothing to send
            self._send_more()

    def _send_more(self) -> None:
        if self.endpoint.running and not self._again_posted and self.endpoint.channel.has_room():
            self._has_sent = False
            self.call("on_period")
            if self._has_sent:
                self._again_posted = True
                self.node.scheduler.post(self._again, None)

    def _again(self, _: None) -> None:
        self._again_posted = False
        self._send_more()
