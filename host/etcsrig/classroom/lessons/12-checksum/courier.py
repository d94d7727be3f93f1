"""Sends 8 random bytes under your safety code, and damages every second message. You need not change this file."""

import random
from binascii import hexlify

import safety_code

from etcsbus.apps import App


def damaged(message: bytes, how: str) -> bytes:
    result = bytearray(message)
    one, other = random.randrange(4), random.randrange(4, 8)
    bit = 1 << random.randrange(8)
    if how in ("bit", "two_bits"):
        result[one] ^= bit
    if how == "two_bits":
        result[other] ^= bit
    elif how == "swap":
        result[one], result[other] = result[other], result[one]
    elif how == "zeros":
        return bytes(len(message))
    elif how == "cut":
        return message[: -random.randint(1, 3)]
    return bytes(result)


def as_text(data: "bytes | None") -> "str | None":
    return None if data is None else hexlify(data).decode()


class Courier(App):
    def on_start(self) -> None:
        self.count = self.flagged = 0

    def on_period(self) -> None:
        if self.role == "master":
            data = bytes([random.getrandbits(8) for _ in range(8)])
            sound = safety_code.protect(data)
            message = damaged(sound, self.options["damage"]) if self.count % 2 else sound
            if self.send(message):
                self.report("posted", data=as_text(data), damaged=message != sound)
                self.tell("were damaged", message != sound)

    def on_data(self, data: bytes, age_ms: int) -> None:
        opened = safety_code.check(data)
        self.report("opened", data=as_text(opened))
        self.tell("were refused", opened is None)

    def tell(self, what: str, happened: bool) -> None:
        self.count += 1
        self.flagged += happened
        if self.count % 100 == 0:
            self.log(f"{self.flagged} of {self.count} messages {what}")
