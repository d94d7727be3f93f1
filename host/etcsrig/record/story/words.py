"""Our words for the standards' disconnect reasons and checks."""

from collections import defaultdict
from typing import Any

REASONS = {
    0x00: "the application asked for it",
    0x01: "the Safe Link Layer versions do not match",
    0x02: "the connection could not be set up",
    0x03: "authentication failed",
    0x04: "a set-up telegram came for an existing connection",
    0x05: "nothing arrived within the idle time-out",
    0x06: "a telegram was incorrect",
    0x07: "a second telegram was incorrect too soon after the first",
    0x1F: "the Safe Link Layer had another reason",
    0x20: "the Safe Time Layer versions do not match",
    0x21: "the clock is not yet synchronised",
    0x22: "the clock lost its synchronisation",
    0x23: "the master's set-up timed out",
    0x24: "the slave's set-up timed out",
    0x25: "a message seemed younger than it can be",
    0x26: "a message was older than allowed",
    0x3F: "the Safe Time Layer had another reason",
    0x40: "the application asked for it",
}

# What a failed check found, filled in from the fields of its event.
CHECKS = {
    "crc": "the CRC is wrong",
    "sequence": "sequence number {received} came where {expected} was due",
    "command": "a telegram of length {length} has no valid command or length",
    "safety_level": "the partner connects at another safety level than SL {level}",
    "unexpected": "a telegram came that has no place at this point",
    "authentication": "the authentication number is {received}, not {expected}",
    "version": "the compatibility number is {received}, not {expected}",
    "idle_timeout": "nothing has arrived for {limit_ms} ms",
    "ack_timeout": "no answer came within {limit_ms} ms",
    "setup_timeout": "the set-up took more than {limit_ms} ms",
    "old_multicast": "multicast number {received} came after {newest}; a restarted sender is not heard",
    "sequence_exhausted": "the multicast sequence number has reached its end",
    "stt_min": "age {age_ms} ms, allowed between {stt_min_ms} and {stt_max_ms}",
    "stt_max": "age {age_ms} ms, allowed between {stt_min_ms} and {stt_max_ms}",
    "reference_monotonic": "the reference time moved by {step_ms} ms, and it must rise",
    "local_monotonic": "the local time moved by {step_ms} ms, and it must rise",
    "short_term_drift": "the clock is {deviation_ms} ms off the reference, allowed less than {limit_ms}",
    "long_term_drift": "the clock drifted {drift_ms} ms in {window_ms} ms, allowed {limit_ms}",
    "sync_count": "too few Sync messages came in {window_ms} ms: {received} of the {least} needed",
    "sfda_backwards": "the partner's cycle number went back to {stamp}",
    "outvoted": "its time is {deviation_ms} ms from the vote, allowed {limit_ms}",
    "no_majority": "the master clocks have had no majority for {limit_ms} ms",
    "resync_timeout": "no reference time has come for {limit_ms} ms",
}

# Why `brake_release` fell when no app had asked for the brake
RELEASE_LOST = {
    "power_off": "its power is gone",
    "crash": "it has crashed",
    "app_error": "an app has failed",
    "hang": "an app has hung",
    "stopped": "it was stopped",
}

NOT_DELIVERED = {1: "user error", 2: "no room", 3: "its SAP is not active", 16: "no acknowledge"}


def reason(code: int) -> str:
    return f"{code:02X}h, {REASONS.get(code, 'a reason that the standards reserve')}"


def finding(event: dict[str, Any]) -> str:
    return CHECKS.get(event.get("check", ""), "{check} failed").format_map(defaultdict(lambda: "?", event))


def clause(reference: str) -> str:
    """From "057 5.1.3", as events carry it, to "SUBSET-057 5.1.3"."""
    return f"SUBSET-{reference}" if reference[:1].isdigit() else reference


def app_failure(event: dict[str, Any]) -> str:
    """An `app_error`, to follow the node's name."""
    fields = defaultdict(lambda: "?", event)
    if event.get("watchdog"):
        return "has hung: {error}".format_map(fields)
    app = str(fields["app"])
    name = app.removeprefix("etcsbus.apps.") if app.startswith("etcsbus.") else f"{app}.py"
    when = "while it was loaded" if fields["method"] == "import" else f"in {fields['method']}"
    return f"stops {name}, which failed {when}: {fields['error']}"


def slip(event: dict[str, Any]) -> str:
    """An `app_warning`, with its place if that is known."""
    place = f"{event['file']}, line {event.get('line')}: " if "file" in event else ""
    return f"{place}{event.get('text', '?')}"


def warning_text(event: dict[str, Any]) -> str:
    """An `app_warning`, to follow the node's name."""
    return f"has a warning: {slip(event)}"
