"""Finding the units on a Modbus bus, for the first hour with new hardware. It only reads."""

import json
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from daq.buses import Findings, Search
from daq.errors import InputError
from drivers.link_settings import SerialBus
from drivers.links import LinkDownError
from drivers.modbus.found_unit import FoundUnit
from drivers.modbus.master import Master, RefusedError
from drivers.modbus.registers import HIGHEST_ADDRESS, TABLES
from drivers.modbus.rtu_master import EchoError
from drivers.modbus.settings import (
    RTU_UNIT_IDS,
    ModbusBus,
    ModbusTcpBus,
    ModbusWiring,
    SerialModbusBus,
)
from drivers.replies import NoReplyError, SilenceError

_USUAL_UNITS = range(1, 11)
_FACTORY_UNIT = range(1, 2)
_THE_DEVICE_ITSELF = 255
_COMMONEST_BAUD_RATES = (9600, 19200)
_ADDRESSES = range(HIGHEST_ADDRESS + 1)
_MOST_SHOWN = 64
_FIRST_ADDRESSES = range(8)
_QUICK_TIMEOUT = 0.1
_FEW_UNITS = 3
# A gateway may wait a second for a unit that is not there, and serves no other meanwhile.
_GATEWAYS_TIMEOUT = 1.3
_GENTLE_PAUSE = 0.02


def _parse_range(option: str, text: str, allowed: range, most: int) -> range:
    try:
        ends = [int(end, 16 if "x" in end.lower() else 10) for end in text.split("..")]
    except ValueError:
        ends = []
    if len(ends) in (1, 2) and all(end in allowed for end in ends):
        wanted = range(ends[0], ends[-1] + 1)
        if 1 <= len(wanted) <= most:
            return wanted
    raise InputError(
        f"{option}: write FIRST..LAST, from {allowed[0]} to {allowed[-1]}, "
        f"and at most {most} of them."
    )


def _parse_registers(text: str) -> tuple[str, range]:
    match = re.fullmatch(r"\s*([a-z]+)[\s:]+(\S+)\s*", text)
    if not match or match[1] not in TABLES:
        raise InputError("--registers: write a table and wire addresses, as in 'holding 0..9'.")
    return match[1], _parse_range("--registers", match[2], _ADDRESSES, _MOST_SHOWN)


def _line_of(bus: ModbusBus) -> SerialModbusBus | None:
    return bus if isinstance(bus, SerialModbusBus) else None


def _as_written(keys: Mapping[str, str | int]) -> str:
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())


class Survey:
    """One search of one bus. `--units` are tried at every baud rate."""

    def __init__(self, wiring: ModbusWiring, search: Search) -> None:
        self._wiring = wiring
        self._progress = search.progress
        self._has_rig_file = search.has_rig_file
        self._names = {device.unit_id: name for name, device in wiring.devices.items()}
        self._wanted_units = None
        if text := search.options.get("units"):
            self._wanted_units = _parse_range("--units", text, RTU_UNIT_IDS, len(RTU_UNIT_IDS))
        self._wanted_registers = None
        if text := search.options.get("registers"):
            self._wanted_registers = _parse_registers(text)
        self._found: list[FoundUnit] = []
        self._signs_of_trouble: set[str] = set()
        # None until a unit has been silent.
        self._has_slow_gateway: bool | None = None

    async def run(self) -> Findings:
        try:
            for attempt in self._attempts():
                if self._is_needed(attempt):
                    await self._search(attempt)
            problems = sorted(self._signs_of_trouble)
            if self._has_rig_file:
                problems += self._differences_from_the_rig_file()
        except LinkDownError as error:
            problems = [str(error)]
        except EchoError:
            with_echo = self._wiring.bus.model_copy(update={"echo": True})
            self._wiring = replace(self._wiring, bus=with_echo)
            findings = await self.run()
            return replace(findings, settings=findings.settings | {"echo": True})
        line = self._found[0].line if self._found else None
        return Findings(
            found=[unit.finding() for unit in self._found],
            problems=problems,
            details={"units": [unit.to_json() for unit in self._found]},
            settings=line.line_keys if line else {},
        )

    def _attempts(self) -> Sequence[ModbusBus]:
        """The settings to try, from the likeliest on."""
        line = _line_of(self._wiring.bus)
        if line is None:
            return [self._wiring.bus]
        own = [line.framing] if self._has_rig_file else []
        framings = dict.fromkeys([*own, *line.usual_framings])
        return [
            at_baud.with_framing(framing)
            for at_baud in line.at_each_baud_rate()
            for framing in framings
        ]

    def _heard(self) -> set[int]:
        return {unit.unit_id for unit in self._found}

    def _is_needed(self, attempt: ModbusBus) -> bool:
        if not self._found or self._names.keys() - self._heard():
            return True
        if not (self._wanted_units and self._has_rig_file):
            return False
        line = _line_of(attempt)
        return line is not None and any(
            unit.line and unit.line.framing == line.framing for unit in self._found
        )

    def _is_as_written(self, attempt: ModbusBus) -> bool:
        line = _line_of(attempt)
        written = _line_of(self._wiring.bus)
        if line is None or written is None:
            return True
        return self._has_rig_file and line.line_keys == written.line_keys

    def _is_likely(self, attempt: ModbusBus) -> bool:
        line = _line_of(attempt)
        if line is None or self._has_rig_file:
            return self._is_as_written(attempt)
        return line.baud in _COMMONEST_BAUD_RATES

    async def _search(self, attempt: ModbusBus) -> None:
        # At unlikely settings, look only for the rig's own units and for the factory setting.
        usual = _USUAL_UNITS if self._is_likely(attempt) else _FACTORY_UNIT
        own = self._names.keys() - self._heard()
        others = set(self._wanted_units or usual) - self._names.keys() - self._heard()
        quick = min(attempt.timeout, _QUICK_TIMEOUT)
        if self._wanted_units and len(self._wanted_units) <= _FEW_UNITS:
            quick = attempt.timeout
        master = attempt.master()
        try:
            if not self._has_rig_file and self._is_likely(attempt) and 1 in others:
                # The likeliest of all gets the time that a slow device needs.
                own = {1}
            await self._try_units(master, attempt, own, attempt.timeout)
            await self._try_units(master, attempt, others - own, quick)
            if not self._has_rig_file and not self._wanted_units:
                await self._try_units(master, attempt, self._further_units(attempt) - others, quick)
        finally:
            master.link.close()

    def _further_units(self, attempt: ModbusBus) -> set[int]:
        if self._found:
            return set(_USUAL_UNITS)
        return {_THE_DEVICE_ITSELF} if isinstance(attempt, ModbusTcpBus) else set()

    async def _try_units(
        self, master: Master, attempt: ModbusBus, unit_ids: set[int], timeout: float
    ) -> None:
        line = _line_of(attempt)
        trying = f"{self._wiring.name}: trying {attempt.protocol}, {len(unit_ids)} unit ids"
        self._progress(f"{trying} at {line.baud} baud, {line.framing}" if line else trying)
        master.timeout = max(timeout, _GATEWAYS_TIMEOUT) if self._has_slow_gateway else timeout
        answering = [one for one in sorted(unit_ids) if await self._answers(master, attempt, one)]
        master.timeout = attempt.timeout
        for unit_id in answering:
            unit = FoundUnit(unit_id, line, self._names.get(unit_id))
            self._found.append(unit)
            for table, addresses in self._registers_to_show(unit.device):
                words = await _read_words(master, unit_id, table, addresses)
                unit.words.setdefault(table, {}).update(words)

    async def _answers(self, master: Master, attempt: ModbusBus, unit_id: int) -> bool:
        """Whether a unit is there. An exception of its own shows that as well as data."""
        try:
            await master.read_patiently(unit_id, "holding", 0, 2)
        except RefusedError as refusal:
            return not refusal.is_from_gateway
        except SilenceError:
            if _line_of(attempt) or self._has_slow_gateway is not None:
                return False
            self._has_slow_gateway = await _replies_late(master)
            if self._has_slow_gateway:
                master.timeout = max(master.timeout, _GATEWAYS_TIMEOUT)
            return self._has_slow_gateway and await self._answers(master, attempt, unit_id)
        except NoReplyError as error:
            if isinstance(error, EchoError) and not self._has_rig_file:
                raise
            # At a wrong baud rate, garbage is to be expected.
            if self._is_as_written(attempt):
                self._signs_of_trouble.add(str(error))
            return False
        return True

    def _registers_to_show(self, device: str | None) -> Iterable[tuple[str, range]]:
        if self._wanted_registers:
            return [self._wanted_registers]
        channels = self._wiring.channels_of(device) if device else {}
        if not channels:
            return [("input", _FIRST_ADDRESSES), ("holding", _FIRST_ADDRESSES)]
        # One more to either side, which is where a miscounted address would be.
        places = [channel.place for channel in channels.values()]
        return [
            (place.table, _ADDRESSES[max(place.address - 1, 0) : place.end + 1]) for place in places
        ]

    def _differences_from_the_rig_file(self) -> list[str]:
        written = _line_of(self._wiring.bus)
        problems = []
        for unit in self._found:
            if written and unit.line:
                problems += _differences(unit.unit_id, unit.line, written)
        if written:
            advice = "Check power and A/B wiring, or try --units 1..247."
        else:
            advice = "Check the protocol, or try --units 1..247."
        for unit_id, name in self._names.items():
            if unit_id not in self._heard():
                problems.append(f"{name} (unit {unit_id}) does not answer. {advice}")
        return problems


def _differences(unit_id: int, found: SerialBus, written: SerialBus) -> list[str]:
    problems = []
    if found.baud != written.baud:
        problems.append(
            f"unit {unit_id} answers at {found.baud} baud, and the rig file says {written.baud}."
        )
    if found.framing != written.framing:
        problems.append(
            f"unit {unit_id} answers with {_as_written(found.framing._asdict())}, and the rig "
            f"file says {written.framing}."
        )
    return problems


async def _replies_late(master: Master) -> bool:
    try:
        return await master.link.wait(time.perf_counter() + _GATEWAYS_TIMEOUT)
    except LinkDownError:
        return False


async def _read_words(master: Master, unit: int, table: str, addresses: range) -> dict[int, int]:
    """Whatever can be read of these addresses: together, else in pairs, else one by one."""
    words: dict[int, int] = {}
    for count in (len(addresses), 2, 1):
        for start in range(addresses.start, addresses.stop - count + 1):
            wanted = range(start, start + count)
            if all(address in words for address in wanted):
                continue
            with suppress(RefusedError, NoReplyError):
                values = await master.read_patiently(unit, table, start, count, _GENTLE_PAUSE)
                words.update(zip(wanted, map(int, values), strict=True))
    return words
