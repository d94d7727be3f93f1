"""A thread that keeps one board's console open, through unplugging and resets."""

import itertools
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from etcsrig.errors import Failed
from etcsrig.hardware.reach import boot_file
from etcsrig.hardware.reach.link import Link, LinkLost
from etcsrig.hardware.reach.repl import Repl
from etcsrig.hardware.reach.usb import Port
from etcsrig.record.logchannel import Done, Hello, LogChannel, Mark, Message, Status, Text, encode_command

_READ_S = 0.02
_REOPEN_S = 0.25
_STATUS_S = 1.0
_SILENT_S = 5.0
_ANSWER_S = 10.0
_LAST_BATCH_S = 1.0
_LINES_KEPT = 50


@dataclass(frozen=True)
class Lost:
    """The board no longer answers."""

    why: str


Listener = Callable[["Tap", list[Message | Lost]], None]


class Tap:
    """`listener` is called on the tap's thread. Without `events`, they stay on the board for a later host."""

    def __init__(self, port: Port, listener: Listener, events: bool) -> None:
        self.port = port
        self.hello: Hello | None = None  # None while no node answers
        self.status: Status | None = None
        self.trouble = f"no answer on {port.url}"
        self.foreign = False  # set by whoever finds that this board's node is none of theirs
        self.opened_s: float | None = None
        self._refused = False
        self._listener = listener
        self._events = events
        self._channel = LogChannel() if events else LogChannel(None)
        self._commands: queue.SimpleQueue[Mapping[str, Any]] = queue.SimpleQueue()
        self._ids = itertools.count(1)
        self._waiting: dict[int, queue.SimpleQueue[Done]] = {}
        self._printed: deque[str] = deque(maxlen=_LINES_KEPT)  # since a node last answered
        self._heard_s = self._status_due_s = 0.0
        self._restart_at_s = math.inf
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=port.url, daemon=True)

    @property
    def settled(self) -> bool:
        """Waiting longer would tell nothing new about this port."""
        return self.foreign or self._refused or self._channel.at_prompt or self.status is not None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        self._thread.join(_ANSWER_S)

    def send(self, command: Mapping[str, Any]) -> None:
        encode_command(command)  # refuses a long one on the caller's thread
        self._commands.put(command)

    def ask(self, command: Mapping[str, Any]) -> None:
        """Returns once the board has taken `command`."""
        number = next(self._ids)
        answers = self._waiting[number] = queue.SimpleQueue()
        try:
            self.send({**command, "id": number})
            error = answers.get(timeout=_ANSWER_S).fields.get("error")
        except queue.Empty:
            error = "it did not answer"
        finally:
            del self._waiting[number]
        if error:
            raise Failed(f"the board on {self.port.url} did not take the command: {error}.")

    def restart(self, after_s: float) -> None:
        """For a board on which no node answers: interrupts it and runs its start file."""
        self._restart_at_s = time.monotonic() + after_s

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with Link(self.port.url) as link:
                    self.opened_s, self.trouble = time.monotonic(), f"no answer on {self.port.url}"
                    self._refused = False
                    self._channel.reconnected()
                    self._serve(link)
            except LinkLost as error:
                self.opened_s = None
                self._take(self._channel.flush())
                self._lose(str(error))
                self._refused = True
                self._stopping.wait(_REOPEN_S)

    def _serve(self, link: Link) -> None:
        channel = self._channel
        while not self._stopping.is_set():
            now = time.monotonic()
            if now >= self._restart_at_s:
                self._restart(link)
            if self.hello and now >= self._status_due_s:
                self._status_due_s = now + _SILENT_S / 2  # sooner once it is answered
                channel.command({"do": "status"})
            elif not self._commands.empty():  # one at a time, because an ESP32 cannot make us wait
                channel.command(self._commands.get())
            if data := channel.outgoing(now):
                link.write(data)
            self._take(channel.feed(link.read(_READ_S)))
            if channel.at_prompt:
                self._lose(f"the board on {self.port.url} waits at its Python prompt{self._way_on()}")
            elif self.hello and now - self._heard_s > _SILENT_S:
                channel.reconnected()
                self._lose(f"the board on {self.port.url} has stopped answering")
        self._take_last_batch(link)

    def _way_on(self) -> str:
        if symptom := boot_file.symptom("\n".join(self._printed)):
            return f", because its boot.py {symptom}. {boot_file.SET_ASIDE}"
        return ". Run `etcsrig reset`"

    def _take_last_batch(self, link: Link) -> None:
        """What the board has already taken out of its ring would be lost to every later host."""
        deadline = time.monotonic() + _LAST_BATCH_S
        while self._events and self.hello and time.monotonic() < deadline:
            link.write(self._channel.outgoing(time.monotonic()))
            messages = self._channel.feed(link.read(_READ_S))
            self._take(messages)
            if any(isinstance(message, Mark) for message in messages):
                break
        self._take(self._channel.flush())

    def _restart(self, link: Link) -> None:
        self._restart_at_s = math.inf
        try:
            Repl(link, _ANSWER_S).restart()
        except Failed as error:
            self.trouble = str(error)
        self._channel.reconnected()

    def _take(self, messages: list[Message]) -> None:
        for message in messages:
            if isinstance(message, Text):  # a timer can go on printing while the node hangs
                self._printed.append(message.text)
                continue
            self._heard_s = time.monotonic()
            if isinstance(message, Hello):
                self._printed.clear()
                if message.restarted or self.hello is None:
                    self.status, self._status_due_s = None, 0.0
                self.hello = message
            elif isinstance(message, Status):
                self.status, self._status_due_s = message, time.monotonic() + _STATUS_S
            elif isinstance(message, Done) and (answers := self._waiting.get(message.fields.get("id") or 0)):
                answers.put(message)
        if messages:
            self._listener(self, [*messages])

    def _lose(self, why: str) -> None:
        self.trouble = why
        while not self._commands.empty():  # a fault must not strike minutes after it was asked for
            self._commands.get()
        if self.hello:
            self.hello = self.status = None
            self._listener(self, [Lost(why)])
