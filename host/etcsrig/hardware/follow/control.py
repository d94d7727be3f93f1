"""What can be asked of a running rig, directly or through the process that holds its ports."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from etcsrig.errors import Failed
from etcsrig.hardware.follow import relay
from etcsrig.hardware.follow.fleet import Fleet
from etcsrig.hardware.follow.relay import Message
from etcsrig.hardware.follow.tap import Tap
from etcsrig.hardware.reach.identity import Identity, last_line, origin
from etcsrig.hardware.reach.parallel import for_each
from etcsrig.rig import Rig

GATHER_S = 10.0
RETURN_S = 45.0
OFF_BUS_MS = 1000  # every board is silent before the first comes back, so that none takes up the old time
_ASK_AGAIN_S = 1.0


def request(rig: Rig, ports: Mapping[str, str], probe: bool, message: Message) -> Message:
    for folder in relay.serving(rig):
        if (reply := relay.ask(folder, message)) is not None:
            return reply
    with Fleet(rig, ports, probe) as fleet:
        return handle(fleet, message)


def handle(fleet: Fleet, message: Message) -> Message:
    match message:
        case {"ask": "command", "node": str(node), "command": dict(command), "rig": str(digest)}:
            _command(fleet, node, command, digest)
            return {}
        case {"ask": "reset"}:
            return {"troubles": reset(fleet)}
        case {"ask": "boards"}:
            return {"boards": readings(fleet.taps())}
    raise Failed("the etcsrig that follows this rig is of another version. Start it again.")


def _command(fleet: Fleet, node: str, command: dict[str, Any], digest: str) -> None:
    fleet.wait_for([node], GATHER_S)
    tap = fleet.answering(node)
    hello = tap.hello if tap else None
    if tap is None or hello is None:
        raise Failed(f'cannot reach "{node}": {fleet.why_absent(node)}.')
    earlier = digest == fleet.rig.digest and origin(hello.fields, fleet.rig) == "earlier etcsrig"
    if hello.fields.get("rig") != digest and not earlier:
        raise Failed(f'"{node}" was flashed from another version of the rig file. Run `etcsrig flash` first.')
    tap.ask(command)


def reset(fleet: Fleet) -> dict[str, str]:
    """Restarts every board. Returns what is wrong with each node that did not come back."""
    fleet.wait_for(fleet.nodes, GATHER_S)
    taps = {node: fleet.expected(node) for node in fleet.nodes}
    reachable = {node: tap for node, tap in taps.items() if tap and tap.opened_s and not tap.foreign}
    troubles = {node: fleet.why_absent(node) for node in fleet.nodes if node not in reachable}
    boots = {node: _boot(fleet, node) for node in reachable}
    for node, tap in reachable.items():
        if boots[node] is None:
            tap.restart(OFF_BUS_MS / 1000)
        else:
            tap.send({"do": "reset", "after_ms": OFF_BUS_MS})
    outcomes = for_each(lambda node: _await_return(fleet, node, boots[node]), list(boots))
    return troubles | {node: trouble for node, trouble in zip(boots, outcomes, strict=True) if trouble}


def _boot(fleet: Fleet, node: str) -> Any:
    hello = (tap := fleet.answering(node)) and tap.hello
    return hello.fields.get("boot") if hello else None


def _await_return(fleet: Fleet, node: str, old_boot: Any) -> str | None:
    ask_at = time.monotonic() + OFF_BUS_MS / 1000
    deadline = ask_at + RETURN_S
    while time.monotonic() < deadline and not fleet.closing.wait(0.02):
        if (tap := fleet.answering(node)) and (hello := tap.hello):
            if hello.fields.get("boot") != old_boot:
                crash = Identity.from_hello(hello.fields).crash
                return crash and f"it has crashed: {last_line(crash)}"
            if time.monotonic() > ask_at:  # behind a USB-serial chip, a restart does not show by itself
                ask_at = time.monotonic() + _ASK_AGAIN_S
                tap.send({"do": "hello"})
    return "it did not restart" if fleet.answering(node) else f"it did not come back: {fleet.why_absent(node)}"


def readings(taps: Iterable[Tap]) -> dict[str, dict[str, Any]]:
    """Port -> the latest `hello` and `status` of the node there."""
    return {
        tap.port.url: {"hello": hello.fields, "status": status.fields}
        for tap in taps
        if tap.opened_s and (hello := tap.hello) and (status := tap.status)
    }
