"""An instrument that speaks in lines: it prints unasked, answers questions, and takes commands."""

import asyncio
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simulator.faults import Fault, FaultKind, Faults
from simulator.ports import HANG_UP, Receive, Send, SerialPort, TcpPort, send_in_turn

_INTERVAL = 0.1
# Stray bytes and splits come after this many bytes of a line.
_FAULT_POSITION = 2
_STRAY_BYTES = b"\xff\x00"
_ENDLESS_DIGITS = b"0" * 300
_DEFAULT_LATE_TIMEOUTS = 1.5
_BANNER = b"rst:0x1 (POWERON_RESET)\r\nconfigsip: 0, SPIWP:0xee\r\nPulses per turn: 2\r\n"


@dataclass
class Layout:
    """The numbers of one line: what reads each, by its position (from 1) or by its label."""

    device: str
    separator: str | None = None
    has_decimal_comma: bool = False
    fields: dict[int | str, Callable[[], float]] = field(default_factory=dict)

    def text(self) -> str:
        """The numbers by position, and then those with labels. Dotted labels make it JSON."""
        values = {name: read() for name, read in self.fields.items()}
        if all(isinstance(name, str) for name in values) and any("." in str(n) for n in values):
            return _json_text(values)
        positions = [name for name in values if isinstance(name, int)]
        words = [
            self._printed(values.get(at, 0.0)) for at in range(1, max(positions, default=0) + 1)
        ]
        labelled = {name: value for name, value in values.items() if isinstance(name, str)}
        words += [f"{label}: {self._printed(value)}" for label, value in labelled.items()]
        return (self.separator or " ").join(words)

    def _printed(self, number: float) -> str:
        text = f"{number:.2f}" if abs(number) >= 100 else f"{number:.6f}"
        return text.replace(".", ",") if self.has_decimal_comma else text


def _json_text(values: Mapping[int | str, float]) -> str:
    whole: dict[str, Any] = {}
    for name, value in values.items():
        *path, last = str(name).split(".")
        part = whole
        for key in path:
            part = part.setdefault(key, {})
        part[last] = value
    return json.dumps(whole)


class Command(NamedTuple):
    """A line that sets something. The one group of its `form` is handed to `obey`."""

    device: str
    output: str
    form: re.Pattern[str]
    obey: Callable[[str], None]


class Instrument:
    """The devices on one port. `timeout` is the client's, and says how late a "late" answer is."""

    def __init__(
        self, bus: str, port: SerialPort | TcpPort, faults: Faults, line_end: str, timeout: float
    ) -> None:
        self.name = bus
        self.port = port
        self.faults = faults
        self.printed: Layout | None = None
        self.answers: dict[str, Layout] = {}
        self.commands: list[Command] = []
        self._line_end = line_end.encode()
        self._timeout = timeout
        self._clients: list[Send] = []
        self._busy_until = 0.0

    def listener(self, send: Send) -> Receive:
        """The function that takes one client's bytes. Like a serial server, it prints to all."""
        self._clients = [*self._clients[-1:], send]
        unfinished = b""

        def receive(data: bytes) -> None:
            nonlocal unfinished
            if self.faults.hit("echo", self.name):
                send(data)
            lines = [data]
            if self._line_end:
                *lines, unfinished = (unfinished + data).split(self._line_end)
            for line in lines:
                self._serve(line.decode("latin-1"), send)

        return receive

    def _serve(self, line: str, send: Send) -> None:
        if layout := self.answers.get(line):
            self._send_line(layout, send, is_asked=True)
            return
        for command in self.commands:
            found = command.form.fullmatch(line)
            is_stuck = self.faults.hit("stuck", command.output, command.device)
            if found and not (is_stuck or self._suffers("dead", command.device)):
                command.obey(found[1])

    async def send_lines(self) -> None:
        """Print lines until cancelled."""
        while self.printed:
            await asyncio.sleep(_INTERVAL)
            self._send_line(self.printed, self._send_to_all, is_asked=False)

    def _send_to_all(self, data: bytes) -> None:
        for send in self._clients:
            send(data)

    def _send_line(self, layout: Layout, send: Send, *, is_asked: bool) -> None:
        device = layout.device
        if self._suffers("dead", device) or self._suffers("lost", device):
            return
        line = layout.text().encode()
        if self._suffers("garbage", device):
            line = line[:_FAULT_POSITION] + _STRAY_BYTES + line[_FAULT_POSITION:]
        if is_asked and self._suffers("short", device):
            line = line[:_FAULT_POSITION]
        else:
            line += _ENDLESS_DIGITS if self._suffers("endless", device) else b"\r\n"
        if self._suffers("banner", device):
            line = _BANNER + line
        pieces = [line]
        if self._suffers("split", device):
            pieces = [line[:_FAULT_POSITION], line[_FAULT_POSITION:]]
        if is_asked and self._suffers("hangs_up", device):
            pieces.append(HANG_UP)
        late = self._suffers("late", device) if is_asked else None
        delay = (late.size or _DEFAULT_LATE_TIMEOUTS) * self._timeout if late else 0.0
        self._busy_until = send_in_turn(pieces, delay, self._busy_until, send)

    def _suffers(self, kind: FaultKind, device: str) -> Fault | None:
        return self.faults.hit(kind, self.name, device)
