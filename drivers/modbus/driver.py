"""The Modbus drivers: polling a bus so that a dead device costs the rest little, and writing."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from daq.buses import Driver, Fault, Findings, Models, Quality, Sample, Search
from daq.rig.toml_file import WrongKeyError
from daq.safety.output_driver import CheckWanted, OutputDriver, Status
from drivers.links import LinkDownError
from drivers.modbus.capacity import capacity_note
from drivers.modbus.master import NoReplyError, OutOfStepError
from drivers.modbus.outputs import ModbusOutputs, Target
from drivers.modbus.polling import DevicePoller
from drivers.modbus.settings import (
    RTU_UNIT_IDS,
    ModbusBus,
    ModbusChannel,
    ModbusDevice,
    ModbusOutput,
    ModbusProfile,
    ModbusRtuBus,
    ModbusRtuOverTcpBus,
    ModbusTcpBus,
    ModbusWiring,
    RtuBus,
    profile_of,
)
from drivers.modbus.survey import Survey

# Asking a dead unit holds the bus for one timeout, so this keeps the loss under a tenth.
_TIMEOUTS_BETWEEN_TRIES = 10
# With every unit silent there is nobody to lose time.
_TIMEOUTS_BETWEEN_TRIES_ON_A_DEAD_BUS = 2


@dataclass
class _Unit:
    """A device, and how it has been answering."""

    poller: DevicePoller
    # Why it gave nothing the last time that it was asked.
    silence: Fault | None = None
    # It starts with one, so that a device that has never answered gets no second try at once.
    misses: int = 1
    due: float = 0.0

    @property
    def seems_dead(self) -> bool:
        return self.misses > 1


class ModbusDriver(Driver[ModbusBus, ModbusDevice, ModbusChannel, ModbusOutput]):
    """What the three kinds of Modbus share. They differ only in their bus's model."""

    output_timeout = ModbusOutputs.output_timeout

    def __init__(self, wiring: ModbusWiring) -> None:
        super().__init__(wiring)
        self._master = wiring.bus.master(exclusive=wiring.exclusive)
        self._outputs = ModbusOutputs(self._master, self._targets())
        self._pollers = [
            DevicePoller(
                name, device, profile_of(wiring, name), wiring.channels_of(name), self._master
            )
            for name, device in wiring.devices.items()
        ]
        self._units = [_Unit(poller) for poller in self._pollers]
        # To find an illegal address, each channel may be asked by itself.
        requests = sum(len(poller.channels) + len(poller.blocks) for poller in self._pollers)
        longest_pause = max((poller.pause for poller in self._pollers), default=0.0)
        # Each request may have to let a write and a read of every output go first.
        turns = 3 + 2 * len(wiring.outputs)
        self.longest_poll = turns * requests * (wiring.bus.timeout + longest_pause)

    async def poll(self) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        for unit in self._units:
            if time.monotonic() >= unit.due:
                try:
                    samples |= await unit.poller.poll()
                    unit.silence = None
                    unit.misses = 0
                except (LinkDownError, NoReplyError) as error:
                    self._note_silence(unit, error)
            if unit.silence:
                samples |= dict.fromkeys(unit.poller.channels, unit.silence)
        return samples

    def _note_silence(self, unit: _Unit, error: Exception) -> None:
        unit.poller.read_all_again()
        if isinstance(error, LinkDownError):
            unit.silence = self.wiring.silence(str(error))
            return
        name = unit.poller.name
        fault = Fault(Quality.TIMEOUT, f"{name} ({self.locate(name)})", str(error))
        if isinstance(error, OutOfStepError):
            # The missed reply that led to this is the better explanation.
            unit.silence = unit.silence or fault
            return
        unit.silence = fault
        unit.misses += 1
        if unit.seems_dead:
            unit.due = time.monotonic() + self._timeouts_to_next_try() * self._master.timeout

    def _timeouts_to_next_try(self) -> int:
        dead = sum(unit.seems_dead for unit in self._units)
        if dead == len(self._units):
            return _TIMEOUTS_BETWEEN_TRIES_ON_A_DEAD_BUS
        return _TIMEOUTS_BETWEEN_TRIES * dead

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        await self._outputs.write(output, count, check_wanted)

    async def read_back(self, output: str) -> float | Status:
        return await self._outputs.read_back(output)

    async def keep_alive(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        await self._outputs.keep_alive(output, count, check_wanted)

    async def clear_fault(self, output: str, check_wanted: CheckWanted) -> None:
        await self._outputs.clear_fault(output, check_wanted)

    def for_guard(self) -> Callable[[], OutputDriver]:
        return partial(ModbusOutputs, self.wiring.bus.master(exclusive=False), self._targets())

    def _targets(self) -> dict[str, Target]:
        targets = {}
        for name, output in self.wiring.outputs.items():
            device = str(output.device)
            unit = self.wiring.devices[device].unit_id
            targets[name] = output.target(unit, profile_of(self.wiring, device).pause)
        return targets

    def close(self) -> None:
        self._master.link.close()

    def locate(self, device: str) -> str:
        return f"unit {self.wiring.devices[device].unit_id} on {self.wiring.bus.where}"

    @property
    def last_heard(self) -> float:
        return self._master.link.last_received

    def notes(self, rate: float) -> list[str]:
        timeout = self.wiring.bus.timeout
        return [
            f"{name}: one lost reply holds up its bus for {timeout:g} s, so its bus_timeout of "
            f"{output.bus_timeout:g} s may stop the rig. Shorten the bus's timeout."
            for name, output in self.wiring.outputs.items()
            if output.repeat and 2 * timeout > output.bus_timeout
        ]

    async def survey(self, search: Search) -> Findings:
        return await Survey(self.wiring, search).run()

    def check(self) -> None:
        self._check_unit_ids()
        self._check_outputs_differ()

    def _check_unit_ids(self) -> None:
        owners: dict[int, str] = {}
        for name, device in self.wiring.devices.items():
            key = f"devices.{name}.unit_id"
            if isinstance(self.wiring.bus, RtuBus) and device.unit_id not in RTU_UNIT_IDS:
                raise WrongKeyError(key, "must be from 1 to 247 on an RTU bus.")
            owner = owners.setdefault(device.unit_id, name)
            if owner != name:
                raise WrongKeyError(key, f"clashes with {owner}. Give each device its own unit id.")

    def _check_outputs_differ(self) -> None:
        owners: dict[tuple[str | None, str, int], str] = {}
        for name, output in self.wiring.outputs.items():
            place = output.place
            for address in range(place.address, place.end):
                owner = owners.setdefault((output.device, place.table, address), name)
                if owner != name:
                    raise WrongKeyError(
                        f"outputs.{name}.address", f"is also that of {owner}. Keep one."
                    )


class ModbusTcp(ModbusDriver):
    """The protocol `modbus_tcp`."""

    models = Models(ModbusTcpBus, ModbusDevice, ModbusChannel, ModbusOutput, ModbusProfile)


class ModbusRtuOverTcp(ModbusDriver):
    """The protocol `modbus_rtu_over_tcp`."""

    models = replace(ModbusTcp.models, bus=ModbusRtuOverTcpBus)


class ModbusRtu(ModbusDriver):
    """The protocol `modbus_rtu`."""

    models = replace(ModbusTcp.models, bus=ModbusRtuBus)

    def notes(self, rate: float) -> list[str]:
        bus = self.wiring.bus
        assert isinstance(bus, ModbusRtuBus)
        note = capacity_note(self.wiring.name, bus, self._pollers, rate)
        return super().notes(rate) + ([note] if note else [])
