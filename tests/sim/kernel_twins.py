"""Runs on MicroPython: viper against its plain twin, and both against long division."""

import random

from etcsbus import crc
from etcsbus.fdl import frames
from etcsbus.kernels import plain, viper

POLYNOMIALS = {4: 0xD28DB3FA4AAD, 2: 0x4A503DF1 << 16}


def divided(data, polynomial):
    register = 0
    for byte in data:
        register ^= byte << 40
        for _ in range(8):
            register = (register << 1 ^ (polynomial if register >> 47 else 0)) & (1 << 48) - 1
    return register.to_bytes(6, "big")


random.seed(1)
assert crc.kernels.NAME == "viper" and crc.self_test()
cases = 0
for _ in range(1500):
    data = bytes(random.getrandbits(8) for _ in range(random.randrange(245)))
    level = random.choice((2, 4))
    frame = random.choice((frames.data_frame(2, 8, 0x45, 9, 9, data), frames.blank_sd1(0), bytearray(b"\xdc\x01\x02")))
    if random.getrandbits(1):
        frame[random.randrange(len(frame))] = random.getrandbits(8)
    end = 1 + random.choice((len(frame), random.randint(1, len(frame))))
    results = []
    for twin in plain, viper:
        register, target = bytearray(6), bytearray(250)
        twin.crc(crc.table_for(level), register, data, len(data))
        twin.copy(target, 3, data, len(data) // 2)
        results.append((register, target, twin.frame_sum(data, 0, len(data)), twin.scan(b"\x00" + frame, 1, end)))
    assert results[0] == results[1], data
    assert results[0][0] == divided(data, POLYNOMIALS[level]), data
    cases += 1
print(cases, "agree")
