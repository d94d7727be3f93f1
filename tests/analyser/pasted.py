"""The same two frames, as people paste them."""

STATUS_REQUEST = bytes.fromhex("10 02 63 49 AE 16")
DIAGNOSIS = bytes.fromhex("68 0B 0B 68 E3 82 08 3E 3C 02 05 00 FF 0C DA D3 16")
BOTH = STATUS_REQUEST + DIAGNOSIS


def _each(form, between, line="{}"):
    return "".join(
        line.format(between.join(form.format(byte) for byte in frame)) + "\n" for frame in (STATUS_REQUEST, DIAGNOSIS)
    )


def _lines(line):
    return _each("{:02X}", " ", line)


FORMS = {
    "upper case": _each("{:02X}", " "),
    "lower case": _each("{:02x}", " "),
    "no spaces": _each("{:02x}", ""),
    "one run": BOTH.hex(),
    "tabs": _each("{:02x}", "\t"),
    "commas": _each("{:02x}", ","),
    "semicolons": _each("{:02x}", ";"),
    "spaced semicolons": _each("{:02x}", "; "),
    "colons": _each("{:02x}", ":"),
    "dashes": _each("{:02X}", "-"),
    "0x": _each("0x{:02X}", " "),
    "0X and commas": _each("0X{:02X}", ", "),
    "0x glued": _each("0x{:02X}", ""),
    "0x once": _each("{:02X}", "", "0x{}"),
    "0x without leading zeros": _each("0x{:x}", ", "),
    "without leading zeros": _each("{:X}", " "),
    "as in the standard": _each("{:02X}h", " "),
    "dollars": _each("${:02X}", " "),
    "escapes": _each("\\x{:02x}", "", '"{}"'),
    "brackets": _each("[{:02X}]", ""),
    "C array": _each("0x{:02X}", ", ", "uint8_t frame[] = {{ {} }}; /* a frame */"),
    "Python bytes": f"{STATUS_REQUEST!r}\nreply = {bytearray(DIAGNOSIS)!r}  # 16\n",
    "TX": _lines("TX {}"),
    "rx:": _lines("rx: {}"),
    "RX glued": _each("{:02X}", "", "RX:{}"),
    "[TX]": _lines("[TX] {}"),
    "TX>": _lines("TX> {}"),
    "arrow": _lines("--> {}"),
    "trailing direction": _lines("{} RX"),
    "both directions on a line": f"TX: {STATUS_REQUEST.hex(' ')} RX: {DIAGNOSIS.hex(' ')}",
    "length": _lines("RX[17]: {}"),
    "length in words": _lines("TX (17 bytes): {}"),
    "pyprofibus": _lines("PHY-serial: TX   {}"),
    "time": _lines("12:34:56.789 -> {}"),
    "date and time": _lines("[2024-03-01 12:34:56] RX {}"),
    "seconds": _lines("0.001234 {}"),
    "label": _lines("Frame 12: {}"),
    "numbered": _lines("12: {}"),
    "# comment": "# 10 02\n" + _lines("{}  # add 16"),
    "// comment": _lines("{} // face"),
    "; comment": "; 10 02\n" + _lines("{} ; a frame"),
    "-- comment": _lines("{} -- a frame"),
    "block comment": "/* two\n 10 02\n*/\n" + _lines("{}"),
    "remark": _lines("{} (status request)"),
    "fenced": "```text\n" + _lines("{}") + "```\n",
    "coloured": _lines("\x1b[32mTX\x1b[0m {}"),
    "from a word processor": _each("0\u00d7{:02X}", "\u00a0", "\u201c{}\u201d\u200b"),
    "xxd": (
        "00000000: 1002 6349 ae16 680b 0b68 e382 083e 3c02  ..cI..h..h...><.\n"
        "00000010: 0500 ff0c dad3 16                        .......\n"
    ),
    "hexdump -C": (
        "00000000  10 02 63 49 ae 16 68 0b  0b 68 e3 82 08 3e 3c 02  |..cI..h..h...><.|\n"
        "00000010  05 00 ff 0c da d3 16                              |.......|\n"
        "00000017\n"
    ),
    "od": ("0000000 10 02 63 49 ae 16 68 0b 0b 68 e3 82 08 3e 3c 02\n0000020 05 00 ff 0c da d3 16\n0000027\n"),
    "Wireshark": (
        "0000   10 02 63 49 ae 16                                 ..cI..\n\n"
        "0000   68 0b 0b 68 e3 82 08 3e 3c 02 05 00 ff 0c da d3   h..h...><.......\n"
        "0010   16                                                .\n"
    ),
}

# An odd number of bytes in all, with characters that mean something in text: quotes, a comma, #, /* and a backslash.
_DATA = b"AB \"',#/*\\;\n 10"
_BODY = bytes((0x82, 0x88, 0x7D, 0x3C, 0x3E)) + _DATA
AWKWARD = bytes((0x68, len(_BODY), len(_BODY), 0x68)) + _BODY + bytes((sum(_BODY) % 256, 0x16))
TRAFFIC = [STATUS_REQUEST, DIAGNOSIS, b"\xe5", AWKWARD, b"\xdc\x02\x63"]
STREAM = b"".join(TRAFFIC)


def _log(line, head="", parts=TRAFFIC):
    """`line` gets a running number and the bytes of a frame."""
    return head + "".join(line(n, part) + "\n" for n, part in enumerate(parts, 8))


def _bytewise(line, head=""):
    return _log(line, head, STREAM)


def _chunks(size):
    return [STREAM[at : at + size] for at in range(0, len(STREAM), size)]


def _spaced(data, form="{:02X}", between=" "):
    return between.join(map(form.format, data))


def _shown(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


SETTINGS = (
    "port = COM3, 19200 8E1\nretries = 10\ntx=16 rx=17\nRX pin 68\nMAC: 10:20:30:40:50:60\nbuilt 2024-03-01 v1.2.10\n"
)
LOGS = {
    "a PLC's table": _spaced(STREAM, "16#{:02X}", ", "),
    "STEP 7": _spaced(STREAM, "B#16#{:X}", "\n"),
    "Visual Basic": _spaced(STREAM, "&H{:02X}", ", "),
    "hex beside decimal": "".join(f"0x{byte:02X} ({byte})\n" for byte in STREAM),
    "hexlify": _log(lambda n, f: repr(f.hex().encode())),
    "hexlify with colons": _log(lambda n, f: repr(f.hex(":").encode())),
    "hexlify in chunks": _log(lambda n, f: f"got {f.hex().encode()}", parts=_chunks(4)),
    "bytes": _log(lambda n, f: repr(f)),
    "bytes one by one": _log(lambda n, f: repr(f), parts=_chunks(1)),
    "bytes in pairs, one like hex": _log(
        lambda n, f: repr(f), parts=[STREAM[:1], *(STREAM[at : at + 2] for at in range(1, 53, 2))]
    ),
    "bytes with time-outs": _log(lambda n, f: f"b''\n{len(f)} {f}"),
    "list of bytes": repr(TRAFFIC),
    "list of hex strings": _log(lambda n, f: repr([hex(byte) for byte in f])),
    "decimal lists": _log(lambda n, f: repr(list(f))),
    "decimal with spaces": _log(lambda n, f: "Received: " + _spaced(f, "{}")),
    "decimal one a line": _bytewise(lambda n, byte: str(byte)),
    "decimal array": f"array('B', {list(STREAM)})",
    "signed decimal": _log(lambda n, f: repr([byte - 256 * (byte > 127) for byte in f])),
    "decimal and hex by turns": _log(lambda n, f: repr(list(f)) if n == 9 else f.hex(" ")),
    "sign spread by C": _log(lambda n, f: _spaced([byte | 0xFFFFFF00 * (byte > 127) for byte in f])),
    "binary": _log(lambda n, f: _spaced(f, "{:08b}")),
    "settings first": _log(lambda n, f: _spaced(f), SETTINGS),
    "settings between": _log(lambda n, f: f"timeout: {n + 2}\nSent {len(f)} bytes\nSending {_spaced(f)}", SETTINGS),
    "settings within frames": _log(lambda n, f: f"waiting = {len(f) + 10}\nread: {_spaced(f)}", parts=_chunks(5)),
    "a long start-up": _log(lambda n, f: repr(list(f)), "boot: loading part 10 of 16 from the flash memory\n" * 1500),
    "one a line": _bytewise(lambda n, byte: f"{byte:X}"),
    "one a line, with words": _bytewise(lambda n, byte: f"Byte {n} received: {byte:X}", SETTINGS),
    "one a line, in two ways": _bytewise(lambda n, byte: f"{n}\t{byte}\t0x{byte:02x}"),
    "one a line, with an index": _bytewise(lambda n, byte: f"{n},{byte:02X}"),
    "one a line, as an element": _bytewise(lambda n, byte: f"buf[{n}] = 0x{byte:x}"),
    "one a line, with a count between": _bytewise(lambda n, byte: f"available: {n % 3 + 10}\nvalue: {byte:02X}"),
    "count before": _log(lambda n, f: f"RX {len(f)} {_spaced(f)}"),
    "count in words": _log(lambda n, f: f"Received {len(f)} bytes from 10: {_spaced(f)}"),
    "count behind": _log(lambda n, f: f"{_spaced(f)} {len(f)} bytes, took 12 ms"),
    "milliseconds before": _log(lambda n, f: f"{n * 120} {_spaced(f)}"),
    "index and milliseconds": _log(lambda n, f: f"{n} {n * 120} {_spaced(f)}"),
    "prose": _log(lambda n, f: f"and then a bad master on bus A sends {_spaced(f)} a second time, status: ok"),
    "a remark for each": _log(lambda n, f: f"{_spaced(f)}  {('poll', 'answer', 'ack', 'data to 2', 'token')[n - 8]}"),
    "Python's logging": _log(lambda n, f: f"2024-03-01 12:34:56,{n:03} - bus.py:{n} - DEBUG - write {f.hex()}"),
    "syslog": _log(lambda n, f: f"Dec 10 12:34:{n:02} pi4 gateway[1016]: frame #{n}: {_spaced(f)}"),
    "ESP-IDF": _log(lambda n, f: f"\x1b[0;32mI ({n * 110}) uart1: {_spaced(f, '{:02x}')} \x1b[0m"),
    "ESPHome": _log(lambda n, f: f"[12:00:01][D][uart_debug:114]: <<< {_spaced(f, between=':')}"),
    "dots": _log(lambda n, f: f"{_spaced(f, between='.')} ({len(f)})", parts=[STREAM]),
    "Node.js": _log(lambda n, f: f"Data: <Buffer {f.hex(' ')}>"),
    "angle brackets": _log(lambda n, f: _spaced(f, "<{:02X}>", "")),
    "Docklight": _log(lambda n, f: f"01.03.2024 12:34:56.{n:03} [TX] - {_spaced(f)} "),
    "socat": _log(lambda n, f: f"> 2024/03/01 12:34:56.{n:06}  length={len(f)} from=10 to=16\n {f.hex(' ')}"),
    "strace": _log(lambda n, f: 'read(3, "{}", 256) = {}'.format(_spaced(f, "\\{:o}", ""), len(f))),
    "JSON lines": _log(lambda n, f: f'{{"n": {n}, "t": {n}.5, "raw": "{f.hex()}", "len": {len(f)}}}'),
    "Markdown table": _log(lambda n, f: f"| {n} | master | `{_spaced(f)}` |", "| No | From | Bytes |\n|---|---|---|\n"),
    "C array over lines": "static const uint8_t rx[53] = { "
    + ",\n  ".join(_spaced(part, "0x{:02X}", ", ") for part in _chunks(8))
    + " };\nsize_t rx_len = 53;\n",
    "pyserial's spy": _log(
        lambda n, f: f"000000.{n:03} RX   {(n - 8) * 16:04X}  {_spaced(f):49} {_shown(f)}", parts=_chunks(16)
    ),
    "dump behind a logger's name": _log(
        lambda n, f: f"I (312) bus: 0x{0x3FFB4204 + 16 * n:08x}   {f.hex(' '):48}  |{_shown(f)}|", parts=_chunks(16)
    ),
    "dump without offsets": _log(
        lambda n, f: f" {f.hex(' '):48} {_shown(f)}", parts=[STREAM[:33], STREAM[33:35], STREAM[35:49], STREAM[49:]]
    ),
    "dump with characters like a byte": _log(
        lambda n, f: f"0x{(n - 8) * 11:03x}: {f.hex(' ')} {_shown(f)}", parts=_chunks(11)
    ),
    "hex editor": _log(
        lambda n, f: f"{(n - 8) * 16:08X}   {_spaced(f)}  {_shown(f)}", f"{'':11}{_spaced(range(16))}\n", _chunks(16)
    ),
    "versions and addresses": _log(lambda n, f: _spaced(f), "3fa9c1d\n0x3fff003\n19200\n8E1\n"),
    "garbage from a board's start": _log(lambda n, f: _spaced(f) + "\0", "\0\x02\xfc\x1c\x10rl\x8e\n"),
    "a frame a row": _log(lambda n, f: f"{n};0,{n:03};TX;{_spaced(f)};{len(f)}", "No;Time (s);Direction;Data;Length\n"),
}
