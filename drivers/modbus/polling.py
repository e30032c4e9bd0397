"""Polling one Modbus device, so that a bad address costs its other channels little."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from daq.buses import Fault, Quality, Sample
from daq.buses.samples import are_all_counts
from drivers.modbus.master import Master, RefusedError
from drivers.modbus.registers import Register, decode, neighbours
from drivers.modbus.settings import ModbusChannel, ModbusDevice, ModbusProfile, Mode, mode_of
from drivers.replies import NoReplyError, OutOfStepError

_RECHECK_MODE = 5.0
_RETRY_REFUSED = 2.0
_BITS_THAT_NOBODY_READS = 41
# After this many silences, while other addresses answer, a block is asked only now and then.
_MOST_SILENCES = 3
_TIMEOUTS_BETWEEN_IGNORED_READS = 60
# Beyond this an exponent is a code for "none", or the wrong register.
_LARGEST_EXPONENT = 10
_CHANGING = "it has changed while the number was read"


class UnreachableError(NoReplyError):
    """A gateway says that it cannot reach the unit."""


class _Input:
    """A channel, with all that must be read to know that its count can be believed."""

    def __init__(self, name: str, channel: ModbusChannel, mode: Mode | None) -> None:
        self.name = name
        self.channel = channel
        self.mode = mode
        self.register = channel.place
        coil = channel.open_circuit_coil
        self.open_circuit = None if coil is None else Register("coil", coil)
        self.exponent = channel.exponent_place
        # The power of ten that belongs to its last count, or in words why that is not known.
        self.power_of_ten: float | str = 0.0
        # Whether any finite count of it can be believed.
        self.is_simple = not (mode or self.open_circuit or self.exponent or channel.no_data)


@dataclass(eq=False)
class Block:
    """Registers that are read in one request, every `every` seconds or with 0 in every scan."""

    registers: list[Register]
    every: float
    due: float = 0.0
    silences: int = 0

    def __post_init__(self) -> None:
        self.table = self.registers[0].table
        self.address = self.registers[0].address
        self.count = max(register.end for register in self.registers) - self.address
        # On most input modules each word is one number, which then needs no decoding.
        kinds = {(register.type, register.order) for register in self.registers}
        self.is_plain = kinds == {("uint16", "ABCD")} and self.count == len(self.registers)


class DevicePoller:
    """Reads the channels of one device, in as few requests as it can."""

    def __init__(
        self,
        name: str,
        device: ModbusDevice,
        profile: ModbusProfile,
        channels: Mapping[str, ModbusChannel],
        master: Master,
    ) -> None:
        self.name = name
        self.unit = device.unit_id
        self.pause = profile.pause
        self.channels = channels
        self._master = master
        self._most_registers = profile.max_registers
        self._inputs = [_Input(name, own, mode_of(profile, own)) for name, own in channels.items()]
        self._registers = [each.register for each in self._inputs]
        self._are_all_simple = all(each.is_simple for each in self._inputs)
        # Each register's last number, or in words why it has none.
        self._latest: dict[Register, float | str] = {}

        data = {each.register for each in self._inputs}
        data |= {each.open_circuit for each in self._inputs if each.open_circuit}
        modes = {each.mode.place for each in self._inputs if each.mode} - data
        every = device.every or 0.0
        self._scaled = [each for each in self._inputs if each.exponent]
        partners = {each.register: each.exponent for each in self._inputs if each.exponent}
        self.blocks = self._plan(modes, max(every, _RECHECK_MODE))
        self.blocks += [
            Block(group, every) for group in neighbours(data, self._most_registers, partners)
        ]

    def _plan(self, registers: Iterable[Register], every: float) -> list[Block]:
        return [Block(group, every) for group in neighbours(registers, self._most_registers)]

    async def poll(self) -> dict[str, Sample]:
        """Read the blocks that are due. It raises if the device as a whole does not answer."""
        answered = False
        for block in list(self.blocks):
            if time.perf_counter() < block.due:
                continue
            try:
                await self._read(block)
            except (OutOfStepError, UnreachableError):
                raise
            except NoReplyError:
                # Some devices ignore an illegal address. Asking the others first tells that apart.
                block.silences += 1
                self.blocks.remove(block)
                self.blocks.append(block)
                if not answered or block.silences < _MOST_SILENCES:
                    raise
                self._set_aside(block)
            answered = True
        return self._samples()

    async def knock(self) -> None:
        """Raise unless the device is there. A late reply to this can pass for no other."""
        try:
            await self._master.read(self.unit, "discrete", 0, _BITS_THAT_NOBODY_READS, self.pause)
        except RefusedError as refusal:
            if refusal.is_from_gateway:
                raise UnreachableError(f"{refusal}.") from None

    def _samples(self) -> dict[str, Sample]:
        latest: list[Any] = list(map(self._latest.get, self._registers))
        if self._are_all_simple and are_all_counts(latest):
            return dict(zip(self.channels, latest, strict=True))
        return {each.name: self._sample_of(each) for each in self._inputs}

    def read_all_again(self) -> None:
        """After an outage nothing that was read before counts: the device may have been changed."""
        for block in self.blocks:
            if block.silences < _MOST_SILENCES:
                block.due = 0.0

    def _set_aside(self, block: Block) -> None:
        self._note_failure(block, "no reply, though other addresses answer")
        block.due = time.perf_counter() + _TIMEOUTS_BETWEEN_IGNORED_READS * self._master.timeout

    def _note_failure(self, block: Block, reason: str) -> None:
        self._latest.update(dict.fromkeys(block.registers, reason))

    async def _read(self, block: Block) -> bool:
        """Read one block, with the exponents of its numbers. Returns whether it is legal."""
        scaled = [each for each in self._scaled if each.register in block.registers]
        if not scaled:
            return await self._read_registers(block)
        exponents = {each.exponent for each in scaled if each.exponent}
        # Those that need a request of their own are read on either side of the number.
        apart = [Block([exponent], 0.0) for exponent in exponents.difference(block.registers)]
        for single in apart:
            await self._read_registers(single)
        before = {single.registers[0]: self._latest[single.registers[0]] for single in apart}
        for each in scaled:
            each.power_of_ten = _CHANGING
        is_legal = await self._read_registers(block)
        if block not in self.blocks and len(block.registers) > 1:
            # It has been split up, and each part has been read by itself.
            return is_legal
        for single in apart:
            await self._read_registers(single)
        for each in scaled:
            assert each.exponent
            exponent = self._latest[each.exponent]
            if before.get(each.exponent, exponent) == exponent:
                each.power_of_ten = exponent
        return is_legal

    async def _read_registers(self, block: Block) -> bool:
        started = time.perf_counter()
        try:
            words = await self._master.read(
                self.unit, block.table, block.address, block.count, self.pause
            )
        except RefusedError as refusal:
            if refusal.is_from_gateway:
                raise UnreachableError(f"{refusal}.") from None
            self._note_failure(block, str(refusal))
            if not refusal.is_about_address:
                return True
            if len(block.registers) > 1:
                await self._isolate(block)
            else:
                block.due = started + _RETRY_REFUSED
            return False
        block.silences = 0
        block.due = started + block.every
        if block.is_plain:
            self._latest.update(zip(block.registers, map(float, words), strict=True))
            return True
        for register in block.registers:
            own = words[register.address - block.address : register.end - block.address]
            self._latest[register] = decode(own, register.type, register.order)
        return True

    async def _isolate(self, block: Block) -> None:
        """Find the addresses that spoil a request, and plan around them."""
        singles = [Block([register], block.every) for register in block.registers]
        illegal = [single for single in singles if not await self._read(single)]
        self.blocks.remove(block)
        if illegal:
            legal = [single.registers[0] for single in singles if single not in illegal]
            self.blocks += self._plan(legal, block.every) + illegal
        else:
            # Each address is fine alone, so the device does not take so many at once.
            self.blocks += singles

    def _sample_of(self, source: _Input) -> Sample:
        if fault := self._why_unread(source) or self._why_not_believed(source):
            return fault
        count = float(self._latest[source.register])
        return self._with_exponent(source, count) if source.exponent else count

    def _with_exponent(self, source: _Input, count: float) -> Sample:
        exponent = source.power_of_ten
        where = f"its exponent, {source.exponent} of {self.name}"
        if isinstance(exponent, str):
            return Fault(Quality.DEVICE_ERROR, source.name, f"{where}: {exponent}.")
        if abs(exponent) > _LARGEST_EXPONENT:
            message = f"{where}, is {exponent:g}. Check exponent_address."
            return Fault(Quality.INVALID, source.name, message)
        # Dividing keeps 30001 × 10⁻¹ at exactly 3000.1.
        factor: float = 10.0 ** abs(exponent)
        return count * factor if exponent >= 0 else count / factor

    def _why_unread(self, source: _Input) -> Fault | None:
        mode_register = source.mode.place if source.mode else None
        for register in filter(None, (source.register, source.open_circuit, mode_register)):
            reason = self._latest[register]
            if isinstance(reason, str):
                message = f"{register} of {self.name}: {reason}."
                return Fault(Quality.DEVICE_ERROR, source.name, message)
        return None

    def _why_not_believed(self, source: _Input) -> Fault | None:
        if mode := source.mode:
            setting = float(self._latest[mode.place])
            if setting not in mode.expect:
                message = (
                    f"{self.name} is set to mode {mode.describe(setting)}. "
                    f"Set its {mode.place} to {mode.describe(mode.expect[0])}."
                )
                return Fault(Quality.INVALID, source.name, message)
        if source.open_circuit and self._latest[source.open_circuit]:
            message = f"{self.name} finds the loop open. Check wiring."
            return Fault(Quality.LOOP_FAULT, source.name, message)
        count = float(self._latest[source.register])
        if source.channel.means_no_data(count):
            message = (
                f"{self.name} sends {count:g}, which is no measurement. Check the sensor, "
                "and type and order with `pumpdaq scan`."
            )
            return Fault(Quality.INVALID, source.name, message)
        return None
