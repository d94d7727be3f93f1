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
from etcsrig.record.judge import Judge
from etcsrig.rig import Rig
from etcsrig.sim.plan import plan
from etcsrig.sim.portable.world import World
from etcsrig.studies.campaign.scenario import duration_ms, scenario
from etcsrig.studies.campaign.watch import Strike, Watch

CHECKS: dict[str, list[tuple[type, str]]] = {
    "crc": [(Link, "_crc_holds"), (MulticastReceiver, "_crc_holds")],
    "sequence": [(Link, "_in_sequence"), (MulticastReceiver, "_in_sequence")],
    "age": [(AgeWindow, "holds")],
}
_RUN_SEED = 1  # the default of `etcsrig run`, so that the rig file alone replays a trial


@dataclass
class Trial:
    name: str
    source: str
    dual: bool
    voted: bool
    duration_ms: int
    strikes: list[Strike]
    deliveries: int
    unsafe: Counter[str]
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


def run_rig(rig: Rig, without: str | None) -> Trial:
    judge, watch, end_ms = Judge(rig.spec, rig.budget), Watch(rig), duration_ms(rig)
    counts: Counter[str] = Counter()

    def on_event(t_us: int, node: str, name: str, fields: dict[str, Any]) -> None:
        event = {**fields, "t_ms": t_us // 1000, "node": node, "event": name}
        counts[name] += 1
        judge.observe(event)
        watch.observe(event)

    failures = []
    world = World(plan(rig, _RUN_SEED), on_event, lambda *frame: None)
    with _switched_off(without):
        try:
            world.agenda.run_until(end_ms * 1000)
        except Exception as error:  # a finding like any other, and the campaign goes on
            failures.append(f"{world.agenda.now_us // 1000} ms: a node raised {error!r}")
    strikes = watch.strikes(end_ms)
    failures += [
        f"{found['t_ms']} ms: {found['node']} delivered a message on SAP {found['sap']} that was {found['why']}"
        for found in judge.findings
    ]
    failures += watch.complaints
    failures += [
        f"{strike.at_ms} ms: {strike.kind} was noticed after {strike.detect_ms} ms, not within {strike.bound_ms}"
        for strike in strikes
        if without is None and strike.channel != "SL 0" and 0 < strike.bound_ms < (strike.detect_ms or 0)
    ]
    return Trial(
        rig.spec.name,
        rig.source,
        rig.spec.bus.dual,
        bool(rig.spec.master_clocks),
        end_ms,
        strikes,
        counts["delivered"],
        judge.unsafe,
        judge.unsafe_at_sl0,
        failures,
    )
