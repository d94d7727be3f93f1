"""The conformance tester: it passes what is right, and fails what is wrong on the right clause."""

import ast
import re
from pathlib import Path

import pytest

from etcsrig import load_rig
from etcsrig.testing import assess as package
from etcsrig.testing.assess import standard
from etcsrig.testing.assess.cases import CASES
from etcsrig.testing.assess.session import assess, select
from rigs import rig
from testing.device import device


def bench(*roles, dual=False, reference=False, multicasts=False, **keys):
    """The node "device" has a connection for each of `roles`, such as "master 4". A slow token saves computing."""
    document = {
        **keys,
        "bus": {"dual": dual, "token_pause_us": 8000},
        "node": [
            {"name": "other", "address": 0, "reference_clock": not reference},
            {"name": "device", "address": 1, "reference_clock": reference, "drift_ppm": 40},
        ],
        "connection": [
            {role: "device", "slave" if role == "master" else "master": "other", "safety_level": int(level)}
            | {"sap": 40 + number, "period_ms": 250}
            for number, (role, level) in enumerate(map(str.split, roles))
        ],
        "multicast": [
            {"sender": sender, "receivers": [receiver], "sap": sap, "period_ms": 400}
            for sender, receiver, sap in [("device", "other", 38), ("other", "device", 39)][: 2 * multicasts]
        ],
    }
    return rig(document)


def verdicts(rig, cases=CASES, node="device", **options):
    *_, assessment = assess(rig, node, cases, **options)
    return [verdict for verdict in assessment.verdicts if verdict.outcome != "not applicable"]


def not_passed(verdicts):
    return [(each.case.name, each.role, each.outcome, each.why) for each in verdicts if each.outcome != "pass"]


def test_our_node_passes_every_case():
    """Each on the first of these rigs that it applies to."""
    left = list(CASES)
    for each in (
        bench("slave 4", multicasts=True),
        bench("master 2", "slave 0", reference=True, dual=True, baseline=3),
        bench("master 4", dual=True),
    ):
        found = verdicts(each, left)
        assert not_passed(found) == []
        left = [case for case in left if case not in [verdict.case for verdict in found]]
    assert left == [] and len(CASES) >= 60


def test_the_second_bus_s_copy_of_a_disconnect_is_not_held_against_the_next_case():
    cases = [case for case in CASES if case.name in ("second-error-at-sl0", "disconnect-received")]
    found = verdicts(bench("master 0", dual=True, baseline=3), cases)
    assert [verdict.outcome for verdict in found] == ["pass", "pass"]


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [2, 3])
@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("level", [4, 2, 0])
@pytest.mark.parametrize("role", ["master", "slave"])
def test_our_node_passes_in_every_role_level_and_baseline(role, level, dual, baseline):
    each = bench(f"{role} {level}", dual=dual, baseline=baseline, reference=level == 2)
    assert not_passed(verdicts(each, [case for case in CASES if role in case.roles])) == []


@pytest.mark.slow
def test_our_node_passes_with_every_role_at_once():
    each = bench("master 4", "slave 2", "slave 0", dual=True, multicasts=True, baseline=3)
    assert not_passed(verdicts(each, [case for case in CASES if case.is_quick or "master" not in case.roles])) == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "node"), [("classroom", "onboard"), ("classroom", "odometer"), ("cab", "display")])
def test_nodes_of_the_built_in_rigs_pass(name, node):
    assert not_passed(verdicts(load_rig(name), node=node)) == []


SLAVE, MASTER, SL2, SL0 = bench("slave 4"), bench("master 4"), bench("slave 2"), bench("master 0")
DUAL, SENDER = bench("slave 4", dual=True, multicasts=True), bench(multicasts=True)
CLOCK = bench("slave 4", reference=True)
# Each flaw of `device`, a rig in which it shows, the case that must find it, and that case's clause.
DEVIANTS = {
    "crc_swapped": (SLAVE, "crc", "057 5.1.3"),
    "no_crc_check": (MASTER, "wrong-crc", "057 5.2.5.7.3"),
    "no_sequence_check": (SL0, "lost-telegram", "057 5.2.5.7.3"),
    "sequence_by_2": (SL0, "sequence-numbers", "057 5.1.2.1"),
    "no_carry": (SLAVE, "own-sequence-carry", "057 5.1.3.4"),
    "no_wrap": (SLAVE, "sequence-wrap", "057 5.1.2.1"),
    "constant_random": (SLAVE, "random-numbers", "057 5.3.1.2"),
    "version_2": (MASTER, "link-version", "057 8.2.1.3"),
    "no_version_check": (SLAVE, "bad-link-version", "057 5.2.5.8.2"),
    "y_must_match": (MASTER, "later-link-version", "057 8.1.2.2.5"),
    "always_plus_1": (SL2, "authentication-number", "057 5.1.4"),
    "no_authentication_check": (MASTER, "wrong-authentication", "057 5.2.5.8.3"),
    "authentication_not_final": (SLAVE, "wrong-authentication", "057 5.2.5.8.3"),
    "deaf_to_the_fdl": (SLAVE, "connect-not-delivered", "057 5.2.5.7.2"),
    "ack_long": (MASTER, "confirm-time-out", "057 5.2.1.4"),
    "set_up_long": (SLAVE, "set-up-time-out", "056 7.7.1.3.2.2"),
    "idle_long": (SLAVE, "idle-time-out", "057 5.2.5.7.4"),
    "own_timeout": (MASTER, "no-supervision", "057 5.2.2.2"),
    "idle_late": (MASTER, "idle-sending", "057 5.2.6.5"),
    "only_idle_counts": (SLAVE, "data-keeps-alive", "057 5.2.6.3"),
    "connected_reason": (SLAVE, "request-when-connected", "057 5.2.5.7.5"),
    "error_reason": (SL2, "wrong-crc", "057 5.2.5.7.3"),
    "never_second": (MASTER, "second-error", "057 5.2.5.8.4"),
    "period_short": (SLAVE, "second-error-late", "057 5.2.5.8.4"),
    "sl0_final": (SL0, "second-error-at-sl0", "057 5.2.5.6"),
    "final_forgotten": (SLAVE, "final-is-final", "057 5.2.5.5"),
    "answers_disconnect": (SLAVE, "disconnect-received", "057 5.5.1.5"),
    "data_before_run": (MASTER, "no-data-before-run", "056 6.5.1.3"),
    "dials_unsynchronised": (MASTER, "not-synchronised", "056 7.6.1.2"),
    "eight_pairs": (SLAVE, "fifteen-pairs", "056 7.4.4.2.2"),
    "stamp_late": (SLAVE, "time-stamps", "056 5.4.1.3"),
    "stt_max_long": (SLAVE, "just-above-stt-max", "056 7.8.1.14.2"),
    "stt_max_short": (MASTER, "just-below-stt-max", "056 7.8.1.8"),
    "no_stt_min": (SLAVE, "just-below-stt-min", "056 7.8.1.14.1"),
    "age_reasons_swapped": (CLOCK, "just-above-stt-max", "056 7.8.1.14.2"),
    "run_age_unchecked": (MASTER, "old-run", "056 7.8.1.2.1"),
    "unsigned_times": (SLAVE, "negative-transfer-time", "056 7.8.1.12"),
    "bus_a_only": (DUAL, "sent-on-both-buses", "057 9.2.1.1"),
    "deaf_on_b": (DUAL, "bus-b-alone", "057 9.3.1.1"),
    "one_copy_remembered": (DUAL, "late-copy", "057 9.3.1.1"),
    "resync_long": (SLAVE, "sync-stops", "056 7.4.1.6"),
    "resync_short": (SLAVE, "sync-pauses", "056 7.4.1.6.1"),
    "inaccuracy_wide": (SLAVE, "time-ahead", "056 7.4.3.5"),
    "no_monotonic_check": (SLAVE, "time-stands-still", "056 7.4.3.3"),
    "no_drift_check": (SLAVE, "drift", "056 7.4.3.7"),
    "drift_strict": (SLAVE, "slow-drift", "056 7.2.1.4"),
    "no_sync_count": (SLAVE, "too-few-syncs", "056 7.4.3.6"),
    "no_time_wrap": (SLAVE, "time-wrap", "056 7.1.1.3"),
    "pairs_across_a_gap": (SLAVE, "sync-lost", "056 7.4.4.2.1"),
    "isolation_reason": (MASTER, "sync-stops", "056 7.4.1.6"),
    "isolation_ends": (DUAL, "isolation-lasts", "056 7.4.1.7.1"),
    "multicast_no_crc": (SENDER, "corrupt-multicast", "057 10.1.1.9"),
    "multicast_any_order": (SLAVE, "old-multicast", "057 6.2.1.3"),
    "multicast_crc_address": (SENDER, "multicast-crc", "057 10.1.1.8"),
    "multicast_once": (SENDER, "multicast-twice", "057 6.2.1.1"),
    "multicast_bus_a": (DUAL, "multicast-on-both-buses", "057 6.1.1.8"),
    "multicast_from_1": (SENDER, "first-multicast", "057 6.2.1.7"),
    "startup_slow": (SENDER, "startup-interval", "056 6.6.1.3"),
    "multicast_unsynchronised": (SENDER, "multicast-not-synchronised", "056 7.4.1.1"),
    "multicast_when_isolated": (SENDER, "multicast-isolated", "056 7.4.1.7.4.4"),
    "sync_slow": (CLOCK, "sync-interval", "056 7.3.1.4"),
    "sync_from_1": (CLOCK, "first-sync-number", "056 6.3.1.4"),
    "first_time": (CLOCK, "first-reference-time", "056 6.3.1.8"),
    "sync_jitter": (CLOCK, "reference-times", "056 6.3.1.7"),
}


@pytest.mark.parametrize("flaw", DEVIANTS)
def test_a_deviant_device_fails_on_the_right_clause_where_the_sound_one_passes(flaw):
    each, case, clause = DEVIANTS[flaw]
    [flawed] = verdicts(each, select([case]), device=device(each, "device", flaw))
    assert (flawed.outcome, flawed.clause) == ("fail", clause), flawed.why
    assert flawed.why and flawed.telegrams
    assert not_passed(verdicts(each, select([case]), device=device(each, "device"))) == []


@pytest.mark.slow
@pytest.mark.parametrize("each", [SLAVE, MASTER, SL2, SL0, DUAL, SENDER, CLOCK])
def test_the_second_implementation_passes_too(each):
    assert not_passed(verdicts(each, device=device(each, "device"))) == []


def test_a_device_that_hangs_does_not_pass_for_one_that_bears_it():
    [verdict] = verdicts(SLAVE, select(["longest-telegram"]), device=device(SLAVE, "device", "hangs_on_244_bytes"))
    assert verdict.outcome == "inconclusive" and "silent" in verdict.why


def test_a_flaw_fails_no_case_that_is_about_something_else():
    found = verdicts(SLAVE, select(quick=True), device=device(SLAVE, "device", "crc_swapped"))
    assert [verdict.case.name for verdict in found if verdict.outcome != "pass"] == ["crc"]


def test_the_testers_crc_gives_the_examples_of_the_standard():
    authentication = standard.sealed(4, bytes.fromhex("6883f0cdab89"), 1, 8, 3, 0x01234568)  # 057 5.3.1.7
    assert authentication[-6:].hex() == "202a5de9ba6d"
    assert standard.crc(2, bytes.fromhex("0801080909493460 3106")).hex() == "236790c6"  # 057 5.3.1.8
    multicast = standard.sealed(4, bytes.fromhex("03000a8defcdab89"), 127, 0x53, 0x21, None)  # 057 6.2.1.6
    assert multicast[-6:].hex() == "48966f0c4ad9"


def test_no_expected_value_comes_from_the_stack():
    files = list(Path(package.__file__).parent.rglob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    imports = "\n".join(ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom))
    assert len(files) > 10 and not re.search(r"etcsbus|telegrams|analyser", imports)
    assert len({case.name for case in CASES}) == len(CASES)
