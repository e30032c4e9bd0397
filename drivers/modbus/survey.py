"""Finding the units on a Modbus bus, for the first hour with new hardware. It only reads."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from daq.buses import Findings, Search
from daq.errors import InputError
from drivers.links import LinkDownError
from drivers.modbus.found_unit import FoundUnit
from drivers.modbus.master import Master, NoReplyError, RefusedError, SilenceError
from drivers.modbus.registers import HIGHEST_ADDRESS, TABLES
from drivers.modbus.settings import RTU_UNIT_IDS, ModbusBus, ModbusRtuBus, ModbusWiring

_USUAL_UNITS = range(1, 11)
_FACTORY_UNIT = range(1, 2)
_ADDRESSES = range(HIGHEST_ADDRESS + 1)
_MOST_SHOWN = 64
_FIRST_ADDRESSES = range(8)
_QUICK_TIMEOUT = 0.1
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


def _baud_of(bus: ModbusBus) -> int | None:
    return bus.baud if isinstance(bus, ModbusRtuBus) else None


class Survey:
    """One search of one bus. `--units` are tried at every baud rate."""

    def __init__(self, wiring: ModbusWiring, search: Search) -> None:
        self._wiring = wiring
        self._progress = search.progress
        self._names = {device.unit_id: name for name, device in wiring.devices.items()}
        self._wanted_units = None
        if text := search.options.get("units"):
            self._wanted_units = _parse_range("--units", text, RTU_UNIT_IDS, len(RTU_UNIT_IDS))
        self._wanted_registers = None
        if text := search.options.get("registers"):
            self._wanted_registers = _parse_registers(text)
        self._found: list[FoundUnit] = []
        self._signs_of_trouble: set[str] = set()

    async def run(self) -> Findings:
        try:
            for attempt in self._attempts():
                if self._has_found_all():
                    break
                await self._search(attempt)
            problems = sorted(self._signs_of_trouble) + self._differences_from_the_rig_file()
        except LinkDownError as error:
            problems = [str(error)]
        return Findings(
            found=[unit.finding() for unit in self._found],
            problems=problems,
            details={"units": [unit.to_json() for unit in self._found]},
        )

    def _attempts(self) -> Sequence[ModbusBus]:
        bus = self._wiring.bus
        return bus.at_each_baud_rate() if isinstance(bus, ModbusRtuBus) else [bus]

    def _heard(self) -> set[int]:
        return {unit.unit_id for unit in self._found}

    def _has_found_all(self) -> bool:
        if self._wanted_units or not self._found:
            return False
        return self._names.keys() <= self._heard()

    def _is_as_written(self, attempt: ModbusBus) -> bool:
        return _baud_of(attempt) == _baud_of(self._wiring.bus)

    async def _search(self, attempt: ModbusBus) -> None:
        # At other baud rates, look only for the rig's own units and for the factory setting.
        usual = _USUAL_UNITS if self._is_as_written(attempt) else _FACTORY_UNIT
        own = self._names.keys() - self._heard()
        others = set(self._wanted_units or usual) - self._names.keys() - self._heard()
        master = attempt.master()
        try:
            await self._try_units(master, attempt, own, attempt.timeout)
            await self._try_units(master, attempt, others, min(attempt.timeout, _QUICK_TIMEOUT))
        finally:
            master.link.close()

    async def _try_units(
        self, master: Master, attempt: ModbusBus, unit_ids: set[int], timeout: float
    ) -> None:
        baud = _baud_of(attempt)
        if baud:
            self._progress(f"{self._wiring.name}: trying {len(unit_ids)} unit ids at {baud} baud")
        else:
            self._progress(f"{self._wiring.name}: trying {len(unit_ids)} unit ids")
        master.timeout = timeout
        answering = [one for one in sorted(unit_ids) if await self._answers(master, attempt, one)]
        master.timeout = attempt.timeout
        for unit_id in answering:
            unit = FoundUnit(unit_id, baud, self._names.get(unit_id))
            self._found.append(unit)
            for table, addresses in self._registers_to_show(unit.device):
                words = await _read_words(master, unit_id, table, addresses)
                unit.words.setdefault(table, {}).update(words)

    async def _answers(self, master: Master, attempt: ModbusBus, unit_id: int) -> bool:
        """Whether a unit is there. An exception of its own shows that as well as data."""
        try:
            await master.read(unit_id, "holding", 0, 2)
        except RefusedError as refusal:
            return not refusal.is_from_gateway
        except SilenceError:
            return False
        except NoReplyError as error:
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
        baud = _baud_of(self._wiring.bus)
        problems = [
            f"unit {unit.unit_id} answers at {unit.baud} baud, and the rig file says {baud}."
            for unit in self._found
            if unit.baud != baud
        ]
        if baud:
            advice = "Check power, A/B wiring and parity, or try --units 1..247."
        else:
            advice = "Check the protocol, or try --units 1..247."
        for unit_id, name in self._names.items():
            if unit_id not in self._heard():
                problems.append(f"{name} (unit {unit_id}) does not answer. {advice}")
        return problems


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
