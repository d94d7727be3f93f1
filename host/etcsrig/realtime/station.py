"""This computer as one node of a rig, in real time.

The bus is served by a thread of its own, so that neither a slow disk nor a paused terminal makes the node late.
"""

import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from etcsbus.node import Node
from etcsbus.ports.cpython import Port
from etcsbus.ports.cpython_pins import RTS_LEVELS
from etcsrig.analyser.splitter import Splitter
from etcsrig.errors import BadInput, Failed
from etcsrig.realtime.adapter import open_adapter
from etcsrig.record import Recorder
from etcsrig.rig import Rig
from etcsrig.rig.boards import load_board
from etcsrig.sim.portable.apps import AppLoader

_SWITCH_S = 0.0005  # the longest that recording keeps the interpreter from the bus


class PortLost(Exception):
    """An adapter was unplugged, or takes no more bytes."""


@contextmanager
def open_port(rig: Rig, name: str, urls: list[str]) -> Iterator[Port]:
    """A computer may stand in for a node that the rig gives a board; that board's pins then do not count."""
    board, spec = rig.board(name), rig.spec
    if spec.bus.timing != "usb" and spec.bus.slot_us is None:
        raise BadInput(
            'a computer answers too late for timing = "boards". Set timing = "usb" under [bus], and flash the '
            "boards again."
        )
    if len(urls) != spec.buses or len(set(urls)) < len(urls):
        raise BadInput(
            "this rig has two buses. Give --port twice, with the adapter of bus a first and that of bus b second."
            if spec.bus.dual
            else "this rig has one bus. Give --port once."
        )
    wiring = (board if board.runtime == "cpython" else load_board("host")).wiring(spec.buses)
    with ExitStack() as stack:
        ports = [
            stack.enter_context(open_adapter(url, spec.bus.baud, rts=not RTS_LEVELS.get(wire["de"], True)))
            for url, wire in zip(urls, wiring["buses"], strict=True)
        ]
        try:
            port = Port(ports, wiring)
        except LookupError as error:
            raise BadInput(f'board "{board.name}": {error.args[0]}.') from None
        except (ImportError, RuntimeError, OSError) as error:  # Blinka has its own for each kind of computer
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise Failed(
                f'board "{board.name}" has GPIO pins, and they cannot be driven here ({cause}). They need Blinka '
                '(pip install "etcsrig[gpio]") on a computer that it supports. For a USB adapter, take board = "host".'
            ) from None
        yield port


def serve(rig: Rig, name: str, port: Port, recorder: Recorder, seconds: float | None) -> None:
    """Runs node `name` for `seconds`, or until Ctrl-C. May raise PortLost."""
    pending: SimpleQueue[Callable[[], None]] = SimpleQueue()
    stopping = threading.Event()
    end_us = port.now_us() + 1e6 * (seconds or float("inf"))
    framers = [_Framer(recorder, bus, rig.budget.slot_us) for bus in range(rig.spec.buses)]

    def emit(event: str, fields: dict[str, Any]) -> None:
        pending.put(partial(recorder.event, port.now_ms(), name, event, fields))

    emit("power_on", {})
    node = Node(rig.node_config(name), emit, partial(secrets.randbits, 32), AppLoader(rig.app_sources(name), emit).load)
    port.on_bytes = lambda now_us, bus, data: pending.put(partial(framers[bus].feed, now_us, data))
    usual_switch_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    try:
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(port.run, node, lambda: stopping.is_set() or port.now_us() >= end_us)
            try:
                while not running.done():
                    _record(pending, wait_s=0.05)
                    recorder.reached(port.now_ms())
            except KeyboardInterrupt:
                pass
            finally:
                stopping.set()
    finally:
        sys.setswitchinterval(usual_switch_s)
    recorder.reached(port.now_ms())
    while not pending.empty():
        _record(pending, wait_s=0)
    for framer in framers:
        framer.silence()
    try:
        running.result()
    except OSError as error:
        raise PortLost(error) from None


def _record(pending: "SimpleQueue[Callable[[], None]]", wait_s: float) -> None:
    try:
        step = pending.get(timeout=wait_s)
    except Empty:
        return
    step()


class _Framer:
    """Cuts the bytes of one bus into the frames of the capture."""

    def __init__(self, recorder: Recorder, bus: int, slot_us: int) -> None:
        self._recorder = recorder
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
            self._recorder.frame(self._last_us, self._bus, packet)
