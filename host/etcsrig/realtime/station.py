"""This computer as one node of a rig, in real time."""

import secrets
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from etcsbus.node import Node
from etcsbus.ports.cpython import Port
from etcsbus.ports.cpython_pins import RTS_LEVELS
from etcsrig.errors import BadInput, Failed
from etcsrig.realtime.adapter import open_adapter
from etcsrig.realtime.serving import BusThread
from etcsrig.record import Recorder
from etcsrig.rig import Rig
from etcsrig.rig.boards import load_board
from etcsrig.sim.loops import with_counted_loops
from etcsrig.sim.portable.apps import AppLoader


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


@contextmanager
def _kill_as_ctrl_c() -> Iterator[None]:
    """A computer's pins outlast its programs, so a polite kill or a closed terminal would leave the brake released."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):  # Windows has no SIGHUP
                if signal.getsignal(number) == signal.SIG_DFL:  # not under nohup
                    signal.signal(number, signal.default_int_handler)
                    stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


def serve(rig: Rig, name: str, port: Port, recorder: Recorder, seconds: float | None) -> None:
    """Runs node `name` for `seconds`, or until Ctrl-C. May raise PortLost."""
    end_us = port.now_us() + 1e6 * (seconds or float("inf"))
    thread = BusThread(port, rig.spec.buses, rig.budget.slot_us, recorder.frame)

    def emit(event: str, fields: dict[str, Any]) -> None:
        thread.pending.put(partial(recorder.event, port.now_ms(), name, event, fields))

    emit("power_on", {})
    apps = AppLoader(with_counted_loops(rig.app_sources(name)), emit)
    node = Node(rig.node_config(name), emit, partial(secrets.randbits, 32), apps.load)
    node.app_watcher = apps
    thread.start(node)
    try:
        with suppress(KeyboardInterrupt), _kill_as_ctrl_c():
            while port.now_us() < end_us:
                thread.catch_up(wait_s=0.05)
                recorder.reached(port.now_ms())
    finally:
        thread.stop()
        recorder.reached(port.now_ms())
