"""Lets a program be a car's end device: TRDP over UDP on one side, a train's streams on the other (D1.9 4.3.1)."""

import socket
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from etcsbus.train import trdp
from etcsrig.errors import BadInput, Failed
from etcsrig.record import Event
from etcsrig.rig.train import Train
from etcsrig.rig.train.tables import car_named, com_ids

Address = tuple[str, int]
_MOST_A_POLL = 32
_FORGET_MS = 1000  # beyond three periods: then a source may count from anywhere


class Gateway:
    """Of one car. `publish(stream, data)` hands a telegram to the train, and `refused(why)` hears of the others."""

    def __init__(
        self,
        train: Train,
        car: str,
        listen: Address,
        subscriber: Address,
        publish: Callable[[str, bytes], object],
        refused: Callable[[str], object],
    ) -> None:
        self._car = car_named(train.spec, car)
        self._publish = publish
        self._refused = refused
        self._streams = dict(zip(com_ids(train.spec), train.spec.streams, strict=True))
        self._com_ids = {stream.name: com_id for com_id, stream in self._streams.items()}
        self._last: dict[int, tuple[Address, int, int]] = {}  # by ComId: from where, its sequence counter, and when
        self._sent: Counter[str] = Counter()
        self._counters = (0, 0)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self.subscriber = (socket.gethostbyname(subscriber[0]), subscriber[1])
            self._socket.bind(listen)
        except (OSError, OverflowError, UnicodeError) as error:
            self._socket.close()
            where = f"{listen[0]}:{listen[1]} and send to {subscriber[0]}"
            raise Failed(f"cannot listen on UDP {where}: {getattr(error, 'strerror', None) or error}.") from None
        self._socket.setblocking(False)
        self.address: Address = self._socket.getsockname()

    def poll(self, now_ms: int) -> None:
        """Takes the datagrams that wait."""
        for _ in range(_MOST_A_POLL):
            try:
                datagram, source = self._socket.recvfrom(2048)
            except OSError:  # none waits, or Windows says that the subscriber is not there
                return
            try:
                self._take(trdp.ProcessData(datagram).check(), source, now_ms)
            except (ValueError, BadInput) as error:
                self._refused(f"{self._car.name} refuses a datagram: {str(error).rstrip('.')}.")

    def _take(self, telegram: trdp.ProcessData, source: Address, now_ms: int) -> None:
        stream = self._streams.get(telegram.com_id)
        if stream is None or stream.source != self._car.name:
            raise ValueError(f"no [[stream]] from this car has com_id = {telegram.com_id}")
        if not telegram.is_for(*self._counters):
            raise ValueError("its topology counters are neither 0 nor this train's")
        last_source, last, at_ms = self._last.get(telegram.com_id, (None, 0, 0))
        is_known = source == last_source and now_ms - at_ms < 3 * stream.period_ms + _FORGET_MS
        if is_known and not trdp.follows(telegram.sequence, last):
            raise ValueError("its sequence counter has not gone up")
        self._publish(stream.name, telegram.data)
        self._last[telegram.com_id] = (source, telegram.sequence, now_ms)

    def observe(self, event: Event) -> None:
        """A listener of the run: sends the subscriber what its car has received."""
        if event["event"] == "stream_delivered" and event["node"] == self._car.name:
            name = event["stream"]
            telegram = trdp.pack(self._sent[name] & 0xFFFFFFFF, self._com_ids[name], bytes.fromhex(event["data"]))
            self._sent[name] += 1
            with suppress(OSError):  # process data goes whether or not anybody listens
                self._socket.sendto(telegram, self.subscriber)
        elif event["event"] == "inauguration" and event["node"] in self._car.boards:
            self._counters = (event.get("counter", 0), event.get("op_counter", 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._socket.close()
