"""What a node does with a connection or a multicast. An app is a file with one subclass of `App`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from etcsbus.apps.runner import Runner

_STACK_EVENTS = (
    "app_error check_failed clock_error clock_state collision connected delivered disconnected fault link_state "
    "live_list multicast_ready output power_off power_on resynchronised send_failed sent"
)


class App:
    """Override the `on_` methods that you need. They must return quickly: the node waits for them."""

    polls = False  # True: data waits for `receive` instead of going to `on_data`

    def __init__(self, runner: "Runner") -> None:
        self._runner = runner
        self.role: str = runner.endpoint.role  # "master", "slave", "sender" or "receiver"
        self.size: int = runner.config["size"]
        self.period_ms: int = runner.config["period_ms"]
        self.options: dict[str, Any] = runner.config["options"]
        self.shared: dict[str, Any] = runner.node.shared  # one for all apps of a node

    def on_start(self) -> None:
        """At power-on."""

    def on_connect(self) -> None:
        """Data can flow from now on."""

    def on_period(self) -> None:
        """Every `period_ms` while connected. With a period of 0, whenever the bus can take more."""

    def on_data(self, data: bytes, age_ms: int) -> None:
        """A message that has passed every check."""

    def on_disconnect(self, reason: int, final: bool) -> None:
        """The connection has ended, or could not be set up."""

    def on_command(self, command: "dict[str, Any]") -> None:
        """From the host: a test, or a button on the page."""

    @property
    def connected(self) -> bool:
        return self._runner.endpoint.running

    @property
    def last_disconnect(self) -> "tuple[int, bool, str] | None":
        """Its reason, whether it was final, and its text."""
        return self._runner.endpoint.last_disconnect

    @property
    def sent_at(self) -> "int | None":
        """The time stamp of the last data sent."""
        return self._runner.endpoint.sent_at

    @property
    def received_at(self) -> "int | None":
        """The reference time at which the last data was accepted."""
        return self._runner.endpoint.received_at

    def send(self, data: bytes) -> bool:
        """False, and nothing is sent, without a connection or while earlier data still waits for the bus."""
        return self._runner.send(data)

    def receive(self) -> "tuple[bytes, int] | None":
        """For an app that `polls`: the oldest waiting message and its age now, with the wait."""
        return self._runner.receive()

    def connect(self) -> bool:
        """A master connects by itself. This makes it try now, and is False if it cannot."""
        return self._runner.endpoint.connect()

    def disconnect(self, final: bool = False, text: str = "") -> bool:
        """False if there was nothing to close."""
        return self._runner.endpoint.disconnect(final, text)

    def time(self) -> "int | None":
        """The reference time in milliseconds, or None while this node's clock is not synchronised."""
        return self._runner.node.time()

    def log(self, text: object) -> None:
        self._runner.endpoint.report("log", {"text": str(text)})

    def report(self, event: str, **fields: "Any") -> None:
        """Adds an event of your own to the run. The fields must be JSON values."""
        if event in _STACK_EVENTS.split():
            raise ValueError("%r is one of the stack's own events; choose another name" % event)
        self._runner.endpoint.report(event, fields)

    def output(self, name: str, on: bool) -> None:
        """Drives the pin that the board file calls `name`, if it has one. "brake" also works `brake_release`."""
        self._runner.node.outputs.set(self._runner, name, on)
