"""The channels of a device that prints its lines unasked."""

import asyncio
import time
from collections.abc import Mapping

from daq.buses import Sample
from drivers.lines.port import LinePort
from drivers.lines.settings import LineChannel, LineWiring
from drivers.links import LinkDownError, SerialLink
from drivers.text.latest import Latest
from drivers.text.reader import Reader, quote

# Opening the port resets an Arduino, which then takes this long to speak.
BOOT_TIME = 2.0
_RETRY_OPENING = 0.1
_LONGEST_EXTRA_WAIT = 3.0
_AN_HOUR = 3600.0


class Stream:
    """Keeps the port open, and the newest number of each channel."""

    def __init__(
        self, wiring: LineWiring, port: LinePort, channels: Mapping[str, LineChannel]
    ) -> None:
        self._wiring = wiring
        self._port = port
        self._link = port.link
        self._channels = channels
        self._device = str(next(iter(channels.values())).device)
        devices = [wiring.devices[str(channel.device)] for channel in channels.values()]
        self._reader = Reader(channels, devices[0].notation)
        stale_after = min(device.stale_after for device in devices)
        self._latest = Latest(f"{self._device} ({self._link.where})", stale_after)
        self._last_line = 0.0
        self._has_been_down = False
        # Whether we have closed the port ourselves. The readings are then only stale.
        self._fell_silent = False
        port.listeners.append(self._take_line)

    async def listen(self) -> None:
        while True:
            try:
                await self._port.open()
                await self._listen_until_dead()
                self._fell_silent = True
            except LinkDownError:
                self._fell_silent = False
            self._latest.heard.clear()
            self._has_been_down = True
            await asyncio.sleep(_RETRY_OPENING)

    async def _listen_until_dead(self) -> None:
        """A port that falls silent is opened anew, but only once: the shaft may just be at rest.

        A connection is opened again and again, since a device that restarts forgets it.
        """
        link = self._link
        while isinstance(link, SerialLink) and not link.has_received:
            await link.wait(time.perf_counter() + _AN_HOUR)
        patience = self._latest.stale_after + SerialLink.dead_after
        while await link.wait(max(link.last_received, link.ready_at) + patience):
            pass
        link.close("has fallen silent.")

    @property
    def starting(self) -> bool:
        return not self._has_been_down and (not self._link.is_open or self._is_booting)

    @property
    def _is_booting(self) -> bool:
        """Whether it is too early after opening to call the device silent."""
        has_sent_all = len(self._latest.heard) == len(self._channels)
        waited = time.perf_counter() - self._link.ready_at
        stale_after = self._latest.stale_after
        patience = BOOT_TIME + stale_after
        # A slow device's first line may have been its banner, and its second only shows the shape.
        if self._last_line > self._link.ready_at:
            patience += min(2 * stale_after, _LONGEST_EXTRA_WAIT)
        return not has_sent_all and waited < patience

    def samples(self) -> dict[str, Sample]:
        is_away = not self._link.is_open or self._is_booting
        if is_away and not self._fell_silent:
            # After an outage, the bus is back only once the device speaks again.
            return dict.fromkeys(self._channels, self._wiring.silence(self._link.problem))
        now = time.perf_counter()
        return {name: self._sample_of(name, now) for name in self._channels}

    def _sample_of(self, name: str, now: float) -> Sample:
        sample = self._latest.fresh(name, now)
        if sample is not None:
            return sample
        stale_after = self._latest.stale_after
        if now - self._link.last_received > stale_after:
            return self._latest.stale(
                "Check power and the cable. Some fall silent when the shaft stops, and some "
                "must be asked."
            )
        if now - self._last_line <= stale_after and (advice := self._reader.advice(name)):
            return self._latest.stale(advice, f"{name} on {self._device} ({self._link.where})")
        if unfinished := self._port.framer.unfinished:
            return self._latest.stale(f"It sends {quote(unfinished)} with no end. Check line_end.")
        return self._latest.stale("It sends bytes that are no lines. Check the baud rate.")

    def _take_line(self, line: str, may_be_torn: bool) -> None:
        if may_be_torn:
            self._reader.note_torn(line)
            return
        self._last_line = self._link.last_received
        self._latest.update(self._reader.read(line), self._last_line)
