"""`etcsrig doctor`: looks at the computer, then at each board, then at what the nodes hear."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from etcsrig.hardware.doctor.computer_checks import check_computer, check_port
from etcsrig.hardware.doctor.finding import Finding
from etcsrig.hardware.doctor.node_checks import check_nodes
from etcsrig.hardware.doctor.reading import Reading
from etcsrig.hardware.follow import control, relay
from etcsrig.hardware.follow.tap import Tap
from etcsrig.hardware.reach import boot_file, survey, usb
from etcsrig.hardware.reach.drives import list_drives
from etcsrig.hardware.reach.identity import OLDEST, runtime_text
from etcsrig.hardware.reach.survey import Found
from etcsrig.rig import Rig

LISTEN_S = 3.0
_STATUS_S = 10.0
_FLASH = "Run `etcsrig flash`."


def diagnose(rig: Rig | None, named: Sequence[str], probe: bool) -> tuple[int, list[Finding]]:
    """How many boards were seen, and what is wrong."""
    ports = survey.candidate_ports(named)
    findings = list(check_computer(ports, list_drives()))
    relayed = _relayed()
    free = []
    for port in ports:
        if port.kind != "other" or port.named:
            if any(usb.same_port(port.url, url) for url in relayed):
                continue
            if finding := check_port(port):
                findings.append(finding)
            elif port.may_open(probe):
                free.append(port)
    boards = survey.with_drives(survey.survey(free))
    for board in boards:
        findings += _check_board(board)
    readings = _listen([board.port for board in boards if board.port and board.identity and board.identity.running])
    findings += check_nodes(readings, rig)

    uids = {board.identity.uid if board.identity else board.where for board in boards if board.chip}
    count = len(uids | {reading.hello.get("id") for reading in readings})
    held = {board.identity.node for board in boards if board.identity} | {each.hello.get("node") for each in readings}
    unopened = [port.url for port in ports if port.kind == "bridge" and not port.may_open(probe)]
    hint = f" If boards are on {', '.join(unopened)}, add --probe." if unopened else ""
    if not count and not findings:
        remedy = f"Try another cable: many carry only power. Hold BOOTSEL while you plug in a new Pico.{hint}"
        findings.append(Finding("no board", "No board is plugged in.", f"{remedy} {boot_file.DEAD_USB}."))
    elif rig and (missing := [node for node in usb.board_nodes(rig) if node not in held]):
        trouble = f"No board on this computer holds {', '.join(missing)}."
        remedy = f"Plug it in, or run `etcsrig flash`.{hint} {boot_file.DEAD_USB}."
        findings.append(Finding("missing node", trouble, remedy, certain=False))
    return count, findings


def _check_board(board: Found) -> Iterator[Finding]:
    identity, where = board.identity, board.where
    if board.silent:
        remedy = f"{_FLASH} That also deals with an old main.py or boot.py."
        if "no Python prompt" in board.trouble:
            remedy += f" {boot_file.DEAD_USB}."
        yield Finding("no node", f"No node answers on {where}: {board.trouble}.", remedy, certain=False)
    elif board.trouble:
        kind = "port in use" if "in use" in board.trouble else "port"
        yield Finding(kind, f"{board.trouble}.", "Close whatever has the port open, or plug the board in again.")
    elif identity is None:
        yield Finding("no runtime", f"The {board.chip} at {where} waits in its boot loader.", _FLASH)
    elif identity.too_old:
        needed = runtime_text(identity.runtime, OLDEST[identity.runtime])
        trouble = f"The board on {where} has {identity.runtime_text}, and a node needs {needed} or later."
        yield Finding("old runtime", trouble, "Run `etcsrig flash`, which offers to install a newer one.")
    elif identity.node is None:
        yield Finding("no node", f"The board on {where} holds no node.", _FLASH, certain=False)
    elif identity.rig is None:
        yield Finding("half flashed", f"Flashing {identity.node} ({where}) was cut off.", _FLASH)
    elif board.boot_symptom:
        trouble = f"{identity.node} ({where}) cannot start: its boot.py {board.boot_symptom}."
        yield Finding("boot file", trouble, f"{boot_file.SET_ASIDE}.")
    elif board.port and not identity.running:
        remedy = "Run `etcsrig reset`." + f" If it stays stopped, {boot_file.SET_ASIDE}." * bool(identity.boot_file)
        yield Finding("stopped node", f"{identity.node} ({where}) was not running.", remedy)


def _relayed() -> dict[str, dict[str, Any]]:
    """The readings of the boards whose ports another etcsrig holds."""
    replies = (relay.ask(folder, {"ask": "boards"}) for folder in relay.serving(None))
    return {url: reading for reply in replies if reply for url, reading in reply["boards"].items()}


def _listen(ports: Sequence[usb.Port]) -> list[Reading]:
    taps = [Tap(port, lambda tap, messages: None, events=False) for port in ports]
    for tap in taps:
        tap.start()
    try:
        deadline = time.monotonic() + _STATUS_S
        while not all(tap.settled for tap in taps) and time.monotonic() < deadline:
            time.sleep(0.02)
        before = after = _relayed() | control.readings(taps)
        if before:
            time.sleep(LISTEN_S)
            after = _relayed() | control.readings(taps)
    finally:
        for tap in taps:
            tap.stop()
        for tap in taps:
            tap.join()
    return [
        Reading(url, now["hello"], before[url]["status"], now["status"])
        for url, now in after.items()
        if url in before and _comparable(before[url], now)
    ]


def _comparable(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """Not across a restart or a crash."""
    same_run = before["hello"].get("boot") == after["hello"].get("boot")
    return same_run and len(before["status"]["buses"]) >= len(after["status"]["buses"])
