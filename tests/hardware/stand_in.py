"""A stand-in for a board on a local TCP port. Its raw REPL runs what it is sent, on a folder.

Its node is the real stack in the simulator, behind the real console.
"""

import builtins
import contextlib
import json
import os
import random
import shutil
import socket
from types import SimpleNamespace

from etcsbus.ports import TICKS_MASK
from etcsbus.ports.console import Console
from etcsrig.build import images

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
BOOT_TRACEBACK = b'Traceback (most recent call last):\r\n  File "boot.py", line 1, in <module>\r\n'
WINDOW = 4096
ESP_SYNC = b"\xc0\x00\x08"


class Gone(BaseException):
    """The code that is running will not return."""


class StandIn:
    console_gap_ms = 0

    def __init__(self, desk, uid, chip, runtime, version, loader):
        self.desk, self.uid, self.chip, self.runtime, self.version = desk, uid, chip, runtime, version
        self.loader = loader  # an ESP32's
        self.root = desk.folder / uid
        self.root.mkdir()
        self.server = self.client = self.console = self.drive = None
        self.mode = "off"
        self.heard = b""  # all that it was ever sent
        self.written = []  # the names that files were given
        self.on_step = lambda: None  # before each change to a file
        self.crash = None  # the traceback with which its node ends
        self.deaf_to = 0  # so many Ctrl-C
        self.blinks = self.boots = self.port = 0
        self.wake_us = None
        self.model = "Board"
        self.own_usb = False  # an S3's: its boot loader and its runtime are two USB devices
        self.raw_paste = True
        self.engine = self.listening = self.hung = False
        self.was_raw = False  # before the soft reset that began a boot.py which loops
        self.chatter = b""  # printed ahead of all that it writes

    @property
    def url(self):
        return f"socket://127.0.0.1:{self.port}"

    @property
    def machine(self):
        return f"{self.model} with {self.chip.upper()}"

    def files(self):
        return {p.relative_to(self.root).as_posix(): p.read_bytes() for p in self.root.rglob("*") if p.is_file()}

    @property
    def node(self):
        return self.settings["about"]["node"] if self.mode == "node" else None

    def plug(self, new_port=False):
        with self.desk.lock:
            if self.runtime is None and self.loader is None:
                return self._show_boot_loader()
            if self.runtime == "circuitpython" and self.root.parent != self.desk.drives:
                self.root = self.root.rename(self.desk.drives / f"CIRCUITPY{self.uid}")
                banner = f"Adafruit CircuitPython {'.'.join(map(str, self.version))} on 2025-10-17; Pico with rp2040"
                (self.root / "boot_out.txt").write_text(f"{banner}\r\nBoard ID:pico\r\nUID:{self.uid.upper()}\r\n")
            self.server = socket.create_server(("127.0.0.1", 0 if new_port else self.port))
            self.server.setblocking(False)
            self.port = self.server.getsockname()[1]
            self.boot()

    def unplug(self):
        with self.desk.lock:
            self._halt("off")
            for end in filter(None, (self.client, self.server)):
                end.close()
            self.client = self.server = None

    def _show_boot_loader(self):
        self.drive = self.desk.drives / f"RPI-RP2{self.uid}"
        self.drive.mkdir()
        (self.drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")

    def _install(self, path):
        image = images.inspect(path)
        if image.runtime != self.runtime or self.loader:
            shutil.rmtree(self.root)
            self.root = self.desk.folder / self.uid
            self.root.mkdir()
        self.runtime, self.version, self.model = image.runtime, image.version, image.model or "Board"

    def _halt(self, mode):
        self.desk.world.power(self.uid, False)
        self.mode, self.console, self.line, self.wake_us = mode, None, b"", None

    def boot(self):
        self._halt("prompt" if self.runtime else "esp")
        self.boots += 1
        self.names = None
        start = self.root / ("code.py" if self.runtime == "circuitpython" else "main.py")
        if self.runtime and self._run_boot_file() and start.exists():
            self.mode = "program"
            if b"etcsbus.ports" in start.read_bytes():
                self._start_node()

    def _run_boot_file(self):
        """Knows a boot.py that raises and one that loops. True if the start file may follow."""
        file = self.root / "boot.py"
        code = file.read_bytes() if file.exists() else b""
        if code.startswith(b"raise "):
            self.write_console(BOOT_TRACEBACK + code[6:] + b"\r\n")
        elif code.startswith(b"while "):
            self.mode = "boot_file"
        return not code.startswith((b"raise ", b"while "))

    def _start_node(self):
        self.mode, self.settings = "node", json.loads((self.root / "etcsnode.json").read_bytes())
        self.input, self.on_us = bytearray(), self.desk.world.agenda.now_us
        hello = {"id": self.uid, "boot": random.getrandbits(30), "runtime": self.runtime, "version": self.version}
        hello |= self.settings["about"] | {"machine": self.machine, "error": self.crash}
        hello["engine"], hello["watchdog"], self.listening = self.engine, self.hung, False
        console = self.console = Console(self, hello.copy)
        if self.engine:
            console.commands["listen"] = lambda _: setattr(self, "listening", True)
        console.commands["blink"] = lambda _: setattr(self, "blinks", self.blinks + 1)
        console.commands["reset"] = lambda command: self._reset(command["after_ms"])
        if self.crash:
            console.emit("power_on", {})
            console.emit("traceback", {"text": self.crash})
            console.commands["status"] = lambda _: console.answer(".status", {"status": "crashed", "buses": []})
            return
        board = self.desk.switch_on(self)
        console.reference_time = board.time
        console.on_command = lambda command: self.desk.world.command(self.uid, command)
        console.commands["status"] = lambda _: console.answer(".status", self._status(board.node))

    def _status(self, node):
        return {"status": node.status, "clock": node.clock.state, "buses": [s.counters() for s in node.stations]}

    def _reset(self, after_ms=0):
        if self.loader:  # its USB-serial chip stays
            self._halt("off")
        else:
            self.unplug()
        self.wake_us = self.desk.world.agenda.now_us + 1000 * after_ms + 100_000
        raise Gone

    # What the console needs of a board.

    def now_us(self):
        return (self.desk.world.agenda.now_us - self.on_us) & TICKS_MASK

    def now_ms(self):
        return (self.desk.world.agenda.now_us - self.on_us) // 1000

    def read_console(self):
        return self.input.pop(0) if self.input else -1

    def write_console(self, data):
        with contextlib.suppress(OSError, AttributeError):  # nobody listens
            self.client.sendall(self.chatter * (self.console is None) + bytes(data))
        return True

    # What the desk calls.

    def serve(self):
        if self.wake_us is not None and self.desk.world.agenda.now_us >= self.wake_us:
            self.boot() if self.server else self.plug()
        if self.drive and (file := self.drive / "runtime.uf2").exists() and _is_whole(file):
            self._install(file)
            shutil.rmtree(self.drive)
            self.drive = None
            self.plug(new_port=True)
        try:
            self._receive()
            while self.console and (self.console.poll() or self.console.busy):
                self.console.work()
        except Gone:
            pass

    def _receive(self):
        try:
            if self.server and not self.client:
                self.client, _ = self.server.accept()
                self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if not self.client or not self.desk.readable([self.client], 0):
                return
            data = self.client.recv(65536)
        except BlockingIOError:
            return
        except ConnectionError:
            data = b""
        self.heard += data
        if not data:
            self.client.close()
            self.client = None
            if self.mode == "esp":
                self._leave_esp_loader()
        elif self.mode == "esp" or (self.loader and ESP_SYNC in data):
            self._halt("esp")
            self.write_console(self.loader.feed(data))
        else:
            for byte in data:
                getattr(self, f"_in_{self.mode}")(bytes([byte]))

    def _leave_esp_loader(self):
        if self.loader.restart():
            copy = self.desk.folder / f"{self.uid}.bin"
            copy.write_bytes(self.loader.flash[0x1000 if self.chip == "esp32" else 0 :])
            self._install(copy)
        if self.loader.held:
            return
        if self.own_usb:
            self.unplug()
            self.plug(new_port=True)
        else:
            self.boot()

    def _in_off(self, byte):
        pass

    def _in_boot_file(self, byte):
        if byte == b"\x03":
            self.mode, self.was_raw = "raw" if self.was_raw else "prompt", False
            prompt = RAW_PROMPT if self.mode == "raw" else b">>> "
            self.write_console(BOOT_TRACEBACK + b"KeyboardInterrupt: \r\n" + prompt)

    def _in_node(self, byte):
        self.input += byte
        self._in_program(byte)

    def _in_program(self, byte):
        if byte == b"\x03":
            self.deaf_to -= 1
            if self.deaf_to < 0:
                self._halt("prompt")
                self.write_console(b"Traceback (most recent call last):\r\nKeyboardInterrupt: \r\n>>> ")

    def _in_prompt(self, byte):
        if byte == b"\x01":
            self._in_raw(byte)
        elif byte == b"\x04":
            self.write_console(b"MPY: soft reboot\r\n")
            self.boot()
        else:
            self.write_console(byte if byte >= b" " else b"\r\n>>> ")

    def _in_raw(self, byte):
        line, self.line = self.line, b""
        if byte == b"\x01" and line == b"\x05A" and self.raw_paste:
            self.mode = "paste"
            self.write_console(b"R\x01" + WINDOW.to_bytes(2, "little"))
        elif byte == b"\x01":
            self.mode = "raw"
            self.write_console(RAW_PROMPT)
        elif byte == b"\x02":
            self.mode = "prompt"
            self.write_console(b"\r\nMicroPython\r\n>>> ")
        elif byte == b"\x04" and not line:
            self.names = None
            self.write_console(b"OK\r\nMPY: soft reboot\r\n")
            self._run_boot_file()
            self.was_raw = self.mode == "boot_file"
            if not self.was_raw:
                self.write_console(RAW_PROMPT)
        elif byte == b"\x04":
            self.write_console(b"OK")
            self._execute(line)
        elif byte != b"\x03":
            self.line = line + byte

    def _in_paste(self, byte):
        if byte not in b"\x03\x04":
            self.line += byte
            if len(self.line) % WINDOW == 0:
                self.write_console(b"\x01")
            return
        code, self.line, self.mode = self.line, b"", "raw"
        self.write_console(b"\x04")
        self._execute(code if byte == b"\x04" else b"raise RuntimeError")

    def _execute(self, code):
        self.names, self.printed, error = self.names or self._fresh_names(), "", ""
        try:
            exec(code, self.names)
        except Exception as problem:
            error = f"Traceback (most recent call last):\r\n{type(problem).__name__}: {problem}\r\n"
        self.write_console(f"{self.printed}\x04{error}\x04>".encode())

    def _fresh_names(self):
        def at(path):
            return self.root / path.lstrip("/")

        def change(action, *paths):
            self.on_step()
            action(*map(at, paths))
            self.written += [path.lstrip("/") for path in paths[1:]]

        def open_file(path, mode):
            if "w" in mode:
                self.on_step()
            return at(path).open(mode, buffering=0)

        def boot_loader():
            self.unplug()
            if self.loader:
                self.plug(new_port=True)
                self._halt("esp")
            else:
                self._show_boot_loader()
            raise Gone

        def load(name, *arguments):
            if name == ("machine" if self.runtime == "circuitpython" else "microcontroller"):
                raise ImportError(name)
            return modules.get(name) or __import__(name, *arguments)

        def pin(*_):
            return SimpleNamespace(value=lambda on: setattr(self, "blinks", self.blinks + on))

        def say(text):
            self.printed += f"{text}\r\n"

        pin.OUT, uid, next_reset = 1, bytes.fromhex(self.uid), []
        modules = {
            "sys": SimpleNamespace(implementation=SimpleNamespace(name=self.runtime, version=self.version)),
            "time": SimpleNamespace(sleep=lambda _: None),
            "machine": SimpleNamespace(unique_id=lambda: uid, reset=self._reset, bootloader=boot_loader, Pin=pin),
            "microcontroller": SimpleNamespace(
                cpu=SimpleNamespace(uid=uid),
                reset=lambda: boot_loader() if next_reset else self._reset(),
                on_next_reset=next_reset.append,
                RunMode=SimpleNamespace(BOOTLOADER=1),
            ),
            "storage": SimpleNamespace(remount=lambda path, readonly: None),
            "os": SimpleNamespace(
                uname=lambda: SimpleNamespace(machine=self.machine),
                stat=lambda path: at(path).stat(),
                listdir=lambda path: [entry.name for entry in at(path).iterdir()],
                mkdir=lambda path: at(path).mkdir(),
                rmdir=lambda path: at(path).rmdir(),
                remove=lambda path: change(os.remove, path),
                rename=lambda old, new: change(os.replace, old, new),
            ),
        }
        return {"__builtins__": vars(builtins) | {"__import__": load, "open": open_file, "print": say}}


def _is_whole(file):
    data = file.read_bytes()
    return len(data) >= 512 and len(data) == 512 * int.from_bytes(data[24:28], "little")
