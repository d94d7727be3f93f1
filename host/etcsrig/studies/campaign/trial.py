"""One rig run under the judge, if need be with one of the stack's checks put out of action from outside."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from etcsbus.sll.link import Link
from etcsbus.sll.multicast import MulticastReceiver
from etcsbus.stl.age import AgeWindow
from etcsrig.record.judge import OUTSIDE_BOUND, WITHIN_BOUND, Judge
from etcsrig.rig import Rig
from etcsrig.sim.plan import plan
from etcsrig.sim.portable.world import World
from etcsrig.studies.campaign.jumps import Jumps
from etcsrig.studies.campaign.scenario import scenario
from etcsrig.studies.campaign.schedule import duration_ms, has_only_one_bad_bus
from etcsrig.studies.campaign.watch import Strike, Watch

CHECKS: dict[str, list[tuple[type, str]]] = {
    "crc": [(Link, "_crc_holds"), (MulticastReceiver, "_crc_holds")],
    "sequence": [(Link, "_in_sequence"), (MulticastReceiver, "_in_sequence")],
    "age": [(AgeWindow, "holds")],
}
_MOST_LISTED = 20
_RUN_SEED = 1  # the default of `etcsrig run`, so that the rig file alone replays a trial


@dataclass
class Trial:
    name: str
    source: str
    dual: bool
    voted: bool
    baseline: str  # "2", "3" or "mixed"
    timing: str
    one_bad_bus: bool
    duration_ms: int
    strikes: list[Strike]
    deliveries: int
    unsafe: Counter[str]
    within_bound: int
    oldest_within_bound_ms: int
    jumps_checked: int
    unsafe_at_sl0: Counter[str]
    failures: list[str]


@contextmanager
def _switched_off(check: str | None) -> Iterator[None]:
    with ExitStack() as patches:
        for owner, method in CHECKS[check] if check else ():
            patches.enter_context(patch.object(owner, method, lambda *_: True))
        yield


def run_seed(seed: int, without: str | None) -> Trial:
    return run_rig(scenario(seed), without)


def _describe_unsafe(event: dict[str, Any]) -> str:
    return f"{event['t_ms']} ms: {event['node']} delivered a message on SAP {event['sap']} that was {event['unsafe']}"


def run_rig(rig: Rig, without: str | None) -> Trial:
    spec, end_ms, one_bad_bus = rig.spec, duration_ms(rig), has_only_one_bad_bus(rig.spec)
    judge, watch, jumps = Judge(spec, rig.budget), Watch(rig), Jumps(rig)
    counts: Counter[str] = Counter()
    failures: list[str] = []
    stale_ages: list[int] = []

    def on_event(t_us: int, node: str, name: str, fields: dict[str, Any]) -> None:
        event = {**fields, "t_ms": t_us // 1000, "node": node, "event": name}
        counts[name] += 1
        judge.observe(event)
        watch.observe(event)
        jumps.observe(event)
        if event.get("unsafe_class") == OUTSIDE_BOUND:
            failures.append(_describe_unsafe(event))
        elif event.get("unsafe_class") == WITHIN_BOUND:
            stale_ages.append(event["true_age_ms"])
        elif one_bad_bus and (name == "disconnected" or event.get("state") == "isolated"):
            failures.append(
                f"{event['t_ms']} ms: {node} gave up with {event.get('reason', 0x22):02X}h over one bad bus"
            )

    world = World(plan(rig, _RUN_SEED), on_event, lambda *frame: None)
    with _switched_off(without):
        try:
            world.agenda.run_until(end_ms * 1000)
        except Exception as error:  # a finding like any other, and the campaign goes on
            failures.insert(0, f"{world.agenda.now_us // 1000} ms: a node raised {error!r}")
    strikes = watch.strikes(end_ms)
    failures += watch.complaints + jumps.complaints(end_ms)
    failures += [
        f"{strike.at_ms} ms: {strike.kind} was noticed after {strike.detect_ms} ms, not within {strike.bound_ms}"
        for strike in strikes
        if without is None and strike.channel != "SL 0" and 0 < strike.bound_ms < (strike.detect_ms or 0)
    ]
    baselines = {str(spec.baseline_of(node.name)) for node in spec.nodes}
    return Trial(
        name=spec.name,
        source=rig.source,
        dual=spec.bus.dual,
        voted=bool(spec.master_clocks),
        baseline=baselines.pop() if len(baselines) == 1 else "mixed",
        timing=spec.bus.timing,
        one_bad_bus=one_bad_bus,
        duration_ms=end_ms,
        strikes=strikes,
        deliveries=counts["delivered"],
        unsafe=judge.unsafe,
        within_bound=judge.within_bound,
        oldest_within_bound_ms=max(stale_ages, default=0),
        jumps_checked=jumps.checked,
        unsafe_at_sl0=judge.unsafe_at_sl0,
        failures=failures[:_MOST_LISTED],
    )
