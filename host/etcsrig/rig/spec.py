"""The keys of a rig file. A default of None is derived from the rest of the rig, in `budget`."""

from typing import Annotated, Literal, TypeGuard

from pydantic import Field, JsonValue, model_validator

from etcsrig.rig.table import U32, Interval, Milliseconds, Ppm, Sap, SignedMilliseconds, Table
from etcsrig.rig.train_spec import ActionSpec, CarSpec, StreamSpec, TrainSpec

FORMAT = 1
Address = Annotated[int, Field(ge=0, le=126)]
Cycle = Annotated[int, Field(ge=1, le=60_000)]
Microseconds = Annotated[int, Field(ge=1, le=1_000_000)]
Baseline = Literal[2, 3]  # issue 2.2.0 of both standards, or SUBSET-056 3.0.0 and SUBSET-057 3.1.0
AfterFinal = Literal["defect", "idle"]


class BusSpec(Table):
    baud: Annotated[int, Field(ge=1200, le=12_000_000)] = 187_500
    dual: bool = False
    timing: Literal["boards", "usb", "stm"] = "boards"
    slot_us: Microseconds | None = None
    min_tsdr_us: Microseconds | None = None
    token_pause_us: Microseconds | None = None
    target_rotation_ms: Annotated[int, Field(ge=1, le=60_000)] | None = None
    highest_address: Address | None = None
    gap_factor: Annotated[int, Field(ge=1, le=100)] = 10
    static_transfer_ms: SignedMilliseconds | None = None
    dynamic_transfer_ms: SignedMilliseconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _default_to_the_stm_baud(cls, given: object) -> object:
        return {"baud": 1_500_000, **given} if isinstance(given, dict) and given.get("timing") == "stm" else given


class TimeSpec(Table):
    """The constants of SUBSET-056 9, with the values of SUBSET-059."""

    sap: Sap = 32
    sync_interval_ms: Interval = 100
    run_interval_ms: Interval = 500
    startup_limit_ms: Milliseconds = 120_000
    resync_limit_ms: Interval = 3000
    max_inaccuracy_ms: Interval = 100
    drift_window_ms: Interval = 30_000
    min_syncs: Annotated[int, Field(ge=0, le=100_000)] = 18
    startup_interval_ms: Interval = 500
    restart_interval_ms: Interval = 2500
    setup_limit_ms: Interval = 10_000
    lci_ms: Milliseconds | None = None
    # The voted clock.
    vote_tolerance_ms: Annotated[int, Field(ge=2, le=60_000)] | None = None
    grace_ms: Interval = 3000


class NodeSpec(Table):
    name: str
    address: Address
    board: str = "pico"
    pins: dict[str, int | str | bool] = Field(default_factory=dict)
    baseline: Baseline | None = None
    engine: bool = True  # on an RP2040 with MicroPython, the FDL runs on the second core
    reference_clock: bool = False
    master_clock: Annotated[int, Field(ge=1, le=4)] | None = None  # its priority in a voted clock; 1 is first
    sil: Annotated[int, Field(ge=0, le=4)] = 4
    cycle_ms: Annotated[int, Field(ge=1, le=1000)] = 10
    sender_static_ms: SignedMilliseconds = 0
    sender_dynamic_ms: SignedMilliseconds | None = None
    receiver_static_ms: SignedMilliseconds = 0
    receiver_dynamic_ms: SignedMilliseconds | None = None
    drift_ppm: Ppm = 0
    start_ms: Milliseconds = 0
    clock_start_ms: U32 = 0
    random_numbers: list[U32] = Field(default_factory=list)


class TrafficSpec(Table):
    sap: Sap
    app: str = "counter"
    period_ms: Milliseconds = 100
    size: Annotated[int, Field(ge=0)] | None = None
    options: dict[str, JsonValue] = Field(default_factory=dict)


class ConnectionSpec(TrafficSpec):
    master: str
    slave: str
    master_app: str | None = None
    slave_app: str | None = None
    safety_level: Literal[0, 2, 4] = 4
    idle_timeout_ms: Annotated[int, Field(ge=0, le=65_500, multiple_of=100)] | None = None
    idle_interval_ms: Interval | None = None
    ack_timeout_ms: Interval = 5000
    auto_connect: bool = True
    reconnect_ms: Milliseconds | None = None
    connect_after_ms: Milliseconds | None = None
    after_final_disconnect: AfterFinal = "defect"
    master_after_final_disconnect: AfterFinal | None = None
    slave_after_final_disconnect: AfterFinal | None = None
    freshness: Literal["stl", "sfda"] = "stl"
    # SFDA.
    maxd_ms: Interval | None = None
    mnd_ms: Annotated[int, Field(ge=0, le=60_000)] = 0
    master_cycle_ms: Cycle = 100
    slave_cycle_ms: Cycle = 100
    drift_allowance_ppm: Annotated[int, Field(ge=0, le=100_000)] = 100
    reestimate_ms: Milliseconds = 10_000

    def after_final(self, role: str) -> AfterFinal:
        """Where a received final disconnect leads that end."""
        own = self.master_after_final_disconnect if role == "master" else self.slave_after_final_disconnect
        return own or self.after_final_disconnect

    def cycle_ms(self, node: str) -> int:
        """The SFDA cycle of that end."""
        return self.master_cycle_ms if node == self.master else self.slave_cycle_ms

    def ends(self) -> list[tuple[str, str, str]]:
        """Each end's role, node and app."""
        return [
            ("master", self.master, self.master_app or self.app),
            ("slave", self.slave, self.slave_app or self.app),
        ]


class MulticastSpec(TrafficSpec):
    sender: str
    receivers: list[str]
    sender_app: str | None = None
    receiver_app: str | None = None

    def ends(self) -> list[tuple[str, str, str]]:
        receivers = [("receiver", name, self.receiver_app or self.app) for name in self.receivers]
        return [("sender", self.sender, self.sender_app or self.app), *receivers]


class FaultSpec(Table):
    at_ms: Milliseconds
    kind: str
    node: str
    sap: Sap | None = None
    bus: Literal["a", "b"] | None = None
    for_ms: Interval | None = None
    amount_ms: SignedMilliseconds | None = None
    ppm: Ppm | None = None
    byte: Annotated[int, Field(ge=0, le=243)] | None = None


def uses_sfda(traffic: TrafficSpec) -> TypeGuard[ConnectionSpec]:
    return isinstance(traffic, ConnectionSpec) and traffic.freshness == "sfda"


class RigSpec(Table):
    format: Literal[1] = 1
    name: str = "rig"
    baseline: Baseline = 2
    injectable: bool = False
    bus: BusSpec = BusSpec()
    time: TimeSpec = TimeSpec()
    nodes: list[NodeSpec] = Field(alias="node")
    connections: list[ConnectionSpec] = Field(alias="connection", default_factory=list)
    multicasts: list[MulticastSpec] = Field(alias="multicast", default_factory=list)
    faults: list[FaultSpec] = Field(alias="fault", default_factory=list)
    train: TrainSpec | None = None
    cars: list[CarSpec] = Field(alias="car", default_factory=list)
    streams: list[StreamSpec] = Field(alias="stream", default_factory=list)
    actions: list[ActionSpec] = Field(alias="action", default_factory=list)

    @property
    def buses(self) -> int:
        return 2 if self.bus.dual else 1

    @property
    def traffic(self) -> list[ConnectionSpec | MulticastSpec]:
        return [*self.connections, *self.multicasts]

    @property
    def master_clocks(self) -> list[NodeSpec]:
        """Those of a voted clock, by priority."""
        return sorted((node for node in self.nodes if node.master_clock), key=lambda node: node.master_clock or 0)

    @property
    def time_sources(self) -> list[NodeSpec]:
        """The nodes that send Sync messages."""
        return self.master_clocks or [node for node in self.nodes if node.reference_clock]

    def keeps_time(self, name: str) -> bool:
        """Whether that node has a reference time. One whose only traffic is SFDA's needs none."""
        own = [traffic for traffic in self.traffic if any(owner == name for _, owner, _ in traffic.ends())]
        sources = [node.name for node in self.time_sources]
        return bool(sources) and (name in sources or not own or not all(map(uses_sfda, own)))

    def node(self, name: str) -> NodeSpec:
        return {node.name: node for node in self.nodes}[name]

    def baseline_of(self, name: str) -> Baseline:
        return self.node(name).baseline or self.baseline

    def name_of(self, address: int) -> str:
        return next((node.name for node in self.nodes if node.address == address), f"address {address}")
