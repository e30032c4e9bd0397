"""A home-made IR tachometer: prints a line every tenth of a second, unasked."""

import asyncio
from collections.abc import Callable, Mapping

from simulator.faults import FaultKind, Faults
from simulator.ports import Receive, Send, SerialPort

_INTERVAL = 0.1
# Stray bytes and splits come after this many bytes of a line.
_FAULT_POSITION = 2
_STRAY_BYTES = b"\xff\x00"
_ENDLESS_DIGITS = b"0" * 300


def _discard(data: bytes) -> None:
    """Where bytes go that nobody takes."""


class Tachometer:
    """A device that prints lines of numbers, alone on its bus.

    `fields` has what reads each number, by its position (from 1) or by its label.
    """

    def __init__(
        self,
        bus: str,
        port: SerialPort,
        device: str,
        fields: Mapping[int | str, Callable[[], float]],
        faults: Faults,
    ) -> None:
        self.name = bus
        self.port = port
        self.device = device
        self.fields = fields
        self.faults = faults
        self._send: Send = _discard

    def listener(self, send: Send) -> Receive:
        """Print to `send` from now on. What the client sends is ignored."""
        self._send = send
        return _discard

    async def send_lines(self) -> None:
        """Print lines until cancelled."""
        while True:
            await asyncio.sleep(_INTERVAL)
            if not (self._suffers("dead") or self._suffers("lost")):
                await self._send_line()

    async def _send_line(self) -> None:
        line = self._text().encode()
        if self._suffers("garbage"):
            line = line[:_FAULT_POSITION] + _STRAY_BYTES + line[_FAULT_POSITION:]
        if self._suffers("endless"):
            line += _ENDLESS_DIGITS
        else:
            line += b"\r\n"
        if self._suffers("split"):
            self._send(line[:_FAULT_POSITION])
            await asyncio.sleep(_INTERVAL / 2)
            line = line[_FAULT_POSITION:]
        self._send(line)

    def _suffers(self, kind: FaultKind) -> bool:
        return self.faults.hit(kind, self.name, self.device) is not None

    def _text(self) -> str:
        """A line without its end: the numbers by position, and then those with labels."""
        positions = [field for field in self.fields if isinstance(field, int)]
        words = []
        for position in range(1, max(positions, default=0) + 1):
            read = self.fields.get(position)
            number = read() if read else 0.0
            words.append(f"{number:.2f}")
        for label, read in self.fields.items():
            if isinstance(label, str):
                words.append(f"{label}: {read():.2f}")
        return " ".join(words)
