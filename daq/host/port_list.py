"""The serial ports of this computer."""

import os
from dataclasses import dataclass
from pathlib import Path

from serial.tools.list_ports import comports


@dataclass(frozen=True)
class Port:
    """One serial port. Its `stable_name` stays the same whichever USB socket it is in."""

    device: str
    stable_name: str | None
    description: str


def serial_ports() -> list[Port]:
    links = Path("/dev/serial/by-id").glob("*")
    stable_names = {os.path.realpath(link): str(link) for link in links}
    return [
        Port(port.device, stable_names.get(port.device), port.description)
        for port in sorted(comports())
    ]
