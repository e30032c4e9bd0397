"""The driver that reads each thermometer beside the scan, which takes the newest temperature."""

import asyncio
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from daq.buses import (
    Driver,
    DriverError,
    Fault,
    Finding,
    Findings,
    Models,
    Output,
    Quality,
    Sample,
    Search,
    WrongKeyError,
)
from drivers.blocking import ReadingThread
from drivers.native_unit import count_for
from drivers.one_wire.settings import (
    CELSIUS,
    OneWireBus,
    OneWireDevice,
    OneWireWiring,
    TemperatureChannel,
)
from drivers.one_wire.thermometer import NoTemperatureError, find_id, ids_in, read_celsius

# Without a rest, a thermometer warms itself.
_READ_EVERY = 1.0
_LONGEST_READ = 5.0


class _Thermometer:
    """One device, with its newest temperature in °C."""

    def __init__(self, name: str, device: OneWireDevice, path: Path) -> None:
        self.thread = ReadingThread()
        self.has_started = False
        self._subject = f"{name} ({device.id or '1-Wire'})"
        self._device = device
        self._path = path
        self._id = device.id
        self._latest: Sample = self._fault(Quality.STALE, "it has not been read yet.")
        self._read_at = 0.0

    def _fault(self, quality: Quality, message: str) -> Fault:
        return Fault(quality, self._subject, message)

    async def keep_reading(self) -> None:
        while True:
            began = time.perf_counter()
            self._latest = await self._sample_anew()
            self._read_at = time.perf_counter()
            self.has_started = True
            await asyncio.sleep(began + (self._device.every or _READ_EVERY) - self._read_at)

    async def _sample_anew(self) -> Sample:
        try:
            return await self.thread.call(self._read, _LONGEST_READ)
        except NoTemperatureError as error:
            return self._fault(Quality.INVALID, str(error))
        except (DriverError, OSError) as error:
            return self._fault(Quality.TIMEOUT, str(error))

    def _read(self) -> float:
        # Once it is found, another thermometer cannot take its place.
        self._id = find_id(self._path, self._id)
        return read_celsius(self._path / self._id)

    def latest(self) -> Sample:
        is_old = time.perf_counter() - self._read_at > self._device.oldest_reading
        if is_old and not isinstance(self._latest, Fault):
            return self._fault(Quality.STALE, "its read does not come back. Check its wiring.")
        return self._latest


class OneWire(Driver[OneWireBus, OneWireDevice, TemperatureChannel, Output]):
    """The protocol `one_wire`."""

    models = Models(OneWireBus, OneWireDevice, TemperatureChannel)
    # A poll only looks at what has come already.
    longest_poll = 0.0

    def __init__(self, wiring: OneWireWiring) -> None:
        super().__init__(wiring)
        self._path = (wiring.folder or Path()) / wiring.bus.path
        self._thermometers = {
            name: _Thermometer(name, device, self._path)
            for name, device in wiring.devices.items()
            if wiring.channels_of(name)
        }

    async def listen(self) -> None:
        await asyncio.gather(*(one.keep_reading() for one in self._thermometers.values()))

    @property
    def starting(self) -> bool:
        return not all(one.has_started for one in self._thermometers.values())

    async def poll(self) -> dict[str, Sample]:
        if self.starting:
            return {}
        return {name: self._sample_of(own) for name, own in self.wiring.channels.items()}

    def _sample_of(self, channel: TemperatureChannel) -> Sample:
        latest = self._thermometers[str(channel.device)].latest()
        return latest if isinstance(latest, Fault) else count_for(channel, latest, CELSIUS)

    def close(self) -> None:
        for thermometer in self._thermometers.values():
            thermometer.thread.close()

    def check(self) -> None:
        owners: dict[str | None, str] = {}
        for name, device in self.wiring.devices.items():
            key = f"devices.{name}.id"
            if device.id is None and len(self.wiring.devices) > 1:
                raise WrongKeyError(key, "is missing. Several thermometers each need theirs.")
            if owners.setdefault(device.id, name) != name:
                raise WrongKeyError(key, f"is also that of {owners[device.id]}. Use its own.")

    async def survey(self, search: Search) -> Findings:
        findings = Findings(details={"thermometers": {}})
        for found in ids_in(self._path):
            search.progress(found)
            try:
                with closing(ReadingThread()) as thread:
                    read = partial(read_celsius, self._path / found)
                    celsius = await thread.call(read, _LONGEST_READ)
            except DriverError as error:
                findings.problems.append(f"{found}: {error}")
            else:
                findings.found.append(Finding(f'id = "{found}": {celsius:g} °C'))
                findings.details["thermometers"][found] = celsius
        for name, device in self.wiring.devices.items():
            try:
                find_id(self._path, device.id)
            except DriverError as error:
                findings.problems.append(f"{name}: {error}")
        return findings
