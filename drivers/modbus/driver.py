"""The Modbus drivers: polling a bus so that a dead device costs the rest little, and writing."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import permutations

from daq.buses import Driver, Fault, Findings, Models, Quality, Sample, Search
from daq.rig.toml_file import WrongKeyError
from daq.safety.output_driver import CheckWanted, OutputDriver, Status
from drivers.links import LinkDownError
from drivers.modbus.capacity import capacity_note
from drivers.modbus.outputs import ModbusOutputs, Target
from drivers.modbus.polling import DevicePoller, UnreachableError
from drivers.modbus.rtu_master import RtuMaster
from drivers.modbus.settings import (
    RTU_UNIT_IDS,
    ModbusAsciiBus,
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
    SerialModbusBus,
    profile_of,
)
from drivers.modbus.survey import Survey
from drivers.modbus.turns import Turns
from drivers.replies import COST_OF_A_MISS, NoReplyError, OutOfStepError, patiently

# Some devices ignore a knock. So after this many misses, and then ever more seldom, they are read.
_MISSES_BEFORE_A_READ = (4, 8, 16, 32)
_MOST_KNOCKS_IN_A_ROW = 64


class ModbusDriver(Driver[ModbusBus, ModbusDevice, ModbusChannel, ModbusOutput]):
    """What all kinds of Modbus share. They differ only in their bus's model."""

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
        has_gateway = isinstance(wiring.bus, ModbusTcpBus)
        self._turns = Turns(wiring.devices, wiring.bus.timeout, has_gateway=has_gateway)
        self._look_alikes = self._find_look_alikes() if has_gateway else set()
        # Why each silent device gave nothing the last time that it was asked.
        self._silences: dict[str, Fault] = {}
        self._is_first_poll = True
        self.longest_poll = self._longest_poll()

    def _longest_poll(self) -> float:
        bus = self.wiring.bus
        # To find an illegal address each channel may be asked by itself, and its exponent twice.
        exponents = sum(bool(own.exponent_place) for own in self.wiring.channels.values())
        blocks = sum(len(poller.blocks) for poller in self._pollers)
        requests = len(self.wiring.channels) + blocks + 3 * exponents
        longest_pause = max((poller.pause for poller in self._pollers), default=0.0)
        # Each request may have to let a write and a read of every output go first.
        turns = 3 + 2 * len(self.wiring.outputs)
        getting_in_step = COST_OF_A_MISS * bus.timeout * (len(self._pollers) - 1)
        a_turn = bus.timeout + longest_pause + bus.connect_pause
        return turns * requests * a_turn + max(getting_in_step, 0.0)

    def _find_look_alikes(self) -> set[str]:
        """The devices whose late reply may have the length of one that another device owes."""
        sizes = {
            poller.name: {(block.table, block.count) for block in poller.blocks}
            for poller in self._pollers
        }
        for output in self.wiring.outputs.values():
            place = output.place
            sizes[str(output.device)] |= {(place.table, place.size), (place.table, 1)}
        return {one for one, other in permutations(sizes, 2) if sizes[one] & sizes[other]}

    async def poll(self) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        for poller in self._pollers:
            began = time.perf_counter()
            if self._turns.is_due(poller.name, began):
                try:
                    samples |= await self._poll_device(poller)
                    self._silences.pop(poller.name, None)
                    self._turns.note_answer(poller.name, time.perf_counter())
                except (LinkDownError, NoReplyError) as error:
                    self._note_silence(poller, error, began)
            if silence := self._silences.get(poller.name):
                samples |= dict.fromkeys(poller.channels, silence)
        self._is_first_poll = False
        return samples

    async def _poll_device(self, poller: DevicePoller) -> dict[str, Sample]:
        if self._is_first_poll:
            # `check` has only this poll, in which a dead unit must not take another with it.
            return await patiently(poller.poll, self._master.timeout)
        if self._silences and self._should_knock(poller.name):
            await poller.knock()
        return await poller.poll()

    def _should_knock(self, device: str) -> bool:
        """Each read that goes unanswered holds up all that look like it. A knock does not."""
        misses = self._turns.misses_of(device)
        is_due_a_read = misses in _MISSES_BEFORE_A_READ or misses % _MOST_KNOCKS_IN_A_ROW == 0
        return device in self._look_alikes and not is_due_a_read

    def _note_silence(self, poller: DevicePoller, error: Exception, began: float) -> None:
        poller.read_all_again()
        name = poller.name
        if isinstance(error, LinkDownError):
            self._silences[name] = self.wiring.silence(str(error))
            return
        quality = Quality.DEVICE_ERROR if isinstance(error, UnreachableError) else Quality.TIMEOUT
        fault = Fault(quality, f"{name} ({self.locate(name)})", str(error))
        if isinstance(error, OutOfStepError):
            # The missed reply that led to this is the better explanation.
            self._silences.setdefault(name, fault)
            self._turns.note_held_back(name, time.perf_counter())
            return
        self._silences[name] = fault
        self._turns.note_miss(name, began, time.perf_counter())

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
        self._check_sizes()

    def _check_sizes(self) -> None:
        sections = {"channels": self.wiring.channels, "outputs": self.wiring.outputs}
        for section, tables in sections.items():
            for name, own in tables.items():
                most = profile_of(self.wiring, str(own.device)).max_registers
                if own.place.size > most:
                    raise WrongKeyError(
                        f"{section}.{name}.type",
                        f"takes {own.place.size} registers, but max_registers of {own.device} is "
                        f"{most}. Parts that are read one by one may not belong together.",
                    )

    def _check_unit_ids(self) -> None:
        owners: dict[int, str] = {}
        for name, device in self.wiring.devices.items():
            key = f"devices.{name}.unit_id"
            if isinstance(self.wiring.bus, RtuBus) and device.unit_id not in RTU_UNIT_IDS:
                raise WrongKeyError(key, "must be from 1 to 247 on a serial bus.")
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


class SerialModbus(ModbusDriver):
    """What RTU and ASCII share."""

    def notes(self, rate: float) -> list[str]:
        assert isinstance(self._master, RtuMaster)
        bus = self.wiring.bus
        assert isinstance(bus, SerialModbusBus)
        byte_time = self._master.link.character_time * self._master.characters_a_byte
        note = capacity_note(self.wiring.name, bus.baud, byte_time, self._pollers, rate)
        return super().notes(rate) + ([note] if note else [])


class ModbusRtu(SerialModbus):
    """The protocol `modbus_rtu`."""

    models = replace(ModbusTcp.models, bus=ModbusRtuBus)


class ModbusAscii(SerialModbus):
    """The protocol `modbus_ascii`."""

    models = replace(ModbusTcp.models, bus=ModbusAsciiBus)
