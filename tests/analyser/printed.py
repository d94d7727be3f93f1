"""The traffic of `pasted.TRAFFIC`, as programs print it."""

from analyser.pasted import TRAFFIC

# The output of these commands: coreutils 9.1, util-linux 2.38 and xxd 2022-01-14.
DUMPS = {
    "od": (
        "0000000 001020 044543 013256 005550 064013 101343 037010 001074\n"
        "0000020 000005 006377 151732 162426 012150 064024 104202 036175\n"
        "0000040 040476 020102 023442 021454 025057 035534 020012 030061\n"
        "0000060 013267 001334 000143\n"
        "0000065\n"
    ),
    "od -x": (
        "0000000 0210 4963 16ae 0b68 680b 82e3 3e08 023c\n"
        "0000020 0005 0cff d3da e516 1468 6814 8882 3c7d\n"
        "0000040 413e 2042 2722 232c 2a2f 3b5c 200a 3031\n"
        "0000060 16b7 02dc 0063\n"
        "0000065\n"
    ),
    "od -Ax -tx1z": (
        "000000 10 02 63 49 ae 16 68 0b 0b 68 e3 82 08 3e 3c 02  >..cI..h..h...><.<\n"
        "000010 05 00 ff 0c da d3 16 e5 68 14 14 68 82 88 7d 3c  >........h..h..}<<\n"
        "000020 3e 41 42 20 22 27 2c 23 2f 2a 5c 3b 0a 20 31 30  >>AB \"',#/*\\;. 10<\n"
        "000030 b7 16 dc 02 63                                   >....c<\n"
        "000035\n"
    ),
    "od -An -tx1": (
        " 10 02 63 49 ae 16 68 0b 0b 68 e3 82 08 3e 3c 02\n"
        " 05 00 ff 0c da d3 16 e5 68 14 14 68 82 88 7d 3c\n"
        " 3e 41 42 20 22 27 2c 23 2f 2a 5c 3b 0a 20 31 30\n"
        " b7 16 dc 02 63\n"
    ),
    "od -tu1": (
        "0000000  16   2  99  73 174  22 104  11  11 104 227 130   8  62  60   2\n"
        "0000020   5   0 255  12 218 211  22 229 104  20  20 104 130 136 125  60\n"
        "0000040  62  65  66  32  34  39  44  35  47  42  92  59  10  32  49  48\n"
        "0000060 183  22 220   2  99\n"
        "0000065\n"
    ),
    "od -c": (
        "0000000 020 002   c   I 256 026   h  \\v  \\v   h 343 202  \\b   >   < 002\n"
        "0000020 005  \\0 377  \\f 332 323 026 345   h 024 024   h 202 210   }   <\n"
        "0000040   >   A   B       \"   '   ,   #   /   *   \\   ;  \\n       1   0\n"
        "0000060 267 026 334 002   c\n"
        "0000065\n"
    ),
    "od -tx1 -c": (
        "0000000  10  02  63  49  ae  16  68  0b  0b  68  e3  82  08  3e  3c  02\n"
        "        020 002   c   I 256 026   h  \\v  \\v   h 343 202  \\b   >   < 002\n"
        "0000020  05  00  ff  0c  da  d3  16  e5  68  14  14  68  82  88  7d  3c\n"
        "        005  \\0 377  \\f 332 323 026 345   h 024 024   h 202 210   }   <\n"
        "0000040  3e  41  42  20  22  27  2c  23  2f  2a  5c  3b  0a  20  31  30\n"
        "          >   A   B       \"   '   ,   #   /   *   \\   ;  \\n       1   0\n"
        "0000060  b7  16  dc  02  63\n"
        "        267 026 334 002   c\n"
        "0000065\n"
    ),
    "od -tx4": (
        "0000000 49630210 0b6816ae 82e3680b 023c3e08\n"
        "0000020 0cff0005 e516d3da 68141468 3c7d8882\n"
        "0000040 2042413e 232c2722 3b5c2a2f 3031200a\n"
        "0000060 02dc16b7 00000063\n"
        "0000065\n"
    ),
    "hexdump": (
        "0000000 0210 4963 16ae 0b68 680b 82e3 3e08 023c\n"
        "0000010 0005 0cff d3da e516 1468 6814 8882 3c7d\n"
        "0000020 413e 2042 2722 232c 2a2f 3b5c 200a 3031\n"
        "0000030 16b7 02dc 0063                         \n"
        "0000035\n"
    ),
    "hexdump -C": (
        "00000000  10 02 63 49 ae 16 68 0b  0b 68 e3 82 08 3e 3c 02  |..cI..h..h...><.|\n"
        "00000010  05 00 ff 0c da d3 16 e5  68 14 14 68 82 88 7d 3c  |........h..h..}<|\n"
        "00000020  3e 41 42 20 22 27 2c 23  2f 2a 5c 3b 0a 20 31 30  |>AB \"',#/*\\;. 10|\n"
        "00000030  b7 16 dc 02 63                                    |....c|\n"
        "00000035\n"
    ),
    "hexdump -c": (
        "0000000 020 002   c   I 256 026   h  \\v  \\v   h 343 202  \\b   >   < 002\n"
        "0000010 005  \\0 377  \\f 332 323 026 345   h 024 024   h 202 210   }   <\n"
        "0000020   >   A   B       \"   '   ,   #   /   *   \\   ;  \\n       1   0\n"
        "0000030 267 026 334 002   c                                            \n"
        "0000035\n"
    ),
    "hexdump -d": (
        "0000000   00528   18787   05806   02920   26635   33507   15880   00572\n"
        "0000010   00005   03327   54234   58646   05224   26644   34946   15485\n"
        "0000020   16702   08258   10018   09004   10799   15196   08202   12337\n"
        "0000030   05815   00732   00099                                        \n"
        "0000035\n"
    ),
    "xxd": (
        "00000000: 1002 6349 ae16 680b 0b68 e382 083e 3c02  ..cI..h..h...><.\n"
        "00000010: 0500 ff0c dad3 16e5 6814 1468 8288 7d3c  ........h..h..}<\n"
        "00000020: 3e41 4220 2227 2c23 2f2a 5c3b 0a20 3130  >AB \"',#/*\\;. 10\n"
        "00000030: b716 dc02 63                             ....c\n"
    ),
    "xxd -p": (
        "10026349ae16680b0b68e382083e3c020500ff0cdad316e5681414688288\n7d3c3e41422022272c232f2a5c3b0a203130b716dc0263\n"
    ),
    "xxd -i": (
        "  0x10, 0x02, 0x63, 0x49, 0xae, 0x16, 0x68, 0x0b, 0x0b, 0x68, 0xe3, 0x82,\n"
        "  0x08, 0x3e, 0x3c, 0x02, 0x05, 0x00, 0xff, 0x0c, 0xda, 0xd3, 0x16, 0xe5,\n"
        "  0x68, 0x14, 0x14, 0x68, 0x82, 0x88, 0x7d, 0x3c, 0x3e, 0x41, 0x42, 0x20,\n"
        "  0x22, 0x27, 0x2c, 0x23, 0x2f, 0x2a, 0x5c, 0x3b, 0x0a, 0x20, 0x31, 0x30,\n"
        "  0xb7, 0x16, 0xdc, 0x02, 0x63\n"
    ),
    "xxd -e": (
        "00000000: 49630210 0b6816ae 82e3680b 023c3e08  ..cI..h..h...><.\n"
        "00000010: 0cff0005 e516d3da 68141468 3c7d8882  ........h..h..}<\n"
        "00000020: 2042413e 232c2722 3b5c2a2f 3031200a  >AB \"',#/*\\;. 10\n"
        "00000030: 02dc16b7       63                    ....c\n"
    ),
    "xxd -b": (
        "00000000: 00010000 00000010 01100011 01001001 10101110 00010110  ..cI..\n"
        "00000006: 01101000 00001011 00001011 01101000 11100011 10000010  h..h..\n"
        "0000000c: 00001000 00111110 00111100 00000010 00000101 00000000  .><...\n"
        "00000012: 11111111 00001100 11011010 11010011 00010110 11100101  ......\n"
        "00000018: 01101000 00010100 00010100 01101000 10000010 10001000  h..h..\n"
        "0000001e: 01111101 00111100 00111110 01000001 01000010 00100000  }<>AB \n"
        "00000024: 00100010 00100111 00101100 00100011 00101111 00101010  \"',#/*\n"
        "0000002a: 01011100 00111011 00001010 00100000 00110001 00110000  \\;. 10\n"
        "00000030: 10110111 00010110 11011100 00000010 01100011           ....c\n"
    ),
}

CHARACTER_S = 11 / 187_500


def timed(frames=TRAFFIC, start=0.25):
    """The time at which each byte starts, and the byte. The frames are 2 ms apart."""
    for frame in frames:
        for byte in frame:
            yield start, byte
            start += CHARACTER_S
        start += 0.002


def _export(heading, row):
    return heading + "".join(row(time, byte) + "\n" for time, byte in timed())


def _saleae_character(byte):
    return {10: "\\n", 32: "' '", 44: "COMMA"}.get(byte, chr(byte) if 32 < byte < 127 else f"'{byte}'")


def _logic_2_character(byte):
    return {0: "\\0", 10: "\\n", 34: '""'}.get(byte, chr(byte) if 32 <= byte < 127 else f"\\x{byte:02X}")


def samples(time, bits=8):
    return f"{round(time * 4e6)}-{round((time + CHARACTER_S * bits / 11) * 4e6)}"


def _with_bits(time, byte):
    values = ["Start bit", *f"{byte:08b}"[::-1], f"{byte:02X}", "Parity bit", "Stop bit"]
    return "\n".join(f"{samples(time)} uart-1: {value}" for value in values)


LOGIC_1 = "Time [s],Value,Parity Error,Framing Error\n"
LOGIC_2 = 'name,type,start_time,duration,"data","error"\n'
EXPORTS = {
    "Logic 1": _export(LOGIC_1, lambda t, byte: f"{t:.15f},0x{byte:02X},,"),
    "Logic 1, decimal": _export(LOGIC_1, lambda t, byte: f"{t:.15f},{byte},,"),
    "Logic 1, binary": _export(LOGIC_1, lambda t, byte: f"{t:.15f},0b  {byte >> 4:04b}  {byte & 15:04b},,"),
    "Logic 1, ASCII": _export(LOGIC_1, lambda t, byte: f"{t:.15f},{_saleae_character(byte)},,"),
    "Logic 1, both": _export(LOGIC_1, lambda t, byte: f"{t:.15f},{_saleae_character(byte)} (0x{byte:02X}),,"),
    "Logic 2": _export(LOGIC_2, lambda t, byte: f'"Async Serial [1]","data",{t:.9f},5.6e-05,0x{byte:02X},'),
    "Logic 2, ASCII": _export(LOGIC_2, lambda t, byte: f'"Bus","data",{t:.9f},5.6e-05,"{_logic_2_character(byte)}",'),
    "from a German spreadsheet": _export(
        "Bench 2;;;\n" + LOGIC_1.replace(",", ";"), lambda t, byte: f"{t:.7f};0x{byte:02X};;".replace(".", ",")
    ),
    "nanoseconds": _export("Id,Time[ns],0:UART: RX/TX\n", lambda t, byte: f"{round(t * 2e4)},{t * 1e9:.2f},{byte:02X}"),
    "units in the cells": _export("Start,Data,Parity Bit\n", lambda t, byte: f"{t * 1e6:.0f} \u00b5s,{byte:02X},1"),
    "no heading": _export("", lambda t, byte: f"{t:.7f},0x{byte:02X},,"),
    "no heading, decimal": _export("", lambda t, byte: f"{t:.7f},{byte},0,0"),
    "PulseView": _export("", lambda t, byte: f"{samples(t)} UART: RX data: {byte:02X}"),
    "sigrok-cli": _export("", lambda t, byte: f"{samples(t)} uart-1: {byte:02X}"),
    "sigrok-cli, with bits": _export("", _with_bits),
    "sigrok-cli, decimal": _export("", lambda t, byte: f"{samples(t)} uart-1: {byte}"),
}
