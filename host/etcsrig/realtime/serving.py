"""The thread that serves the bus, so that neither a slow disk nor a paused terminal makes a node late."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from etcsbus.node import Node
from etcsbus.ports.cpython import Port
from etcsrig.analyser.splitter import Splitter
from etcsrig.errors import Failed

OnFrame = Callable[[int, int, bytes], None]

_SWITCH_S = 0.0005  # the longest that other work keeps the interpreter from the bus


class PortLost(Failed):
    """An adapter was unplugged, or takes no more bytes."""


class BusThread:
    """What the thread has to tell waits in `pending`, and is done by whoever calls `catch_up`. So is `on_frame`."""

    def __init__(self, port: Port, buses: int, slot_us: int, on_frame: OnFrame) -> None:
        self.pending: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._port = port
        self._framers = [_Framer(on_frame, bus, slot_us) for bus in range(buses)]
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._usual_switch_s = sys.getswitchinterval()
        port.on_bytes = lambda now_us, bus, data: self.pending.put(partial(self._framers[bus].feed, now_us, data))

    def start(self, node: Node) -> None:
        sys.setswitchinterval(_SWITCH_S)
        self._thread = threading.Thread(target=self._serve, args=(node,), daemon=True)
        self._thread.start()

    def _serve(self, node: Node) -> None:
        try:
            self._port.run(node, self._stopping.is_set)
        except BaseException as error:
            self._error = PortLost(f"lost {self._port.name}: {error}.") if isinstance(error, OSError) else error

    def catch_up(self, wait_s: float) -> None:
        """Waits so long at most for something to do. Raises what has ended the thread, such as PortLost."""
        with suppress(Empty):
            self.pending.get(timeout=wait_s)()
        for _ in range(self.pending.qsize()):
            self.pending.get()()
        if self._error:
            raise self._error

    def stop(self) -> None:
        thread, self._thread = self._thread, None
        if thread:
            self._stopping.set()
            thread.join()
            sys.setswitchinterval(self._usual_switch_s)
            while not self.pending.empty():
                self.pending.get()()
            for framer in self._framers:
                framer.silence()


class _Framer:
    """Cuts the bytes of one bus into the frames of the capture."""

    def __init__(self, on_frame: OnFrame, bus: int, slot_us: int) -> None:
        self._on_frame = on_frame
        self._bus = bus
        self._slot_us = slot_us
        self._splitter = Splitter()
        self._last_us = 0

    def feed(self, now_us: int, data: bytes) -> None:
        if now_us - self._last_us > self._slot_us:
            self.silence()
        self._last_us = max(now_us, self._last_us)
        self._record(self._splitter.feed(data))

    def silence(self) -> None:
        self._record(self._splitter.silence())

    def _record(self, packets: list[bytes]) -> None:
        for packet in packets:
            self._on_frame(self._last_us, self._bus, packet)
