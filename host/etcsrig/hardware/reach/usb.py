"""Which serial ports may be boards, judged without opening them."""

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import serial
from serial.tools import list_ports as system
from serial.tools.list_ports_common import ListPortInfo

from etcsrig.errors import BadInput
from etcsrig.hardware.reach import memory
from etcsrig.hardware.reach.drives import list_drives
from etcsrig.rig import Rig

CH340 = (0x1A86, 0x7523)
_RUNTIME_IDS = {(0x2E8A, 0x0005), (0x303A, 0x4001), (0x239A, 0x80F4)}
_WINDOWS_PORT = re.compile(r"(?:\\\\\.\\)?(COM\d+)", re.IGNORECASE)
_MICROPYTHON_VENDOR = 0xF055
# Silicon Labs, WCH, FTDI, Prolific and Espressif. What is behind such a chip cannot be seen from outside.
_BRIDGE_VENDORS = {0x10C4, 0x1A86, 0x0403, 0x067B, 0x303A}


@dataclass(frozen=True)
class Port:
    url: str
    kind: Literal["board", "bridge", "other"]
    description: str = ""
    socket: str = ""  # tells this USB device from its twins, though its port name changes
    serial_number: str = ""  # on a board with USB of its own, its unique id
    named: bool = False  # by the user

    def may_open(self, probe: bool) -> bool:
        return self.named or self.kind == "board" or (probe and self.kind == "bridge")

    @property
    def is_esp_runtime(self) -> bool:
        """MicroPython itself makes this port, on an S2 or S3. The chip's boot loader shows another."""
        return self.socket.startswith("303a:4001@")


def same_port(one: str, other: str) -> bool:
    """Also through a link such as /dev/serial/by-id/..., and as COM5 and com5."""
    return _device(one) == _device(other)


def _device(url: str) -> str:
    # On Windows, a question to the file system about a port opens it.
    windows = _WINDOWS_PORT.fullmatch(url)
    return windows[1].upper() if windows else url if "://" in url else os.path.realpath(url)


def named_port(url: str) -> Port:
    listed = None if "://" in url else next((port for port in list_ports() if same_port(port.url, url)), None)
    return replace(listed, url=url, named=True) if listed else Port(url, "bridge", socket=url, named=True)


def list_ports() -> list[Port]:
    """The USB serial ports. A bridge through which `flash` has reached a board counts as a board."""
    known = {board["socket"] for board in memory.remembered().values()}
    drives = {drive.identity.uid for drive in list_drives() if drive.identity and drive.identity.uid}
    found = [_judge(info, known, drives) for info in system.comports() if info.vid is not None]
    return sorted(found, key=lambda port: [part.zfill(9) for part in re.split(r"(\d+)", port.url)])


def _judge(info: ListPortInfo, known_sockets: Collection[str], drive_uids: Collection[str]) -> Port:
    number = (info.serial_number or "").lower()
    unique = len(number) > 4  # CH340s have no serial number, and most CP2102s have "0001"
    socket = f"{info.vid:04x}:{info.pid:04x}@{number if unique else info.location or info.device}"
    labels = f"{info.manufacturer} {info.product} {info.interface}"
    kind: Literal["board", "bridge", "other"] = "other"
    if "CDC2" in labels:
        pass  # CircuitPython's second port, which has no REPL
    elif (
        (info.vid, info.pid) in _RUNTIME_IDS
        or info.vid == _MICROPYTHON_VENDOR
        or re.search("MicroPython|CircuitPython", labels)
        or number in drive_uids
        or socket in known_sockets
    ):
        kind = "board"
    elif info.vid in _BRIDGE_VENDORS:
        kind = "bridge"
    return Port(info.device, kind, info.description, socket, number if unique else "")


def board_nodes(rig: Rig, only: Iterable[str] = ()) -> list[str]:
    """The nodes that run on a board and not on a computer; all of them, or those in `only`."""
    names = [node.name for node in rig.spec.nodes]
    on_boards = [name for name in names if rig.board(name).runtime != "cpython"]
    chosen = list(only)
    for name in chosen:
        rig.check_node(name)
        if name not in on_boards:
            raise BadInput(f'node "{name}" runs on a computer, by `etcsrig node`, and has no board.')
    if not on_boards:
        raise BadInput("every node of this rig runs on a computer; start each with `etcsrig node`.")
    return [name for name in on_boards if name in chosen or not chosen]


def parse_ports(rig: Rig, options: Iterable[str]) -> dict[str, str]:
    """Node -> port, from options of the form NODE=URL."""
    ports: dict[str, str] = {}
    for option in options:
        node, _, url = option.partition("=")
        if not node or not url or "://" in node:
            raise BadInput(f"--port {option}: write NODE=URL, such as {board_nodes(rig)[0]}=COM5.")
        board_nodes(rig, [node])
        _check_url(url)
        if node in ports or any(same_port(url, other) for other in ports.values()):
            raise BadInput(f"--port {option}: {node if node in ports else url} is named twice.")
        ports[node] = url
    return ports


def parse_urls(options: Iterable[str]) -> list[str]:
    """Ports, from options of the form URL or NODE=URL."""
    urls = [re.sub(r"^[^=:/]*=", "", option) for option in options]
    for url in urls:
        _check_url(url)
    return list(dict.fromkeys(urls))


def _check_url(url: str) -> None:
    if not url:
        raise BadInput("--port needs a port, such as COM5 or /dev/ttyACM0.")
    if "://" not in url and not _WINDOWS_PORT.fullmatch(url) and Path(url).is_dir():
        raise BadInput(f"{url} is a folder, not a serial port. Drives are found by themselves, or by ETCSRIG_DRIVES.")
    if url.startswith(("socket://", "rfc2217://")) and not re.fullmatch(r"\w+://.+:\d{1,5}/?(\?.*)?", url):
        raise BadInput(f"{url}: write it with a host and a port, such as socket://localhost:7000.")
    try:
        serial.serial_for_url(url, do_not_open=True)
    except (ValueError, serial.SerialException) as error:
        raise BadInput(f"{url}: {error}.") from None
