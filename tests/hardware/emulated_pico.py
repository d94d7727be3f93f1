"""Runs the `rp2040py` command with a UART that behaves like the chip's on an empty bus, and a quiet USB host.

Its own UART raises the transmit interrupt for ever, which hangs MicroPython. Here a byte takes its time
on the wire, the FIFO holds 32, and the interrupt comes when the FIFO drains. Its own USB host sends an
empty packet every 10 us, which leaves a program no time. Here it sends only when it has something to say.
"""

import sys

from rp2040py import cli
from rp2040py.peripherals import uart
from rp2040py.usb.cdc import USBCDC

FIFO_BYTES = 32
BUSY, TX_FULL = 1 << 3, 1 << 5
_connect = USBCDC.__init__
_write = uart.RPUART.write_uint32


def _byte_ns(self):
    return 11e9 / self.baud_rate


def _queued(self):
    left = getattr(self, "idle_at", 0) - self.rp2040.clock.nanos
    return left / _byte_ns(self) if left > 0 else 0


def flags(self):
    queued = _queued(self)
    sending = (BUSY if queued else 0) | (uart.TXFE if queued <= 1 else 0) | (TX_FULL if queued > FIFO_BYTES else 0)
    return sending | uart.RXFE


def check_interrupts(self):
    self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask))


def write_uint32(self, offset, value):
    if offset != uart.UARTDR:
        return _write(self, offset, value)
    clock = self.rp2040.clock
    if not hasattr(self, "drained"):

        def drained():
            self._interrupt_status |= uart.UARTTXINTR
            self.check_interrupts()

        self.drained = clock.create_alarm(drained)
    self.idle_at = max(getattr(self, "idle_at", 0), clock.nanos) + _byte_ns(self)
    self._interrupt_status &= ~uart.UARTTXINTR
    self.check_interrupts()
    if _queued(self) > 4:
        self.drained.schedule((_queued(self) - 4) * _byte_ns(self))


def connect_quietly(self, usb):
    _connect(self, usb)
    read, waiting = usb.on_endpoint_read, []

    def on_endpoint_read(endpoint, size):
        if endpoint == self._out_endpoint and self.tx_fifo.empty:
            waiting[:] = [(endpoint, size)]
        else:
            read(endpoint, size)

    def send_serial_byte(byte):
        self.tx_fifo.push(byte)
        if waiting and waiting[0][0] == self._out_endpoint and self._initialized:
            read(*waiting.pop())

    usb.on_endpoint_read, self.send_serial_byte = on_endpoint_read, send_serial_byte


if __name__ == "__main__":
    USBCDC.__init__ = connect_quietly
    uart.RPUART.flags = property(flags)
    uart.RPUART.check_interrupts = check_interrupts
    uart.RPUART.write_uint32 = write_uint32
    cli.main(sys.argv[1:])
