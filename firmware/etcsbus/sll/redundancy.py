"""The redundancy supervisor's receiving side (SUBSET-057 9.3): from two buses, each telegram once and in order.

It is not trusted. It checks no CRC and goes by the low byte of the sequence number, and whatever it passes on
is checked by the link. When neither bus fills a gap it passes on what it has, and the link sees the gap.

It counts how far each bus is behind, so it knows a copy however late that comes.
"""

from etcsbus.sll import telegrams

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from etcsbus.scheduler import Scheduler

_MOST_BEHIND = 32  # for a prompt repeat on one bus
_MOST_HELD = 16
_MOST_CONNECTS = 16  # that one bus may owe
_A_CONNECTION_BEHIND = 1 << 24  # too far to count down: such a bus is level again once it brings the newest


class _Bus:
    def __init__(self) -> None:
        self.behind = 0  # telegrams that were passed on since the last one that it brought
        self.last = b""
        self.connects_owed: list[bytes] = []  # Requests and Confirms that only the other bus has brought


class Supervisor:
    def __init__(self, scheduler: "Scheduler", lag_ms: int, deliver: "Callable[[int, bytes, int], None]") -> None:
        self._scheduler = scheduler
        self._lag_ms = lag_ms
        self._deliver = deliver
        self._buses = (_Bus(), _Bus())
        self._expected = -1
        self._repeats_until_ms = self._connect_repeats_until_ms = -1
        self._newest = self._connect = b""
        self._held: list[tuple[int, bytes, int]] = []
        self._patience = scheduler.timer(self._skip_gap)

    def receive(self, bus: int, telegram: bytes, at_ms: int) -> None:
        if not telegram:
            self._deliver(bus, telegram, at_ms)
        elif self._is_copy(self._buses[bus], telegram):
            return
        elif telegrams.is_connect(telegram):
            if telegram != self._connect or at_ms > self._connect_repeats_until_ms:
                self._connect = telegram
                self._connect_repeats_until_ms = at_ms + 2 * self._lag_ms
                self._pass_on(bus, telegram, at_ms)
        elif self._expected < 0 or telegram[0] == self._expected:
            self._pass_on(bus, telegram, at_ms)
        elif not (self._is_behind(telegram) and at_ms <= self._repeats_until_ms):
            if not self._held:
                self._patience.start(self._lag_ms)
            self._held.append((bus, telegram, at_ms))
            # Each bus keeps its order, so once both have gone past the gap it will stay.
            if bus != self._held[0][0] or len(self._held) > _MOST_HELD:
                self._skip_gap()

    def _is_copy(self, bus: _Bus, telegram: bytes) -> bool:
        """Whether the other bus has brought it already. This bus is then that much less behind."""
        bus.last = telegram
        if telegram in bus.connects_owed:
            bus.connects_owed.remove(telegram)
        elif not bus.behind or telegrams.is_connect(telegram):
            return False
        else:
            step = (telegram[0] - self._expected + 1 + bus.behind) & 0xFF
            if step <= bus.behind:
                bus.behind -= step
            elif not self._is_behind(telegram):
                return False
        if telegram == self._newest:
            bus.behind = 0
        return True

    def _leave_behind(self, other: _Bus, telegram: bytes) -> None:
        """Notes that `telegram` is being passed on without the help of the `other` bus."""
        if telegram == other.last:
            other.behind = 0
        elif telegrams.is_connect(telegram):
            other.behind = _A_CONNECTION_BEHIND if other.behind else 1
            other.connects_owed = other.connects_owed[1 - _MOST_CONNECTS :] + [telegram]
        else:
            other.behind += 1 if self._expected < 0 else 1 + ((telegram[0] - self._expected) & 0xFF)

    def _is_behind(self, telegram: bytes) -> bool:
        return 0 < (self._expected - telegram[0]) & 0xFF <= _MOST_BEHIND

    def _distance(self, arrival: "tuple[int, bytes, int]") -> int:
        return (arrival[1][0] - self._expected) & 0xFF

    def _skip_gap(self) -> None:
        if self._held:
            self._pass_on(*min(self._held, key=self._distance))

    def _pass_on(self, bus: int, telegram: bytes, at_ms: int) -> None:
        while True:
            self._buses[bus].behind = 0
            self._leave_behind(self._buses[1 - bus], telegram)
            self._newest = telegram
            self._expected = (telegram[0] + 1) & 0xFF
            self._repeats_until_ms = self._scheduler.now_ms + 2 * self._lag_ms
            self._deliver(bus, telegram, at_ms)
            if not self._held:
                return
            self._held = [arrival for arrival in self._held if not self._is_behind(arrival[1])]
            following = [arrival for arrival in self._held if not self._distance(arrival)]
            if not following:
                break
            bus, telegram, at_ms = following[0]
        if self._held:
            self._patience.start(self._held[0][2] + self._lag_ms - self._scheduler.now_ms)
