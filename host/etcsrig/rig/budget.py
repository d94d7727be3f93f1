"""The timing of a rig, derived from its nodes and traffic. docs/rig-file.md gives the reasoning."""

from dataclasses import dataclass
from math import ceil
from typing import TypeVar

from etcsbus import crc
from etcsbus.fdl.frames import CHARACTER_BITS, MAX_FRAME
from etcsbus.sll import telegrams
from etcsbus.sll.channel import WINDOW
from etcsbus.stl import messages
from etcsbus.stl.age import AgeWindow
from etcsbus.stl.clock import PAIRS
from etcsrig.rig.profiles import Profile
from etcsrig.rig.sizes import size_of, stamp_size
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec, NodeSpec, RigSpec, uses_sfda

_FRAMING = 11  # bytes of an SD2 frame around its telegram
_MULTICAST = _FRAMING + telegrams.MULTICAST_HEADER + crc.LENGTH[4]
_PASSES = 3  # of the token to a dead station, before it is passed over
_LEGAL_DRIFT = 0.001  # of a local clock from the reference (SUBSET-056 7.4.3.7)
# The STM bus of SUBSET-035, in bit times. The token pause is ours.
_STM_SLOT, _STM_TOKEN_PAUSE, _STM_TARGET_ROTATION, _MAX_TSDR = 300, 60, 30_000, 150
_T = TypeVar("_T")


def _given(value: _T | None, derived: _T) -> _T:
    return derived if value is None else value


@dataclass(frozen=True)
class _Stream:
    """Telegrams of one kind from one node."""

    each_us: float  # of the bus
    period_ms: int


class Budget:
    def __init__(self, spec: RigSpec, profile: Profile, too_tight: str = "") -> None:
        """`too_tight` says why the rig has no room for margins, if it has none."""
        self.too_tight = too_tight
        bus = spec.bus
        self._spec = spec
        self.profile = profile
        self.character_us = CHARACTER_BITS * 1e6 / bus.baud
        self.min_tsdr_us = _given(bus.min_tsdr_us, max(profile.min_tsdr_us, ceil(self.character_us)))
        is_stm = bus.timing == "stm"
        slot_us = profile.slot_us + 100 * ceil(self.character_us * 4 / 100)
        self.slot_us = _given(bus.slot_us, self._bits_us(_STM_SLOT) if is_stm else slot_us)
        token_pause_us = self._bits_us(_STM_TOKEN_PAUSE) if is_stm else profile.token_pause_us
        self.token_pause_us = _given(bus.token_pause_us, token_pause_us)
        self.highest_address = _given(bus.highest_address, max(node.address for node in spec.nodes))
        # Nobody may take a collecting node's token for lost. On the STM bus, the engine passes it on meanwhile.
        self._token_held_us = 0 if is_stm else min(profile.pause_us, self.token_lost_ms * 1000 - self.slot_us)
        self.pause_us = profile.pause_us if is_stm else self._token_held_us

        token_us = 3 * self.character_us + max(self.token_pause_us, 3 * self.character_us) + profile.reaction_us
        self.idle_rotation_ms = len(spec.nodes) * token_us / 1000
        streams = self._streams()
        self.load = sum(stream.each_us / 1000 / stream.period_ms for stream in streams if stream.period_ms)
        self.worst_rotation_ms = self._worst_rotation_ms(streams)
        target_ms = ceil(self._bits_us(_STM_TARGET_ROTATION) / 1000) if is_stm else 2 * self.worst_rotation_ms
        self.target_rotation_ms = _given(bus.target_rotation_ms, min(target_ms, 60_000))

        self.bus_static_ms = _given(bus.static_transfer_ms, int((_FRAMING + 1) * self.character_us / 1000))
        two_frames_ms = ceil(2 * MAX_FRAME * self.character_us / 1000)
        self.bus_dynamic_ms = _given(bus.dynamic_transfer_ms, self.worst_rotation_ms + two_frames_ms)
        self.lag_ms = self.worst_rotation_ms + two_frames_ms + (self.pause_us - self._token_held_us) // 1000
        # A node that has lost bus a stamps its Sync messages on bus b, whose token is somewhere else.
        skew_ms = ceil(self.idle_rotation_ms / max(0.2, 1 - self.load) / 2) if bus.dual else 0
        self._stamping_error_ms = profile.lci_ms + skew_ms
        self.lci_ms = _given(spec.time.lci_ms, self._stamping_error_ms + self._lag_of_the_mean_ms())

    def _lag_of_the_mean_ms(self) -> int:
        """A clock is adjusted by the mean of 16 pairs, whose middle is up to 9.5 Sync intervals old.

        It has drifted since, and its partner may have drifted as far the other way.
        """
        time = self._spec.time
        age_ms = ((PAIRS - 1) / 2 + 2) * max(time.sync_interval_ms, time.run_interval_ms)
        return ceil(2 * _LEGAL_DRIFT * age_ms)

    @property
    def token_lost_ms(self) -> int:
        """After so much silence the lowest address claims a new token."""
        return (6 + 2 * min(node.address for node in self._spec.nodes)) * self.slot_us // 1000

    def _exchange_us(self, length: int, acknowledged: bool) -> float:
        request = (length + 3) * self.character_us + self.min_tsdr_us + self.profile.reaction_us
        if acknowledged:
            return request + self.character_us + self.min_tsdr_us + self.profile.reaction_us
        idle_us = 0 if self.too_tight else min(self._bits_us(_MAX_TSDR), self.slot_us / 2)  # TID2
        return request + max(0, idle_us - 3 * self.character_us - self.min_tsdr_us)

    def _bits_us(self, bits: int) -> int:
        return ceil(bits * 1e6 / self._spec.bus.baud)

    def _streams(self) -> list[_Stream]:
        time = self._spec.time
        control_us = 2 * self._exchange_us(_MULTICAST + messages.SYNC_LENGTH, False)
        references = len(self._spec.time_sources)
        streams = [_Stream(control_us, min(time.sync_interval_ms, time.run_interval_ms))] * references
        for connection in self._spec.connections:
            length = _FRAMING + telegrams.HEADER + crc.LENGTH[connection.safety_level] + stamp_size(connection)
            each_us = self._exchange_us(length + size_of(connection), True)
            for _, name, app in connection.ends():
                streams.append(_Stream(each_us, 1000 if app == "silent" else connection.period_ms))
                if connection.freshness == "sfda":
                    streams += self._sfda_streams(connection, name, streams[-1].period_ms, length)
        for multicast in self._spec.multicasts:
            each_us = 2 * self._exchange_us(_MULTICAST + messages.STAMP + size_of(multicast), False)
            streams += [_Stream(each_us, multicast.period_ms), _Stream(control_us, time.startup_interval_ms)]
        return streams

    def _sfda_streams(self, connection: ConnectionSpec, name: str, period_ms: int, length: int) -> list[_Stream]:
        """A life sign follows a cycle with no message, and a round trip is a question and an answer."""
        each_us, cycle_ms = self._exchange_us(length, True), connection.cycle_ms(name)
        streams = [_Stream(each_us, 2 * cycle_ms)] if period_ms > cycle_ms else []
        if connection.reestimate_ms:
            streams.append(_Stream(2 * each_us, connection.reestimate_ms + 2 * cycle_ms))
        return streams

    def _worst_rotation_ms(self, streams: list[_Stream]) -> int:
        """Every gap is polled, one node collects garbage, and each stream sends what a rotation brings it."""
        addresses = {node.address for node in self._spec.nodes}
        gaps = sum((address + 1) % (self.highest_address + 1) not in addresses for address in addresses)
        polls_us = gaps * (self._exchange_us(6, False) + self.slot_us)
        fixed = rotation = self.idle_rotation_ms + (polls_us + self._token_held_us) / 1000 + self._master_death_ms()
        while True:
            counts = [min(WINDOW, ceil(rotation / (stream.period_ms or 1e-3))) for stream in streams]
            longer = fixed + sum(n * stream.each_us for n, stream in zip(counts, streams, strict=True)) / 1000
            if longer <= rotation:
                return ceil(rotation)
            rotation = longer

    def _master_death_ms(self) -> int:
        """A voted clock's master may die with the token, which the lowest address left then claims."""
        addresses = {node.address for node in self._spec.nodes}
        slots = [6 + 2 * min(addresses - {master.address}) for master in self._spec.master_clocks]
        return ceil((max(slots) + _PASSES) * self.slot_us / 1000) if slots else 0

    @property
    def vote_tolerance_ms(self) -> int:
        time = self._spec.time
        return _given(time.vote_tolerance_ms, max(2, _given(time.lci_ms, self._stamping_error_ms)))

    @property
    def silence_ms(self) -> int:
        """After so long with no pair a master has no vote. One lost Sync message costs two pairs."""
        time = self._spec.time
        return 3 * max(time.sync_interval_ms, time.run_interval_ms) + self.lag_ms

    def sender_dynamic_ms(self, node: NodeSpec) -> int:
        """In baseline 3 it includes the sender's LCI (SUBSET-056 issue 3.0.0, 3.4.10.2)."""
        lci_ms = self.lci_ms if self._spec.baseline_of(node.name) == 3 else 0
        return _given(node.sender_dynamic_ms, node.cycle_ms + self.profile.telegram_ms + lci_ms)

    def receiver_dynamic_ms(self, node: NodeSpec) -> int:
        """It may be collecting garbage, and have a telegram of every partner to deal with first."""
        partners = sum(name == node.name for traffic in self._spec.traffic for _, name, _ in traffic.ends())
        waiting_ms = self.profile.telegram_ms * (partners + WINDOW) + self.pause_us // 1000
        return _given(node.receiver_dynamic_ms, node.cycle_ms + waiting_ms)

    def transfer_times(self, node: NodeSpec) -> dict[str, int]:
        """The part of an endpoint's configuration from which STTmin and STTmax follow."""
        return {
            "sender_static_ms": node.sender_static_ms,
            "sender_dynamic_ms": self.sender_dynamic_ms(node),
            "receiver_static_ms": node.receiver_static_ms,
            "receiver_dynamic_ms": self.receiver_dynamic_ms(node),
            "bus_static_ms": self.bus_static_ms,
            "bus_dynamic_ms": self.bus_dynamic_ms,
            "lci_ms": self.lci_ms,
        }

    def window(self, sender: str, receiver: str) -> AgeWindow:
        source = self._spec.node(sender)
        announced = messages.pack_configuration(self.sender_dynamic_ms(source), source.sender_static_ms)
        return AgeWindow(self.transfer_times(self._spec.node(receiver)), announced)

    def age_limits(self, traffic: ConnectionSpec | MulticastSpec, sender: str, receiver: str) -> tuple[int, int]:
        """STTmin and STTmax; with SFDA, 0 and MAXD."""
        if uses_sfda(traffic):
            return 0, self.maxd_ms(traffic)
        window = self.window(sender, receiver)
        return window.stt_min_ms, window.stt_max_ms

    def sfda_overestimate_ms(self, connection: ConnectionSpec, transfer_ms: int) -> int:
        """The highest age that SFDA gives a message before any drift, if no transfer takes longer.

        VEC leads by up to one sender cycle and a transfer. The next message may be two sender cycles and a
        transfer away, and the receiver rounds up by a cycle.
        """
        shorter, longer = sorted((connection.master_cycle_ms, connection.slave_cycle_ms))
        return 3 * longer + shorter + 2 * transfer_ms

    def maxd_ms(self, connection: ConnectionSpec) -> int:
        ends = (connection.master, connection.slave)
        transfer_ms = max(self.window(*pair).stt_max_ms for pair in (ends, ends[::-1]))
        drift_ms = 2 * connection.drift_allowance_ppm * connection.reestimate_ms / 1e6
        needed_ms = self.sfda_overestimate_ms(connection, transfer_ms) + drift_ms
        return _given(connection.maxd_ms, 100 * ceil(needed_ms / 100))

    def shortest_idle_timeout_ms(self, connection: ConnectionSpec) -> int:
        """A sign of life is sent after a third of the time-out, and must arrive in the other two."""
        cycle_ms = max(self._spec.node(name).cycle_ms for _, name, _ in connection.ends())
        return 100 * ceil(1.5 * (self.worst_rotation_ms + cycle_ms) / 100)

    def idle_timeout_ms(self, connection: ConnectionSpec) -> int:
        return _given(connection.idle_timeout_ms, min(65_500, max(1000, 2 * self.shortest_idle_timeout_ms(connection))))

    def reconnect_ms(self, connection: ConnectionSpec) -> int:
        return _given(connection.reconnect_ms, max(500, 2 * self.lag_ms))

    def connect_after_ms(self, connection: ConnectionSpec) -> int:
        """By then a slave that has just joined has its 16 pairs."""
        interval = max(self._spec.time.sync_interval_ms, ceil(self.idle_rotation_ms * 1.5))
        pairs_ms, slave = (PAIRS + 2) * interval, self._spec.node(connection.slave)
        if connection.freshness == "sfda":
            return _given(connection.connect_after_ms, interval)
        if slave.master_clock:  # it waits for its turn
            return _given(connection.connect_after_ms, pairs_ms + slave.master_clock * self.silence_ms)
        return _given(connection.connect_after_ms, pairs_ms)


def directions(spec: RigSpec) -> list[tuple[ConnectionSpec | MulticastSpec, str, str]]:
    """Every way that data flows: its table, its sender and its receiver."""
    found: list[tuple[ConnectionSpec | MulticastSpec, str, str]] = []
    for connection in spec.connections:
        found += [
            (connection, connection.master, connection.slave),
            (connection, connection.slave, connection.master),
        ]
    for multicast in spec.multicasts:
        found += [(multicast, multicast.sender, receiver) for receiver in multicast.receivers]
    return found
