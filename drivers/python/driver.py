"""The driver that reads each user's class beside the scan, which takes the newest numbers."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from daq.buses import Driver, DriverError, Fault, Models, Quality, Sample, WrongKeyError
from daq.errors import suggest
from daq.safety.output_driver import CheckWanted, OutputDriver
from drivers.python.process import HangError
from drivers.python.settings import (
    PythonBus,
    PythonChannel,
    PythonDevice,
    PythonOutput,
    PythonWiring,
)
from drivers.python.user_class import UserClass, Values

_RETRY_AFTER = 0.5
_LONGEST_REST = 0.25


class _Scanned:
    """The channels of one device. Each scan asks for one more reading."""

    def __init__(self, name: str, wiring: PythonWiring, user_class: UserClass) -> None:
        self._device = wiring.devices[name]
        self._subject = f"{name} ({self._device.driver})"
        self._fields = {key: own.field or key for key, own in wiring.channels_of(name).items()}
        self._class = user_class
        self._wanted = asyncio.Event()
        self._read_at = 0.0
        self._has_failed = False
        self.latest: dict[str, Sample] = {}

    async def keep_reading(self) -> None:
        while True:
            # At a slow scan rate, the reading that the last scan asked for would be old.
            with suppress(TimeoutError):
                async with asyncio.timeout(min(_LONGEST_REST, self._device.stale_after / 4)):
                    await self._wanted.wait()
            self._wanted.clear()
            began = time.perf_counter()
            self.latest = await self._read()
            self._read_at = time.perf_counter()
            if self._has_failed:
                await asyncio.sleep(_RETRY_AFTER)
            elif self._device.every:
                await asyncio.sleep(began + self._device.every - self._read_at)

    async def _read(self) -> dict[str, Sample]:
        try:
            values = await self._class.read()
        except DriverError as error:
            self._has_failed = True
            quality = Quality.TIMEOUT if isinstance(error, HangError) else Quality.DEVICE_ERROR
            return dict.fromkeys(self._fields, Fault(quality, self._subject, str(error)))
        self._has_failed = False
        return {name: _sample_of(name, field, values) for name, field in self._fields.items()}

    def samples(self) -> dict[str, Sample]:
        self._wanted.set()
        oldest = self._device.oldest_reading
        if self.latest and not self._has_failed and time.perf_counter() - self._read_at > oldest:
            message = (
                f"read() has not come back for {self._device.stale_after:g} s. "
                "If it is only slow, raise its stale_after."
            )
            return dict.fromkeys(self._fields, Fault(Quality.STALE, self._subject, message))
        return self.latest


def _sample_of(name: str, field: str, values: Values) -> Sample:
    value = values.get(field)
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return Fault(Quality.INVALID, name, f"read() gives {value} for it, which is no number.")
    if values and field not in values:
        advice = suggest(field, values)
        return Fault(Quality.STALE, name, f'read() gives no "{field}". Check field. {advice}')
    return Fault(Quality.INVALID, name, "read() gives None for it.")


def _read_files(wiring: PythonWiring) -> dict[str, bytes]:
    """The file of each device whose class is in one that can be read."""
    code = {}
    for name, device in wiring.devices.items():
        if wiring.folder and device.file:
            with suppress(OSError):
                code[name] = (wiring.folder / device.file).read_bytes()
    return code


class Python(Driver[PythonBus, PythonDevice, PythonChannel, PythonOutput]):
    """The protocol `python`."""

    models = Models(PythonBus, PythonDevice, PythonChannel, PythonOutput)
    # A poll only looks at what has come already.
    longest_poll = 0.0
    # Each call has its device's timeout.
    output_timeout: float | None = None

    def __init__(self, wiring: PythonWiring, code: Mapping[str, bytes] | None = None) -> None:
        super().__init__(wiring)
        folder = wiring.folder or Path()
        # A file that is being edited during a run must not take away the means to stop the pump.
        self._code = _read_files(wiring) if code is None else code
        self._classes = {
            name: UserClass(own, folder, self._code.get(name))
            for name, own in wiring.devices.items()
        }
        self._scanned = [
            _Scanned(name, wiring, own)
            for name, own in self._classes.items()
            if wiring.channels_of(name)
        ]

    async def listen(self) -> None:
        await asyncio.gather(*(device.keep_reading() for device in self._scanned))

    @property
    def starting(self) -> bool:
        return not all(device.latest for device in self._scanned)

    async def poll(self) -> dict[str, Sample]:
        samples = {name: one for device in self._scanned for name, one in device.samples().items()}
        return {} if self.starting else samples

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        settings = self.wiring.outputs[output]
        user_class = self._classes[str(settings.device)]
        await user_class.write(settings.field or output, count, check_wanted)

    async def read_back(self, output: str) -> float:
        settings = self.wiring.outputs[output]
        values = await self._classes[str(settings.device)].read()
        sample = _sample_of(output, settings.field or output, values)
        if isinstance(sample, Fault):
            raise DriverError(sample.message)
        return sample

    def for_guard(self) -> Callable[[], OutputDriver]:
        return partial(Python, self.wiring, self._code)

    def close(self) -> None:
        for user_class in self._classes.values():
            user_class.close()

    def locate(self, device: str) -> str:
        return self.wiring.devices[device].driver

    def check(self) -> None:
        folder = self.wiring.folder
        for name, device in self.wiring.devices.items():
            key = f"devices.{name}.driver"
            if folder is None:
                raise WrongKeyError(
                    key, "runs only from a rig file on this computer. Save it here."
                )
            if device.file and name not in self._code:
                raise WrongKeyError(key, f"there is no readable {device.file} beside the rig file.")
