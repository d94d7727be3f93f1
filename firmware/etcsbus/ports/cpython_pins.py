"""A computer's pins: RTS of a serial port, and GPIO through Blinka's `digitalio`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import serial

RTS_LEVELS = {"rts": True, "not-rts": False}  # by the name of the pin: pyserial's `rts` while the driver is on


def rts_switch(port: "serial.Serial", name: str) -> Callable[[bool], None]:
    def switch(on: bool) -> None:
        port.rts = on == RTS_LEVELS[name]

    return switch


class Gpio:
    """An output that starts low. `name` is from Blinka's `board` module; a number n stands for Dn."""

    def __init__(self, name: int | str) -> None:
        import board
        import digitalio

        label = f"D{name}" if isinstance(name, int) else name
        if not hasattr(board, label):
            raise LookupError(f'Blinka knows no pin "{label}" on this computer')
        self._pin: Any = digitalio.DigitalInOut(getattr(board, label))
        self._pin.switch_to_output(value=False)

    def switch(self, on: bool) -> None:
        self._pin.value = on

    def close(self) -> None:
        """Leaves the pin driven: set free, it could float and turn a transceiver's driver on."""
        self.switch(False)
