"""`Driver`: all that pumpdaq knows of a protocol."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from daq.buses.findings import Finding, Findings, Search
from daq.buses.samples import Fault, Sample
from daq.errors import DriverError
from daq.rig.buses import Bus, Device, Models
from daq.rig.channel import Channel
from daq.rig.outputs import Output
from daq.rig.profile import Profile
from daq.safety.output_driver import OutputDriver, Status
from daq.signals.quality import Quality

_REST_WHILE_STARTING = 0.02

BusT = TypeVar("BusT", bound=Bus)
DeviceT = TypeVar("DeviceT", bound=Device)
ChannelT = TypeVar("ChannelT", bound=Channel)
OutputT = TypeVar("OutputT", bound=Output)


@dataclass(frozen=True)
class Wiring(Generic[BusT, DeviceT, ChannelT, OutputT]):
    """One bus of a rig with all that is on it, each by its name, in the driver's own models."""

    name: str
    bus: BusT
    devices: Mapping[str, DeviceT]
    channels: Mapping[str, ChannelT]
    outputs: Mapping[str, OutputT]
    # By device.
    profiles: Mapping[str, Profile]
    # False for the guard's driver, which writes the safe state while the first one is frozen.
    exclusive: bool = True
    # The rig file's. None for a rig that is only a text from somewhere, which may run no code.
    folder: Path | None = None

    @property
    def place(self) -> str:
        """What tells this bus from every other on this computer."""
        return self.bus.where if self.bus.has_port else f"{self.name} in {self.folder}"

    def channels_of(self, device: str) -> dict[str, ChannelT]:
        return {name: own for name, own in self.channels.items() if own.device == device}

    def silence(self, message: str) -> Fault:
        """The fault of a bus on which nothing can be reached."""
        return Fault(Quality.TIMEOUT, f"{self.name} ({self.bus.where})", message)


class Driver(ABC, Generic[BusT, DeviceT, ChannelT, OutputT]):
    """Reads and writes the devices of one bus, in counts. pumpdaq scales and judges them.

    A driver needs `models` and `poll`, and for outputs `write` and `read_back`. Making one opens
    nothing: it connects when it is first used, and again after a failure. No method may block,
    and those for outputs may be called while a poll is under way.
    """

    models: ClassVar[Models]

    # How long a poll can take when every device is silent. Well after that, the scan counts as
    # hung, and the rig is stopped.
    longest_poll: float = 1.0
    # After this time a `write` or `read_back` is cancelled. None if they have their own timeouts.
    output_timeout: float | None = 2.0

    def __init__(self, wiring: Wiring[BusT, DeviceT, ChannelT, OutputT]) -> None:
        self.wiring = wiring

    @abstractmethod
    async def poll(self) -> Mapping[str, Sample]:
        """A count or a fault for each channel. A `DriverError` or `OSError` is one of them all."""

    async def write(self, output: str, count: float, check_wanted: Callable[[], None]) -> None:
        """Send a count to an output. pumpdaq believes it only once `read_back` agrees.

        `check_wanted` raises if a stop has come meanwhile. A driver that has to wait before it
        sends calls it after each wait. If it fails, raise `DriverError`, and see to it that the
        count cannot arrive later.
        """
        raise DriverError("This driver cannot write.")

    async def read_back(self, output: str) -> float | Status:
        """The count that an output has now. It must come from the device, not from memory.

        It must equal the output's `count_for` exactly. Override that for a device that rounds,
        or have the rig file give a `tolerance`.
        A switch that `has_status` gives its drive's `Status` instead.
        """
        raise DriverError("This driver cannot read an output back.")

    async def keep_alive(self, output: str, count: float, check_wanted: Callable[[], None]) -> None:
        """Called four times a second for an output that `stops_unfed_after` some time."""

    async def clear_fault(self, output: str, check_wanted: Callable[[], None]) -> None:
        """Called on a reset, for a switch that is off. It must leave the switch off."""

    def for_guard(self) -> Callable[[], OutputDriver]:
        """What makes a second driver in the guard's process. It is sent there by `pickle`."""
        return partial(type(self), replace(self.wiring, exclusive=False))

    async def listen(self) -> None:
        """Runs beside the polls until it is cancelled, for a device that sends unasked."""

    def close(self) -> None:
        """Let go of the port."""

    def check(self) -> None:
        """Raise `WrongKeyError` for a mistake that spans the tables of this bus."""

    def notes(self, rate: float) -> list[str]:
        """What `pumpdaq check` should tell about this bus, at `rate` scans a second."""
        return []

    def locate(self, device: str) -> str:
        """Where a device is, for a message."""
        return f"{device} on {self.wiring.bus.where}"

    @property
    def starting(self) -> bool:
        """Whether it is too early for a first poll to say anything. That may then be empty."""
        return False

    @property
    def last_heard(self) -> float:
        """When a device last answered a poll, by `time.perf_counter`. It paces `--rate max`."""
        return 0.0

    async def survey(self, search: Search) -> Findings:
        """Find out what is on the bus, for `pumpdaq scan`. It may only read."""
        findings = Findings()
        counts = {}
        for name, sample in (await self._first_samples()).items():
            if isinstance(sample, Fault):
                findings.problems.append(str(sample))
            else:
                findings.found.append(Finding(f"{name} sends {sample:g}"))
                counts[name] = str(sample)
        findings.details["counts"] = counts
        return findings

    async def _first_samples(self) -> Mapping[str, Sample]:
        listening = asyncio.create_task(self.listen())
        try:
            while not (samples := await self.poll()) and self.starting:
                await asyncio.sleep(_REST_WHILE_STARTING)
        finally:
            listening.cancel()
            await asyncio.wait([listening])
        return samples


AnyWiring = Wiring[Any, Any, Any, Any]
AnyDriver = Driver[Any, Any, Any, Any]
