"""The driver that listens to a serial port, and keeps the newest number of each channel."""

import asyncio
import time
from typing import NamedTuple

from daq.buses import Driver, Fault, Findings, Models, Output, Quality, Sample, Search
from daq.rig.toml_file import WrongKeyError
from drivers.lines.line_format import LineFramer, parse_line, pick
from drivers.lines.settings import LineChannel, LineDevice, LineWiring, SerialLinesBus
from drivers.lines.survey import listen_at_each_baud_rate
from drivers.links import LinkDownError

# Opening the port resets an Arduino, which then takes this long to speak.
_BOOT_TIME = 2.0
_RETRY_OPENING = 0.1
_AN_HOUR = 3600.0
_LONGEST_QUOTE = 40


class _Heard(NamedTuple):
    number: float
    time: float


class SerialLines(Driver[SerialLinesBus, LineDevice, LineChannel, Output]):
    """The protocol `serial_lines`."""

    models = Models(SerialLinesBus, LineDevice, LineChannel)
    # A poll only looks at what has come already.
    longest_poll = 0.0

    def __init__(self, wiring: LineWiring) -> None:
        super().__init__(wiring)
        self._link = wiring.bus.link(exclusive=wiring.exclusive)
        self._link.on_data = self._take_lines
        self._framer = LineFramer()
        self._stale_after = min((own.stale_after for own in wiring.devices.values()), default=0.0)
        self._latest: dict[str, _Heard] = {}
        self._last_line = ""
        self._last_piece = 0.0
        self._opened = 0.0
        self._has_been_down = False
        # Whether we have closed the port ourselves. The readings are then only stale.
        self._fell_silent = False
        self._sends_speed = False

    async def listen(self) -> None:
        while True:
            try:
                await self._link.open()
                self._opened = time.monotonic()
                self._latest.clear()
                # The port may have opened in the middle of a line, and 50 is not 1450.
                self._framer.spoil()
                await self._listen_until_dead()
                self._fell_silent = True
            except LinkDownError:
                self._fell_silent = False
            self._has_been_down = True
            await asyncio.sleep(_RETRY_OPENING)

    async def _listen_until_dead(self) -> None:
        """A port that falls silent is opened anew, but only once: the shaft may just be at rest."""
        while not await self._link.wait(time.monotonic() + _AN_HOUR):
            pass
        patience = self._stale_after + self._link.dead_after
        while await self._link.wait(self._link.last_received + patience):
            pass
        self._link.close("has fallen silent.")

    @property
    def starting(self) -> bool:
        return not self._has_been_down and (not self._link.is_open or self._is_booting)

    @property
    def _is_booting(self) -> bool:
        """Whether it is too early after opening to call the device silent."""
        has_sent_all = len(self._latest) == len(self.wiring.channels)
        return not has_sent_all and time.monotonic() - self._opened < _BOOT_TIME + self._stale_after

    async def poll(self) -> dict[str, Sample]:
        if self.starting:
            return {}
        is_away = not self._link.is_open or self._is_booting
        if is_away and not self._fell_silent:
            # After an outage, the bus is back only once the device speaks again.
            return dict.fromkeys(self.wiring.channels, self.wiring.silence(self._link.problem))
        now = time.monotonic()
        return {name: self._sample_of(name, now) for name in self.wiring.channels}

    def _sample_of(self, name: str, now: float) -> Sample:
        channel = self.wiring.channels[name]
        heard = self._latest.get(name)
        if heard is None or now - heard.time > self._stale_after:
            return Fault(
                Quality.STALE,
                f"{channel.device} ({self._link.where})",
                f"no reading for {self._stale_after:g} s. {self._advice_for(name, now)}",
            )
        return heard.number

    def _advice_for(self, name: str, now: float) -> str:
        if now - self._link.last_received > self._stale_after:
            return "Check power and the USB cable. Some fall silent when the shaft stops."
        if self._last_line:
            return f'It sends "{self._last_line[:_LONGEST_QUOTE]}". Check field on {name}.'
        return "It sends bytes that are no lines. Check the baud rate."

    def _take_lines(self) -> None:
        now = self._link.last_received
        if self._framer.mid_line and now - self._last_piece > self._stale_after:
            # These bytes are not the rest of a line that began so long ago.
            self._framer.spoil()
        self._last_piece = now
        for line in self._framer.feed(bytes(self._link.received)):
            self._take_line(line, now)
        self._link.received.clear()

    def _take_line(self, line: str, now: float) -> None:
        self._last_line = line
        items = parse_line(line)
        has_speed = any(item.may_be_speed for item in items)
        self._sends_speed |= has_speed
        # Between a tachometer's readings, "Temp: 23" has a first number, but not the one meant.
        is_other_text = self._sends_speed and not has_speed
        for name, channel in self.wiring.channels.items():
            if is_other_text and isinstance(channel.field, int):
                continue
            number = pick(items, channel.field)
            if number is not None:
                self._latest[name] = _Heard(number, now)

    def close(self) -> None:
        self._link.close()

    async def survey(self, search: Search) -> Findings:
        return await listen_at_each_baud_rate(self.wiring, search)

    def check(self) -> None:
        """A port has one device. Several that differ in `unit_id` share its lines."""
        owners: dict[int, str] = {}
        for name, device in self.wiring.devices.items():
            owner = owners.setdefault(device.unit_id, name)
            if owner != name:
                raise WrongKeyError(
                    f"devices.{name}.bus",
                    f"is also that of {owner}. Give each device its own port.",
                )
