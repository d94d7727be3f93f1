"""The only code that touches a UART, a pin, a timer or a clock.

On a board, `boot.run` puts a Node on a Board (`micropython_board` or `circuitpython_board`) and hands both
to the `loop`. On a computer, `cpython.Port` does the same with pyserial.
"""

TICKS_MASK = 0x3FFFFFFF  # every port counts microseconds and milliseconds modulo 2**30
CHARACTER_BITS = 11  # start, eight data bits, even parity, stop
READ_BYTES = 256  # the most that a station takes at once
