"""From a rig to the configuration of one node: plain JSON values, with nothing left to derive."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from etcsbus.fdl.frames import MULTICAST
from etcsbus.sll.channel import RESERVE, WINDOW
from etcsbus.sll.link import LOWEST_SIL
from etcsrig.rig.apps import AppFile
from etcsrig.rig.budget import Budget
from etcsrig.rig.faults import fault_extensions
from etcsrig.rig.sizes import size_of
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec, NodeSpec, RigSpec, uses_sfda

Config = dict[str, Any]

_SFDA_K = 1  # cycles that a sender waits before it answers a round trip


def node_config(spec: RigSpec, budget: Budget, apps: Mapping[str, AppFile], name: str) -> Config:
    node = spec.node(name)
    clock = _clock(spec, budget, node)
    endpoints = [
        _endpoint(spec, budget, node, traffic, role, apps[app])
        for traffic in spec.traffic
        for role, owner, app in traffic.ends()
        if owner == name
    ]
    extensions = fault_extensions(spec, name, budget)
    parts = [clock, *endpoints, *(endpoint["app"] for endpoint in endpoints), *extensions]
    return {
        "name": name,
        "address": node.address,
        "cycle_ms": node.cycle_ms,
        "clock_start_ms": node.clock_start_ms,
        "bus": _bus(spec, budget, len(endpoints) + 1),
        "clock": clock,
        "endpoints": endpoints,
        "extensions": extensions,
        "modules": sorted({"etcsbus.node", *(part["module"] for part in parts)}),
    }


def _bus(spec: RigSpec, budget: Budget, channels: int) -> Config:
    return {
        "baud": spec.bus.baud,
        "buses": spec.buses,
        "slot_us": budget.slot_us,
        "min_tsdr_us": budget.min_tsdr_us,
        "token_pause_us": budget.token_pause_us,
        "target_rotation_us": budget.target_rotation_ms * 1000,
        "highest_address": budget.highest_address,
        "gap_factor": spec.bus.gap_factor,
        "pause_us": budget.pause_us,
        "lag_ms": budget.lag_ms,
        "queue": 2 * channels * (2 * WINDOW + RESERVE),
    }


def _highest_level(node: NodeSpec) -> int:
    return max(level for level, sil in LOWEST_SIL.items() if node.sil >= sil)


def _clock(spec: RigSpec, budget: Budget, node: NodeSpec) -> Config:
    if not spec.keeps_time(node.name):
        return {"module": "etcsbus.sfda.no_clock"}
    if spec.master_clocks:
        return _voted_clock(spec, budget, node)
    if node.reference_clock:
        keys = {"sap", "sync_interval_ms", "run_interval_ms", "startup_limit_ms", "max_inaccuracy_ms"}
        return {
            "module": "etcsbus.stl.reference_clock",
            "sil": node.sil,
            **spec.time.model_dump(include=keys),
        }
    keys = {"sap", "resync_limit_ms", "max_inaccuracy_ms", "drift_window_ms", "min_syncs"}
    return {
        "module": "etcsbus.stl.local_clock",
        "baseline": spec.baseline_of(node.name),
        "sender": next(other.address for other in spec.nodes if other.reference_clock),
        "safety_level": _highest_level(node),
        "cycle_ms": node.cycle_ms,
        **spec.time.model_dump(include=keys),
    }


def _voted_clock(spec: RigSpec, budget: Budget, node: NodeSpec) -> Config:
    config = {
        "baseline": spec.baseline_of(node.name),
        "masters": [master.address for master in spec.master_clocks],
        "safety_level": _highest_level(node),
        "cycle_ms": node.cycle_ms,
        "vote_tolerance_ms": budget.vote_tolerance_ms,
        "silence_ms": budget.silence_ms,
        **spec.time.model_dump(include={"sap", "max_inaccuracy_ms", "grace_ms"}),
    }
    if not node.master_clock:
        return config | {"module": "etcsbus.voted.local_clock", "drift_window_ms": spec.time.drift_window_ms}
    return config | {
        "module": "etcsbus.voted.master_clock",
        "sil": node.sil,
        "dead_band_us": budget.profile.lci_ms * 1000 // 8,
        **spec.time.model_dump(include={"sync_interval_ms", "run_interval_ms", "startup_limit_ms"}),
    }


def _sfda(budget: Budget, node: NodeSpec, connection: ConnectionSpec) -> Config:
    cycle_ms = connection.cycle_ms(node.name)
    return {
        "module": "etcsbus.sfda.connection",
        "cycle_ms": cycle_ms,
        "k": _SFDA_K,
        "maxd_ms": budget.maxd_ms(connection),
        "mnd_ms": connection.mnd_ms,
        "drift_allowance_ppm": connection.drift_allowance_ppm,
        "renew_cycles": ceil(connection.reestimate_ms / cycle_ms),
    }


def _endpoint(
    spec: RigSpec,
    budget: Budget,
    node: NodeSpec,
    traffic: ConnectionSpec | MulticastSpec,
    role: str,
    app: AppFile,
) -> Config:
    config = {
        "role": role,
        "sap": traffic.sap,
        "baseline": spec.baseline_of(node.name),
        "sil": node.sil,
        "app": {
            "module": app.module,
            "period_ms": traffic.period_ms,
            "size": size_of(traffic),
            "options": traffic.options,
            **({"helpers": list(app.helpers)} if app.helpers else {}),
        },
        **(_sfda(budget, node, traffic) if uses_sfda(traffic) else budget.transfer_times(node)),
    }
    if isinstance(traffic, ConnectionSpec):
        config.setdefault("module", f"etcsbus.stl.{role}")
        return config | {
            "peer": spec.node(traffic.slave if role == "master" else traffic.master).address,
            "safety_level": traffic.safety_level,
            "idle_timeout_ms": budget.idle_timeout_ms(traffic),
            "idle_interval_ms": traffic.idle_interval_ms,
            "auto_connect": traffic.auto_connect,
            "ack_timeout_ms": traffic.ack_timeout_ms,
            "final_is_defect": traffic.after_final(role) == "defect",
            "setup_limit_ms": spec.time.setup_limit_ms,
            "reconnect_ms": budget.reconnect_ms(traffic),
            "connect_after_ms": budget.connect_after_ms(traffic),
        }
    config["module"] = f"etcsbus.stl.multicast_{role}"
    if role == "receiver":
        return config | {"peer": spec.node(traffic.sender).address, "safety_level": _highest_level(node)}
    keys = {"startup_limit_ms", "startup_interval_ms", "restart_interval_ms"}
    return config | {"peer": MULTICAST, **spec.time.model_dump(include=keys)}
