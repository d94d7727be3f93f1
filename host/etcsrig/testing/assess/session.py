"""One assessment: which cases run on which of the device's roles, in what order, and with what verdict."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from etcsrig.errors import BadInput
from etcsrig.rig import Rig
from etcsrig.testing.assess.cases import CASES
from etcsrig.testing.assess.cases.case import Case
from etcsrig.testing.assess.findings import Line, NotApplicable, NotReached, Violation, abridged
from etcsrig.testing.assess.tester import Subject, Tester
from etcsrig.testing.assess.wire import Wire
from etcsrig.testing.simulation import DeviceClass, Simulation
from etcsrig.text.spelling import suggestion

Outcome = Literal["pass", "fail", "inconclusive", "not applicable"]
OUTCOMES: tuple[Outcome, ...] = ("pass", "fail", "inconclusive", "not applicable")
DISCLAIMER = "This certifies nothing. It shows what the device did in these cases, and is no assessment of its safety."


@dataclass(frozen=True)
class Verdict:
    case: Case
    clause: str
    role: str  # with partner, SAP and safety level
    outcome: Outcome
    why: str = ""
    telegrams: Sequence[Line | int] = ()
    took_ms: int = 0


@dataclass
class Assessment:
    rig: str
    node: str
    device: str  # in words
    baseline: int
    verdicts: list[Verdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def counts(self) -> dict[Outcome, int]:
        counted = Counter(verdict.outcome for verdict in self.verdicts)
        return {outcome: counted[outcome] for outcome in OUTCOMES}


def select(only: Sequence[str] = (), quick: bool = False) -> list[Case]:
    """`only` has names of cases, and clauses such as "057 5.2.5" or "5.2.5" with all below them."""

    def is_meant(case: Case, word: str) -> bool:
        prefix = word.removeprefix("SUBSET-").rstrip(".")
        clauses = [*case.clauses, *(clause.split()[1] for clause in case.clauses)]
        return word == case.name or any(f"{clause}.".startswith((f"{prefix}.", f"{prefix} ")) for clause in clauses)

    for word in only:
        if not any(is_meant(case, word) for case in CASES):
            hint = suggestion(word, [case.name for case in CASES])
            raise BadInput(f'no case is called "{word}" or has such a clause.{hint} --list shows them.')
    chosen = [case for case in CASES if not only or any(is_meant(case, word) for word in only)]
    if quick and not (chosen := [case for case in chosen if case.is_quick]):
        raise BadInput("none of these cases is a quick one. Leave --quick out.")
    return chosen


def assess(
    rig: Rig,
    node: str,
    cases: Sequence[Case] = CASES,
    *,
    device: DeviceClass | None = None,
    port: Sequence[str] = (),
    restart: Callable[[], None] | None = None,
    seed: int = 1,
) -> Generator[Assessment, None, None]:
    """Yields the same assessment at the start and after each verdict, so that an interrupted one keeps what it has.

    The device is behind `port`, where only `restart` can restart it, or is of the class `device`, or is our node.
    """
    rig.check_node(node)
    if rig.train:
        raise BadInput("a train does not speak SUBSET-056 and -057, so there is nothing to assess.")
    if rig.spec.master_clocks:
        raise BadInput("a voted clock is outside the standards. Give the rig one reference_clock to assess a node.")
    if len(rig.spec.nodes) < 2:
        raise BadInput(f'the rig has no other node to play against "{node}".')
    rig = Rig(rig.spec.model_copy(update={"faults": []}), rig.source, rig.folder)
    external: dict[str, DeviceClass | None] = {each.name: None for each in rig.spec.nodes if each.name != node}
    if device or port:
        external[node] = device
    words = " and ".join(port) or (f"class {getattr(device, '__name__', '')}" if device else "our own node")
    assessment = Assessment(rig.spec.name, node, words, rig.spec.baseline_of(node))
    simulation = Simulation(rig, seed, keep_events=False, external=external, port=port or None)
    try:
        tester = Tester(Wire(simulation, node, seed))
        yield assessment
        for verdict in _verdicts(tester, cases, restart if port else partial(_power_cycle, simulation, node)):
            assessment.verdicts.append(verdict)
            yield assessment
        assessment.notes += simulation._attendance.missing([node])
    finally:
        assessment.verdicts.sort(key=lambda verdict: CASES.index(verdict.case))
        simulation._closing.close()


def _power_cycle(simulation: Simulation, node: str) -> None:
    simulation.power(node, False)
    simulation.power(node, True)


def _verdicts(tester: Tester, cases: Sequence[Case], restart: Callable[[], None] | None) -> Iterator[Verdict]:
    runs: list[tuple[Case, Subject]] = []
    for case in cases:
        subjects = [subject for subject in tester.subjects if case.suits(subject)]
        if why := _why_not(case, tester.wire, subjects):
            yield Verdict(case, case.clauses[0], " or ".join(case.roles), "not applicable", why)
        else:
            runs += [(case, subject) for subject in subjects]
    # Those that leave the device as it was come first, and one role after the other.
    runs.sort(key=lambda run: (run[0].spends, run[0].fresh, tester.subjects.index(run[1])))
    is_fresh, is_usable = False, False
    for number, (case, subject) in enumerate(runs):
        needs_restart = not is_usable or (case.fresh and not is_fresh)
        if number == 0 or (needs_restart and restart):
            tester.begin(restart)
            is_fresh = is_usable = True
        elif needs_restart:
            why = "it needs a restart of the device; give --reset"
            yield Verdict(case, case.clause(subject.role), subject.title, "inconclusive", why)
            continue
        verdict = _run(tester, case, subject)
        if verdict.outcome == "inconclusive" and restart and not is_fresh:
            tester.begin(restart)  # it may be the case before that is in the way: a master need not connect again
            verdict = _run(tester, case, subject)
        elif verdict.outcome == "inconclusive" and not restart and case.is_quick:
            verdict = _run(tester, case, subject)  # in real time, a busy computer can lose a frame
        has_gone_well = verdict.outcome in ("pass", "not applicable")
        is_fresh, is_usable = False, not case.spends and (has_gone_well or not restart)
        yield verdict


def _why_not(case: Case, wire: Wire, subjects: list[Subject]) -> str | None:
    if not subjects:
        levels = " at SL " + " or ".join(map(str, case.levels)) if len(case.levels) < 3 else ""
        return f"the rig does not make it a {' or '.join(case.roles)}{levels}"
    if case.baseline not in (None, wire.baseline):
        return f"it is for baseline {case.baseline}"
    if case.buses not in (None, len(wire.buses)):
        return "it is for two buses" if case.buses == 2 else "it is for a single bus"
    return None


def _run(tester: Tester, case: Case, subject: Subject) -> Verdict:
    wire, began_ms = tester.wire, tester.wire.now_ms
    outcome: Outcome = "pass"
    why = ""
    wire.log[:] = [line for line in wire.log if case.fresh and line.t_ms >= tester.began_ms]
    try:
        tester.prepare(subject, settled=not case.fresh)
        case.check(subject)
    except Violation as error:
        outcome, why = "fail", str(error)
    except NotReached as error:
        outcome, why = "inconclusive", str(error)
    except NotApplicable as error:
        outcome, why = "not applicable", str(error)
    telegrams = abridged(tester.evidence(subject)) if outcome != "not applicable" else []
    return Verdict(case, case.clause(subject.role), subject.title, outcome, why, telegrams, wire.now_ms - began_ms)
