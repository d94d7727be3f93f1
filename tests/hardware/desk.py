"""Stand-in boards on a simulated bus that runs in real time, and the USB ports that they show."""

import select
import struct
import threading
import time
from types import SimpleNamespace

from etcsrig import load_rig
from etcsrig.build import node_files
from etcsrig.sim.plan import plan
from etcsrig.sim.portable.world import World
from hardware.esp_loader import EspLoader
from hardware.stand_in import StandIn

UIDS = [f"e66{n}aa010203" for n in range(8)]


def uf2_image(banner="MicroPython v1.28.0", family=0xE48BFF56, blocks=300):
    payloads = [banner.encode(), *(bytes([n % 256]) * 256 for n in range(blocks - 1))]
    head, tail = (0x0A324655, 0x9E5D5157, 0x2000), 0x0AB16F30
    return b"".join(
        struct.pack("<8I476sI", *head, 0x10000000 + 256 * n, 256, n, blocks, family, payload, tail)
        for n, payload in enumerate(payloads)
    )


class Desk:
    def __init__(self, folder):
        self.folder, self.drives = folder, folder / "drives"
        self.drives.mkdir(parents=True)
        self.boards, self.other_ports, self.events = [], [], []
        self.lock = threading.RLock()
        whole = plan(load_rig("classroom"), 1)
        model = whole["nodes"][0]
        self._plans = {uid: model | {"config": model["config"] | {"name": uid}, "start_us": 2**50} for uid in UIDS}
        self.world = World(whole | {"nodes": list(self._plans.values())}, self._emit, lambda *frame: None)
        self._began = time.monotonic()
        self._closing = False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def add(self, chip="rp2040", runtime="micropython", version=(1, 28, 0), files=None, **traits):
        uid = UIDS[len(self.boards)]
        board = StandIn(self, uid, chip, runtime, version, EspLoader(chip, uid) if chip.startswith("esp") else None)
        vars(board).update(traits)
        for path, data in (files or {}).items():
            (board.root / path).parent.mkdir(parents=True, exist_ok=True)
            (board.root / path).write_bytes(data)
        self.boards.append(board)
        board.plug()
        return board

    def holding(self, rig, *nodes, **options):
        """Boards that run these nodes, or all."""
        names = nodes or [node.name for node in rig.spec.nodes]
        return {name: self.add(files=node_files(rig, name), **options) for name in names}

    def switch_on(self, board):
        apps = {path.stem: path.read_text() for path in board.root.glob("*.py")}
        self._plans[board.uid] |= {"config": board.settings["node"] | {"name": board.uid}, "apps": apps}
        self.world.power(board.uid, True)
        return self.world.boards[board.uid]

    def skip(self, seconds):
        with self.lock:
            self._began -= seconds
            self._catch_up()

    def comports(self):
        def listed(board):
            if board.own_usb:
                mac = bytes.fromhex(board.uid).hex(":").upper()
                pid, number = (0x1001, mac) if board.mode == "esp" else (0x4001, f"{board.uid}0000")
                return usb_port(board.url, 0x303A, pid, number)
            bridge = board.loader is not None
            vid, pid = (0x1A86, 0x7523) if bridge else (0x2E8A, 0x0005)
            if board.runtime == "circuitpython":
                vid, pid = 0x239A, 0x80F4
            return usb_port(board.url, vid, pid, None if bridge else board.uid, f"1-{UIDS.index(board.uid)}")

        return [listed(board) for board in self.boards if board.server] + self.other_ports

    @staticmethod
    def readable(sockets, seconds):
        try:
            return select.select(sockets, [], [], seconds)[0] if sockets else time.sleep(seconds)
        except (OSError, ValueError):
            return []  # one was unplugged meanwhile

    def close(self):
        self._closing = True
        self._thread.join()
        for board in self.boards:
            board.unplug()

    def _emit(self, t_us, uid, event, fields):
        self.events.append({"t_ms": t_us // 1000, "uid": uid, "event": event, **fields})
        console = self.boards[UIDS.index(uid)].console
        if console and event not in ("power_off", "clock_error"):
            console.emit(event, dict(fields))

    def _catch_up(self):
        self.world.agenda.run_until(int((time.monotonic() - self._began) * 1e6))

    def _run(self):
        while not self._closing:
            self.readable([client for board in self.boards if (client := board.client)], 0.02)
            with self.lock:
                self._catch_up()
                for board in self.boards:
                    board.serve()


def usb_port(device, vid, pid, serial_number=None, location=None, product="USB device"):
    labels = {"manufacturer": None, "product": product, "interface": None, "description": product}
    return SimpleNamespace(device=device, vid=vid, pid=pid, serial_number=serial_number, location=location, **labels)


def wait_until(condition, each_time=lambda: None, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        each_time()
        time.sleep(0.02)
