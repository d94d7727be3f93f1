"""Finds out what is plugged in, and disturbs as little as it can.

A node is only asked for its hello. A board at its Python prompt is asked there. Any other program is
interrupted only on demand, and started again afterwards.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from etcsrig.errors import Failed
from etcsrig.hardware.reach import boot_file, usb
from etcsrig.hardware.reach.drives import Drive, list_drives
from etcsrig.hardware.reach.identity import Identity, chip_in, model_in
from etcsrig.hardware.reach.link import Link
from etcsrig.hardware.reach.manifest import MANIFEST, holder
from etcsrig.hardware.reach.parallel import for_each
from etcsrig.hardware.reach.repl import NoRepl, Repl
from etcsrig.record.logchannel import LogChannel, Text, encode_command
from etcsrig.rig.boards import board_files, load_board

HELLO_S = 2.5
PROMPT_S = 8.0
_BLINK_MS = 5000

_WHO = f"""\
import sys,os,binascii,json
try:
 import machine
 _u=machine.unique_id()
except ImportError:
 import microcontroller
 _u=microcontroller.cpu.uid
try:
 with open('/{MANIFEST}','rb') as _f:_m=json.loads(_f.read())
 _m=json.dumps({{'node':_m['node'],'rig':_m['rig']}})
except Exception:_m=''
_i=sys.implementation
def _has_code(n):
 try:
  with open('/'+n,'rb') as f:return any(l.strip()[:1] not in(b'',b'#') for l in f)
 except OSError:pass
_s=[n for n in('boot.py','boot.txt')[:1+(_i.name=='circuitpython')] if _has_code(n)]"""

_BLINK = """\
import time
try:
 from machine import Pin
 try:_p=Pin('LED',Pin.OUT)
 except (ValueError,TypeError):_p=Pin({pin!r},Pin.OUT)
 _set=_p.value
except ImportError:
 import board,digitalio
 _p=digitalio.DigitalInOut(board.LED)
 _p.switch_to_output()
 def _set(on):_p.value=on
for _n in range({steps}):
 _set(_n%2==0)
 time.sleep(0.125)
if hasattr(_p,'deinit'):_p.deinit()"""


@dataclass(frozen=True)
class Found:
    port: usb.Port | None
    drive: Drive | None = None
    identity: Identity | None = None
    chip: str = ""
    trouble: str = ""  # why the port told nothing
    silent: bool = False  # the port opened, and nothing answered
    boot_symptom: str | None = None  # why boot.py keeps the node that the board holds from starting

    @property
    def uid(self) -> str:
        return self.identity.uid if self.identity else self.port.serial_number if self.port else ""

    @property
    def where(self) -> str:
        return self.port.url if self.port else str(self.drive and self.drive.path)


def candidate_ports(named: Iterable[str] = ()) -> list[usb.Port]:
    ports = [usb.named_port(url) for url in named]
    return ports + [port for port in usb.list_ports() if not any(usb.same_port(port.url, p.url) for p in ports)]


def survey(ports: Sequence[usb.Port], interrupt: bool = False) -> list[Found]:
    """Opens each of `ports`. With `interrupt`, or on a port that the user named, it stops other programs."""
    return for_each(lambda port: examine(port, interrupt or port.named), ports)


def with_drives(boards: Sequence[Found]) -> list[Found]:
    """`boards`, each with its CIRCUITPY drive, and then the drives that belong to none of them."""
    found = list(boards)
    for drive in list_drives():
        uid = drive.identity and drive.identity.uid
        index = next((n for n, board in enumerate(found) if uid and board.uid == uid), None)
        if index is None:
            found.append(Found(None, drive, _identity_on(drive), drive.chip))
        else:
            found[index] = replace(found[index], drive=drive)
    return found


def _identity_on(drive: Drive) -> Identity | None:
    try:
        node, rig = holder((drive.path / MANIFEST).read_bytes())
    except OSError:
        return drive.identity
    return drive.identity and replace(drive.identity, node=node, rig=rig)


def examine(port: usb.Port, interrupt: bool) -> Found:
    symptom = None
    try:
        with Link(port.url) as link:
            channel, _ = greet(link, HELLO_S)
            if channel.hello:
                identity = Identity.from_hello(channel.hello.fields)
            elif channel.at_prompt or interrupt:
                repl = Repl(link, PROMPT_S)
                identity = identify(repl)
                if identity.node and identity.boot_file and identity.runtime == "micropython":
                    symptom = boot_file.symptom(repl.clear())
                # Our question is what took CircuitPython to its prompt, where it no longer reloads saved files.
                if channel.at_prompt and identity.runtime != "circuitpython":
                    repl.leave()
                else:
                    repl.restart()
            else:
                return Found(port, trouble="it runs another program", silent=True)
    except Failed as error:
        return Found(port, trouble=str(error), silent=isinstance(error, NoRepl))
    return Found(port, None, identity, identity.chip, boot_symptom=symptom)


def greet(link: Link, patience_s: float) -> tuple[LogChannel, list[str]]:
    """Waits for a node's hello or a prompt. Also returns the lines that the board wrote meanwhile."""
    channel, lines = LogChannel(None), []
    deadline = time.monotonic() + patience_s
    while not (channel.hello or channel.at_prompt or time.monotonic() > deadline):
        link.write(channel.outgoing(time.monotonic()))
        lines += [message.text for message in channel.feed(link.read()) if isinstance(message, Text)]
    return channel, lines[-20:]


def identify(repl: Repl) -> Identity:
    uid, machine, runtime, version, manifest, boot_files = repl.value(
        "(binascii.hexlify(_u).decode(),os.uname().machine,_i.name,tuple(_i.version[:3]),_m,_s)", _WHO
    )
    identity = Identity(uid, chip_in(machine), runtime, version, *holder(manifest.encode()))
    return replace(identity, model=model_in(machine), boot_file=next(iter(boot_files), None))


def blink(board: Found) -> None:
    """Flickers the board's LED for five seconds. A running node stays on the bus."""
    if board.port is None or board.identity is None:
        raise Failed(f"the board at {board.where} cannot blink: {board.trouble or 'it has no serial port'}.")
    with Link(board.port.url) as link:
        if board.identity.running:
            link.write(b"\r" + encode_command({"do": "blink", "ms": _BLINK_MS}))
            greet(link, HELLO_S)  # its answer shows that the command has gone before the port closes
            return
        pins = (known.pins.get("led") for known in map(load_board, board_files()) if known.chip == board.chip)
        repl = Repl(link, PROMPT_S)
        try:
            repl.run(_BLINK.format(pin=next(pins, None), steps=_BLINK_MS // 125))
        except Failed as error:
            raise Failed(f"found no plain LED on the board at {board.where} ({error}).") from None
        finally:
            repl.restart()
