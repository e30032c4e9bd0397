"""What a serial port is opened with, and why that can fail. It is the same on every system."""

from typing import NamedTuple

import serial

NO_SUCH_PORT = "no such port. Check the USB plug; `pumpdaq scan` lists the ports there are."
IN_USE = "is in use by another program. Close that program."
REFUSES_SETTINGS = "refuses these settings. Check that it is a serial port, baud and parity."


class PortError(Exception):
    """A port cannot be opened. The message gives the cause and the fix."""


class Framing(NamedTuple):
    """How a serial port sends one character."""

    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1

    @property
    def bits(self) -> int:
        parity_bits = 0 if self.parity == "none" else 1
        return 1 + self.data_bits + parity_bits + self.stop_bits

    def __str__(self) -> str:
        return f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


USUAL_FRAMING = Framing()


def unopened_port(name: str, baud: int, framing: Framing) -> serial.Serial:
    port = serial.Serial(
        baudrate=baud,
        bytesize=framing.data_bits,
        parity=framing.parity[0].upper(),
        stopbits=framing.stop_bits,
    )
    port.port = name
    return port
