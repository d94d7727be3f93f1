"""The boards of one rig: finds each node's board, whichever port it is on, and keeps in touch with it."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from etcsrig.hardware.follow.tap import Lost, Tap
from etcsrig.hardware.reach import memory, usb
from etcsrig.hardware.reach.identity import origin
from etcsrig.record.logchannel import Hello, Message
from etcsrig.rig import Rig

_SCAN_S = 0.5
_STRANGER_S = 15.0  # for so long a port that nobody expects a node on is given to show one


@dataclass(frozen=True)
class Notice:
    """Something about a node's board that the user should know."""

    text: str


Listener = Callable[[str, Tap, list[Message | Lost | Notice]], None]


class Fleet:
    """`listener(node, tap, messages)` is called on the taps' threads. Without one, events stay on the boards."""

    def __init__(
        self, rig: Rig, ports: Mapping[str, str], probe: bool = False, listener: Listener | None = None
    ) -> None:
        self.rig = rig
        self.nodes = usb.board_nodes(rig)
        self._named = {url: node for node, url in ports.items()}
        self._probe = probe
        self._listener = listener
        self._known = memory.remembered()
        self._lock = threading.RLock()
        self._taps: dict[str, Tap] = {}  # also those that were let go, until their port vanishes
        self._holders: dict[str, Tap] = {}
        self.closing = threading.Event()
        self._scanner = threading.Thread(target=self._keep_scanning, daemon=True)

    def __enter__(self) -> Self:
        for url in self._named:
            self._open(usb.named_port(url))
        self._scan()
        self._scanner.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.closing.set()
        self._scanner.join()
        for tap in self.taps():
            tap.stop()
        for tap in self.taps():
            tap.join()

    def taps(self) -> list[Tap]:
        with self._lock:
            return list(self._taps.values())

    def answering(self, node: str) -> Tap | None:
        tap = self._holders.get(node)
        return tap if tap and tap.hello else None

    def expected(self, node: str) -> Tap | None:
        """The port on which `node` is, was last, or was said to be."""
        return self._holders.get(node) or next((tap for tap in self.taps() if self._node_on(tap) == node), None)

    def why_absent(self, node: str) -> str:
        tap = self.expected(node)
        return tap.trouble if tap else "no board that is plugged in holds it"

    def wait_for(self, nodes: Iterable[str], seconds: float) -> None:
        """Until all of `nodes` answer, or every port has had its say."""
        wanted, deadline = list(nodes), time.monotonic() + seconds
        while time.monotonic() < deadline and not all(map(self.answering, wanted)):
            if all(tap.settled for tap in self.taps()):
                return
            time.sleep(0.02)

    def _node_on(self, tap: Tap) -> str | None:
        with self._lock:
            held = next((node for node, holder in self._holders.items() if holder is tap), None)
        flashed = (
            board["node"]
            for board in self._known.values()
            if board["rig"] == self.rig.spec.name and board["socket"] == tap.port.socket
        )
        node = held or self._named.get(tap.port.url) or next(flashed, None)
        return node if node in self.nodes and (held or node not in self._holders) else None

    def _dismiss(self, tap: Tap) -> None:
        self._holders = {node: holder for node, holder in self._holders.items() if holder is not tap}

    def _open(self, port: usb.Port) -> None:
        with self._lock:
            tap = self._taps[port.url] = Tap(port, self._heard, events=self._listener is not None)
        tap.start()

    def _keep_scanning(self) -> None:
        while not self.closing.wait(_SCAN_S):
            self._scan()

    def _scan(self) -> None:
        if len(self._named) == len(self.nodes) or all(map(self.answering, self.nodes)):
            present = None
        else:
            present = {port.url: port for port in usb.list_ports() if port.may_open(self._probe)}
        for tap in self.taps():
            url, opened_s = tap.port.url, tap.opened_s
            if url in self._named or (tap.hello and self._node_on(tap)):
                continue
            if present is not None and present.get(url) != tap.port:
                tap.stop()
                tap.join()
                with self._lock:
                    del self._taps[url]
                    self._dismiss(tap)
            elif opened_s and time.monotonic() - opened_s > _STRANGER_S and not self._node_on(tap):
                tap.stop()
        for url, port in (present or {}).items():
            if not any(usb.same_port(url, taken) for taken in self._taps):
                self._open(port)

    def _heard(self, tap: Tap, messages: list[Message | Lost]) -> None:
        passed: list[Message | Lost | Notice] = []
        for message in messages:
            if isinstance(message, Hello):
                self._pass_on(tap, passed)
                passed = self._greeted(tap, message)
            else:
                passed.append(message)
        self._pass_on(tap, passed)

    def _pass_on(self, tap: Tap, messages: list[Message | Lost | Notice]) -> None:
        if messages and self._listener and not tap.foreign and (node := self._node_on(tap)):
            self._listener(node, tap, messages)

    def _greeted(self, tap: Tap, hello: Hello) -> list[Message | Lost | Notice]:
        node, url = str(hello.fields.get("node")), tap.port.url
        built_from = origin(hello.fields, self.rig)
        same_rig = built_from == "this rig"
        flashed_for = self._known.get(str(hello.fields.get("id")), {}).get("rig", self.rig.spec.name)
        with self._lock:
            self._dismiss(tap)
            twin = self.answering(node)
            ours = node in self.nodes and (same_rig or url in self._named or flashed_for == self.rig.spec.name)
            tap.foreign = twin is not None or not ours
            if not tap.foreign:
                self._holders[node] = tap
        if tap.foreign:
            whose = "too" if ours else "of another rig"
            tap.trouble = f'the board on {url} holds the node "{node}" {whose}'
            if url not in self._named and not ours:
                tap.stop()
            if twin and ours and self._listener:
                self._listener(node, twin, [Notice(f"has a twin on {url}. Unplug one of the two")])
            return []
        stale = Notice("was flashed from another version of the rig file. Run `etcsrig flash`")
        return [hello, stale] if built_from == "other rig" else [hello]
