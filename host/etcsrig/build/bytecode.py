"""Reads .mpy files that have no native code. MicroPython's py/persistentcode.c and py/bc.h give the format."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

_HEADER = 4
_STR, _BYTES, _TUPLE = 5, 6, 10  # kinds of constant; those before the first have no data
_LONGEST_NAME = 255


@dataclass(frozen=True)
class Function:
    code: bytes
    first_line: int


def functions_in(mpy: bytes) -> list[Function]:
    """The module's own code and the bodies of its classes count as functions."""
    file = _Reader(mpy)
    file.constants(file.names()[1])
    return list(file.functions())


def with_strings_as_names(mpy: bytes) -> bytes:
    """Lists each string among the module's names too. The runtime then keeps the name alone, in half the space."""
    file = _Reader(mpy)
    names, constants = file.names()
    rest = file.tell()
    strings = [text for text in dict.fromkeys(file.constants(constants)) if len(text) <= _LONGEST_NAME]
    names += [_encoded(2 * len(text)) + text + b"\0" for text in strings]
    return b"".join([mpy[:_HEADER], _encoded(len(names)), _encoded(constants), *names, mpy[rest:]])


def _encoded(number: int, more: int = 0) -> bytes:
    return (_encoded(number >> 7, 0x80) if number >> 7 else b"") + bytes([number & 0x7F | more])


class _Reader(io.BytesIO):
    def names(self) -> tuple[list[bytes], int]:
        """Each as it is written, and the number of constants that follow."""
        self.seek(_HEADER)
        count, constants = self._number(), self._number()
        names = []
        for _ in range(count):
            length = self._number()
            is_built_in = length & 1
            names.append(_encoded(length) + (b"" if is_built_in else self.read(length // 2 + 1)))
        return names, constants

    def constants(self, count: int) -> list[bytes]:
        """The strings among them."""
        strings = []
        for _ in range(count):
            (kind,) = self.read(1)
            if kind == _TUPLE:
                strings += self.constants(self._number())
            elif kind >= _STR:
                data = self.read(self._number() + (kind in (_STR, _BYTES)))
                if kind == _STR:
                    strings.append(data[:-1])
        return strings

    def functions(self) -> Iterator[Function]:
        head = self._number()
        code, has_children = self.read(head >> 3), head & 4
        yield Function(code, _Reader(code).first_line())
        for _ in range(self._number() if has_children else 0):
            yield from self.functions()

    def first_line(self) -> int:
        first, *further = self._group()
        by_position = (first & 3) + sum((byte & 4) << place for place, byte in enumerate(further))
        by_keyword = sum((byte >> 3 & 1) << place for place, byte in enumerate(further))
        info = sum((byte >> 1 & 0x3F) << 6 * place for place, byte in enumerate(self._group()))
        end = self.tell() + info
        for _ in range(1 + by_position + by_keyword):  # the function's name and those of its parameters
            self._number()
        line = 1
        while self.tell() < end:
            (byte,) = self.read(1)
            is_long = byte & 0x80
            if line > 1 and byte & (0x0F if is_long else 0x1F):  # some bytecode comes before this step
                break
            line += (byte & 0x70) << 4 | self.read(1)[0] if is_long else byte >> 5
        return line

    def _group(self) -> bytes:
        """Bytes up to the first whose top bit is clear."""
        group = self.read(1)
        while group[-1] & 0x80:
            group += self.read(1)
        return group

    def _number(self) -> int:
        return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(self._group())))
