"""Writing the rig's outputs, and believing a write only once it has been read back."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from daq.buses.driver import AnyDriver
from daq.errors import ConflictError, DriverError, RigError
from daq.rig.model import Rig
from daq.rig.outputs import Setting

T = TypeVar("T")
# Raises a `ConflictError` if a write is no longer wanted.
CheckWanted = Callable[[], None]

_TRIES = 3
_SAFE_TRIES = 5
_BETWEEN_TRIES = 0.3
_RAMP_STEP = 0.1


def _always_wanted() -> None:
    pass


class Outputs:
    """The outputs that `drivers` reach, with what is known of each."""

    def __init__(self, rig: Rig, drivers: Sequence[AnyDriver]) -> None:
        self.rig = rig
        # Each output that has been written: as it was read back, or None while that is in doubt.
        self.settings: dict[str, Setting | None] = {}
        # The last value that each was seen to have, also within a ramp.
        self.last_confirmed: dict[str, Setting] = {}
        self._drivers = {name: driver for driver in drivers for name in driver.wiring.outputs}
        self.safe_settings = {
            name: output.safe_setting
            for name, output in rig.outputs.items()
            if name in self._drivers and output.safe_setting is not None
        }
        # Whatever the driver does, a safe value must not be overtaken by the write before it.
        self._writing = {name: asyncio.Lock() for name in rig.outputs}

    def is_active(self, name: str) -> bool:
        """Whether we may have taken it off its safe value. A held switch counts while it is on."""
        if name not in self.settings:
            return False
        if name in self.safe_settings:
            return self.settings[name] != self.safe_settings[name]
        return self.rig.outputs[name].is_switch and self.settings[name] is not False

    def is_on(self, name: str) -> bool:
        """Whether a switch may be on, or any other output off its safe value."""
        if self.rig.outputs[name].is_switch:
            return self.settings.get(name, False) is not False
        return self.is_active(name)

    def leads_toward_safe(self, name: str, setting: Setting, start: Setting | None = None) -> bool:
        """Whether a setting is the safe one, or between it and `start` (the present value)."""
        if name not in self.safe_settings:
            return self.rig.outputs[name].is_switch and not setting
        safe = self.safe_settings[name]
        if start is None:
            start = self.last_confirmed.get(name, safe)
        return setting == safe or min(safe, start) < setting < max(safe, start)

    async def set(
        self, name: str, setting: Setting, check_wanted: CheckWanted, go_on: Callable[[], bool]
    ) -> Setting:
        """Move an output, and return where it is.

        After each step of a ramp, `go_on` says whether to take another or to stay there.
        """
        check_wanted()
        present = self.settings.get(name)
        self.settings[name] = None
        if self.rig.outputs[name].ramp:
            if present is None:
                present = await self.read(name)
            setting = await self._ramp(name, present, setting, check_wanted, go_on)
        await self._put(name, setting, check_wanted)
        check_wanted()
        self.settings[name] = setting
        return setting

    async def _ramp(
        self,
        name: str,
        start: float,
        end: float,
        check_wanted: CheckWanted,
        go_on: Callable[[], bool],
    ) -> float:
        """Write the values on the way, and return the one to end at."""
        output = self.rig.outputs[name]
        assert output.ramp
        start = output.within_limits(start)
        seconds = output.ramp * abs(end - start) / output.limits.width
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < seconds:
            step = start + (end - start) * elapsed / seconds
            await self._put(name, step, check_wanted)
            if not go_on():
                return step
            await asyncio.sleep(min(_RAMP_STEP, seconds - elapsed))
        return end

    async def read(self, name: str) -> Setting:
        """An output's setting as its device has it."""
        try:
            return self.rig.outputs[name].setting_of(await self._read_count(name))
        except DriverError as error:
            raise RigError(f"{self._subject(name)} cannot be read: {error}") from None

    async def read_back(self, name: str, check_wanted: CheckWanted) -> str | None:
        """What is wrong with an output that was set earlier. A drive may want its word again."""
        setting = self.settings.get(name)
        if setting is None:
            return None
        await self._send(self._drivers[name].keep_alive, name, setting, check_wanted)
        return await self._mismatch(name, setting)

    async def make_safe(self) -> list[str]:
        """Write each safe value in file order, with no ramp. Returns what stays unconfirmed."""
        pending = dict(self.safe_settings)
        self.settings |= dict.fromkeys(pending)
        problems: dict[str, str] = {}
        for attempt in range(_SAFE_TRIES):
            if attempt:
                await asyncio.sleep(_BETWEEN_TRIES)
            # All go out before any is read back, so that a dead device holds up the rest least.
            for name, setting in pending.items():
                await self._send(self._drivers[name].write, name, setting, _always_wanted)
            for name, setting in list(pending.items()):
                if problem := await self._mismatch(name, setting):
                    problems[name] = problem
                else:
                    self.settings[name] = pending.pop(name)
            if not pending:
                break
        return [problems[name] for name in pending]

    async def _put(self, name: str, setting: Setting, check_wanted: CheckWanted) -> None:
        for attempt in range(_TRIES):
            if attempt:
                await asyncio.sleep(_BETWEEN_TRIES)
            refusal = await self._send(self._drivers[name].write, name, setting, check_wanted)
            check_wanted()
            problem = await self._mismatch(name, setting)
            if problem is None:
                return
        if refusal:
            raise RigError(f"{problem} Its answer to the write: {refusal.rstrip('.')}.")
        raise RigError(problem)

    async def _send(
        self,
        write: Callable[[str, float, CheckWanted], Awaitable[None]],
        name: str,
        setting: Setting,
        check_wanted: CheckWanted,
    ) -> str | None:
        """Returns what went wrong with a write. Only reading back tells whether it arrived."""
        count = self.rig.outputs[name].count_for(setting)
        async with self._writing[name]:
            check_wanted()
            try:
                await self._call_driver(name, lambda: write(name, count, check_wanted))
            except DriverError as error:
                return str(error)
        return None

    async def _read_count(self, name: str) -> float:
        async def read() -> float:
            return float(await self._drivers[name].read_back(name))

        return await self._call_driver(name, read)

    async def _call_driver(self, name: str, call: Callable[[], Awaitable[T]]) -> T:
        """A driver that hangs or has a bug must not keep the other outputs from being made safe."""
        try:
            async with asyncio.timeout(self._drivers[name].output_timeout):
                return await call()
        except (DriverError, ConflictError):
            raise
        except TimeoutError:
            raise DriverError("no answer in time.") from None
        except Exception as error:
            raise DriverError(f"its driver has failed: {error!r}.") from None

    async def _mismatch(self, name: str, setting: Setting) -> str | None:
        output = self.rig.outputs[name]
        subject = self._subject(name)
        wanted = output.text(setting)
        try:
            count = await self._read_count(name)
        except DriverError as error:
            cause = str(error).rstrip(".")
            return f"{subject} should be {wanted}, and cannot be read back: {cause}."
        if count == output.count_for(setting):
            self.last_confirmed[name] = setting
            return None
        return (
            f"{subject} should be {wanted}, but reads back as {output.text_of_count(count)}. "
            "Is the device under local control?"
        )

    def _subject(self, name: str) -> str:
        device = self.rig.outputs[name].device
        assert device
        return f"{name} ({self._drivers[name].locate(device)})"
