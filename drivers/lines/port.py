"""A link that carries lines: opening it, its setup lines, and handing on what comes."""

import asyncio
import time
from collections.abc import Callable

from drivers.lines.framing import LineFramer
from drivers.lines.settings import LineWiring
from drivers.links import Link

_SILENCE_ENDS_A_LINE = 0.05

# Takes a line, and whether its start may be missing.
Listener = Callable[[str, bool], None]


class LinePort:
    """The port of one bus."""

    def __init__(self, wiring: LineWiring) -> None:
        self.link: Link = wiring.bus.link(exclusive=wiring.exclusive)
        self.link.on_data = self._take_data
        self.listeners: list[Listener] = []
        self._devices = wiring.devices
        devices = wiring.devices.values()
        self.framer = LineFramer(next((device.line_end for device in devices), ""))
        self._longest_line_time = min((device.stale_after for device in devices), default=0.0)
        self._opening = asyncio.Lock()
        self._has_no_line_ends = any(not device.line_end for device in devices)
        self._last_sent = 0.0
        self._last_piece = 0.0
        # The opening of the link that the framer is in, and the last that has had its setup.
        self._framed_opening = 0
        self._set_up_opening = 0
        self._may_be_torn = False

    async def open(self) -> None:
        """Make sure that it is open, and that its devices have had their setup."""
        async with self._opening:
            await self.link.open()
            if self._set_up_opening != self.link.openings:
                self._set_up_opening = self.link.openings
                await self._send_setup()

    @property
    def has_setup(self) -> bool:
        return any(device.setup for device in self._devices.values())

    async def _send_setup(self) -> None:
        for name, device in self._devices.items():
            for line in device.setup:
                await self.keep_pause(name)
                self.send(name, line)

    async def keep_pause(self, device: str) -> None:
        if pause := self._devices[device].pause:
            await asyncio.sleep(
                max(self._last_sent, self._last_piece) + pause - time.perf_counter()
            )

    async def wait_for_lines(self, deadline: float) -> bool:
        """As `Link.wait`. A device that takes no line ends may send none: silence ends its line."""
        if not (self._has_no_line_ends and self.framer.mid_line):
            return await self.link.wait(deadline)
        quiet_at = self.link.last_received + _SILENCE_ENDS_A_LINE
        if quiet_at > deadline:
            return await self.link.wait(deadline)
        if not await self.link.wait(quiet_at):
            self._hand_on(b"\n")
        return True

    def send(self, device: str, line: str) -> None:
        self._last_sent = time.perf_counter()
        self.link.send((line + self._devices[device].line_end).encode("latin-1"))

    def expect_a_new_line(self) -> None:
        """For a device that speaks only when asked: what is left of earlier text is dropped."""
        self._framed_opening = self.link.openings
        self._may_be_torn = False
        self.framer.clear()

    def _take_data(self) -> None:
        now = self.link.last_received
        if self._framed_opening != self.link.openings:
            self.expect_a_new_line()
            # The port may have opened in the middle of a line, and 50 is not 1450.
            self._may_be_torn = True
        elif self.framer.mid_line and now - self._last_piece > self._longest_line_time:
            # These bytes are not the rest of a line that began so long ago.
            self.framer.spoil()
        self._last_piece = now
        data = bytes(self.link.received)
        self.link.received.clear()
        self._hand_on(data)

    def _hand_on(self, data: bytes) -> None:
        for line in self.framer.feed(data):
            may_be_torn = self._may_be_torn
            self._may_be_torn = False
            for listener in list(self.listeners):
                listener(line, may_be_torn)
