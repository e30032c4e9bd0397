"""Writing Modbus outputs and reading them back.

The guard's process imports this, so it takes plain tuples and not the rig file's models.
"""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daq.errors import DriverError
from daq.safety.output_driver import CheckWanted, Status
from drivers.modbus.master import ILLEGAL_FUNCTION, Master, RefusedError
from drivers.modbus.registers import Register, decode, encode

# Drives want this long between the words of their start.
_BETWEEN_WORDS = 0.1


class Condition(NamedTuple):
    """One fact in a drive's status: some bits of a register, and the value that they have."""

    place: Register
    mask: int
    value: int
    # Whether the fact is that they have any other value.
    is_negated: bool = False

    def holds(self, word: int) -> bool:
        """
        >>> runs = Condition(Register("holding", 3), mask=0x0004, value=0x0004)
        >>> runs.holds(0x0237), runs.holds(0x0231)
        (True, False)
        """
        return (word & self.mask == self.value) != self.is_negated


class StatusConditions(NamedTuple):
    """How a drive tells of its state."""

    on: Condition
    fault: Condition | None
    remote: Condition | None


class Target(NamedTuple):
    """One output, as the wire knows it."""

    unit: int
    pause: float
    place: Register
    # Whether a single register is written with function 16.
    as_many: bool
    start: Sequence[int]
    stop: Sequence[int]
    reset: Sequence[int]
    reset_place: Register
    status: StatusConditions | None


class ModbusOutputs:
    """The outputs of one bus."""

    # Each request has the bus's timeout, and cancelling one would put the bus out of step.
    output_timeout: float | None = None

    def __init__(self, master: Master, targets: Mapping[str, Target]) -> None:
        self._master = master
        self._targets = targets
        # The units that have refused to have a single register or coil written by itself.
        self._take_only_many: set[int] = set()
        # The drives that were told to stop, and may say that they run because they slow down.
        self._slowing: set[str] = set()

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        target = self._targets[output]
        if target.start and count == target.start[-1]:
            await self._start(output, check_wanted)
        elif target.stop and count == target.stop[-1]:
            await self._stop(output, check_wanted)
        else:
            await self._send(target, target.place, count, check_wanted)

    async def _start(self, output: str, check_wanted: CheckWanted) -> None:
        target = self._targets[output]
        words = target.start
        # The words before the last would stop a drive that runs.
        if len(words) > 1 and await self._runs(output) and output not in self._slowing:
            words = words[-1:]
        await self._send_in_order(target, target.place, words, check_wanted)
        self._slowing.discard(output)

    async def _runs(self, output: str) -> bool:
        found = await self.read_back(output)
        return found.runs if isinstance(found, Status) else found == self._targets[output].start[-1]

    async def _stop(self, output: str, check_wanted: CheckWanted) -> None:
        """Each word goes out, even if the one before it has failed."""
        target = self._targets[output]
        if target.status:
            self._slowing.add(output)
        failure = None
        for position, word in enumerate(target.stop):
            if position:
                await asyncio.sleep(_BETWEEN_WORDS)
            try:
                await self._send(target, target.place, word, check_wanted)
            except DriverError as error:
                failure = error
        if failure:
            raise failure

    async def keep_alive(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        target = self._targets[output]
        await self._send(target, target.place, count, check_wanted)

    async def clear_fault(self, output: str, check_wanted: CheckWanted) -> None:
        target = self._targets[output]
        await self._send_in_order(target, target.reset_place, target.reset, check_wanted)
        if target.reset_place == target.place:
            await self._stop(output, check_wanted)

    async def _send_in_order(
        self, target: Target, place: Register, words: Sequence[int], check_wanted: CheckWanted
    ) -> None:
        for position, word in enumerate(words):
            if position:
                await asyncio.sleep(_BETWEEN_WORDS)
            await self._send(target, place, word, check_wanted)

    async def _send(
        self, target: Target, place: Register, count: float, check_wanted: CheckWanted
    ) -> None:
        words = encode(count, place.type, place.order)

        async def write(*, as_many: bool) -> None:
            await self._master.write(
                target.unit, place, words, target.pause, check_wanted, as_many=as_many
            )

        as_many = target.as_many or len(words) > 1 or target.unit in self._take_only_many
        try:
            await write(as_many=as_many)
        except RefusedError as refusal:
            if as_many or refusal.code != ILLEGAL_FUNCTION:
                raise
            await write(as_many=True)
            self._take_only_many.add(target.unit)

    async def read_back(self, output: str) -> float | Status:
        target = self._targets[output]
        if target.status is None:
            return await self._read(target, target.place)
        status = await self._read_status(target, target.status)
        if not status.runs:
            self._slowing.discard(output)
        return status

    async def _read_status(self, target: Target, conditions: StatusConditions) -> Status:
        words: dict[Register, int] = {}
        for condition in filter(None, conditions):
            if condition.place not in words:
                words[condition.place] = await self._read_status_word(target, condition.place)

        def holds(condition: Condition) -> bool:
            return condition.holds(words[condition.place])

        return Status(
            runs=holds(conditions.on),
            has_fault=conditions.fault is not None and holds(conditions.fault),
            is_remote=conditions.remote is None or holds(conditions.remote),
        )

    async def _read_status_word(self, target: Target, place: Register) -> int:
        try:
            return int(await self._read(target, place))
        except RefusedError as refusal:
            if not refusal.is_about_address:
                raise
            raise DriverError(
                f"its status at {place}: {refusal}. If the device has none, set status = false."
            ) from None

    async def _read(self, target: Target, place: Register) -> float:
        words = await self._master.read_patiently(
            target.unit, place.table, place.address, place.size, target.pause
        )
        return decode(words, place.type, place.order)

    def close(self) -> None:
        self._master.link.close()
