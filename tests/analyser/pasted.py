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
