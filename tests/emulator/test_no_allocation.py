"""Under `heap_lock`, on the 32-bit MicroPython of the emulated chip."""

from etcsrig.build import node_files
from etcsrig.emulator.script import run_script
from rigs import classroom, rig

SCRIPT = """
import json, micropython, time
from etcsbus.fdl.frames import blank_sd1, data_frame, fill_sd1
from etcsbus.node import Node
from etcsbus.ports.micropython_board import Board

settings = json.load(open("etcsnode.json"))
config = settings["node"]
station = Node(config, lambda event, fields: None, lambda: 1).stations[0]  # at address 8
token = lambda sa, da: bytes((0xDC, da, sa))
data = lambda da, size: bytes(data_frame(da, 1, 0x45, 33, 33, bytes(size)))
full = data(2, 244)
heard = [
    token(1, 2), data(2, 6), b"\\xe5", full[:100], full[100:] + b"\\xe5" + full[:9], full[9:] + full[:9], full[9:],
    bytes(fill_sd1(blank_sd1(1), 5, 0x49)), b"\\x00", token(2, 3), token(3, 8),
]
passed = bytes(token(8, 1))

def rotate(now):
    for chunk in heard:
        station.receive(chunk, len(chunk), now)
    for _ in range(3):
        now = time.ticks_add(now, station.wait_us(now))
        frame = station.poll(now)
        if frame is not None:
            station.sent(now)
            if frame == passed:
                return now
    return -1

def locked(work, first, second):
    micropython.heap_lock()
    try:
        return work(first, second)
    except MemoryError:
        return "allocates"
    finally:
        micropython.heap_unlock()

def rotations(now, count):
    while count and now >= 0:
        now = rotate(now)
        count -= 1
    return now

def serve(line, count):
    while count:
        station.receive(heard[-1], 3, time.ticks_us())
        while station._state != 6:  # until the token has been passed on
            line.serve()
        line.serve()
        station.receive(heard[0], 3, time.ticks_us())
        count -= 1
    return "served"

for chunk in [passed.replace(b"\\x08", b"\\x03"), token(1, 2), token(2, 3)] * 3:
    station.receive(chunk, 3, 0)
rotations(0x3FF00000, 3)
print(0 < locked(rotations, 0x3FFF0000, 100) < 0x1000000)  # through the wrap of the ticks
[line] = Board(settings["board"]).open_lines([station], config["bus"])
print(locked(serve, line, 20))
ours = data(8, 32)
print(locked(lambda frame, count: station.receive(frame, count, 0), ours, len(ours)))
"""


def test_tokens_and_frames_for_others_allocate_nothing(each_image):
    printed = run_script(each_image, SCRIPT, node_files(rig(classroom({"stm": {"engine": False}})), "stm"))
    assert printed.split() == ["True", "served", "allocates"]  # the last is a frame for this station
