"""The rig's outputs: what each was set to, and moving one until it is read back there."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Sequence

from daq.buses.driver import AnyDriver
from daq.errors import DriverError, RigError
from daq.rig.model import Rig
from daq.rig.outputs import Setting
from daq.safety.output_driver import CheckWanted, Status
from daq.safety.output_link import (
    LOOK_AGAIN_AFTER,
    Goal,
    OutputFacts,
    OutputLink,
    Patience,
    now,
    with_advice,
)

_RAMP_STEP = 0.1


class Outputs:
    """The outputs that `drivers` reach, with what is known of each."""

    def __init__(self, rig: Rig, drivers: Sequence[AnyDriver]) -> None:
        self.rig = rig
        self.drivers = {name: driver for driver in drivers for name in driver.wiring.outputs}
        self.links = {name: self._link_to(name) for name in rig.outputs}
        self.safe_settings = {
            name: output.safe_setting
            for name, output in rig.outputs.items()
            if output.safe_setting is not None
        }
        # Each output that has been written: as it was confirmed, or None while that is in doubt.
        self.settings: dict[str, Setting | None] = {}
        # What each of those was last asked to be.
        self.targets: dict[str, Setting] = {}
        # The last value that each was seen to have, also within a ramp.
        self.last_confirmed: dict[str, Setting] = {}
        # Counts up whenever an output's entry in `settings` is written.
        self.changes: Counter[str] = Counter()
        # When a write that leads away from each one's safe value last got no answer.
        self.given_up = dict.fromkeys(rig.outputs, -math.inf)
        # Those that have not been read back for some time.
        self.unreadable: set[str] = set()

    def _link_to(self, name: str) -> OutputLink:
        output = self.rig.outputs[name]
        driver = self.drivers[name]
        subject = f"{name} ({driver.locate(str(output.device))})"
        safe_count = None if output.safe_setting is None else output.count_for(output.safe_setting)
        facts = OutputFacts(
            name, subject, output.confirm_within, output.count_tolerance, safe_count
        )
        return OutputLink(driver, facts, output.text_of_count)

    def goal(self, name: str, setting: Setting) -> Goal:
        output = self.rig.outputs[name]
        return Goal(output.count_for(setting), output.text(setting), bool(setting))

    def resting_setting(self, name: str) -> Setting | None:
        """The safe value, or off for a switch that is held."""
        if name in self.safe_settings:
            return self.safe_settings[name]
        return False if self.rig.outputs[name].is_switch else None

    def is_active(self, name: str) -> bool:
        """Whether we may have taken it off its resting value."""
        resting = self.resting_setting(name)
        return name in self.settings and resting is not None and self.settings[name] != resting

    def seen(self, name: str) -> Setting | None:
        """Its setting as it was last read back, or None if it never was."""
        found = self.links[name].found
        if found is None:
            return None
        return self._setting_of(name, found)

    @property
    def is_any_switch_seen_unsafe(self) -> bool:
        return any(
            self.rig.outputs[name].is_switch and self.seen(name) not in (None, safe)
            for name, safe in self.safe_settings.items()
        )

    def _setting_of(self, name: str, found: float | Status) -> Setting:
        if isinstance(found, Status):
            return found.runs
        return self.rig.outputs[name].setting_of(found)

    def leads_toward_safe(self, name: str, setting: Setting, start: Setting | None = None) -> bool:
        """Whether a setting is the safe one, or between it and `start` (the present value)."""
        if name not in self.safe_settings:
            return self.rig.outputs[name].is_switch and not setting
        safe = self.safe_settings[name]
        if start is None:
            start = self.last_confirmed.get(name, safe)
        return setting == safe or min(safe, start) < setting < max(safe, start)

    def aim_at(self, name: str, setting: Setting) -> None:
        self.settings[name] = None
        self.targets[name] = setting
        self.changes[name] += 1

    def note_confirmed(self, name: str, setting: Setting) -> None:
        self.settings[name] = setting
        self.targets[name] = setting
        self.last_confirmed[name] = setting
        self.unreadable.discard(name)
        self.changes[name] += 1

    async def set(
        self, name: str, setting: Setting, check_wanted: CheckWanted, go_on: Callable[[], bool]
    ) -> Setting:
        """Move an output, and return where it is.

        After each step of a ramp, `go_on` says whether to take another or to stay there.
        """
        check_wanted()
        present = self.settings.get(name)
        self.aim_at(name, setting)
        if self.rig.outputs[name].ramp:
            if present is None:
                present = await self.read(name)
            setting = await self._ramp(name, present, setting, check_wanted, go_on)
        await self._put(name, setting, check_wanted)
        check_wanted()
        self.note_confirmed(name, setting)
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
        began = now()
        while (elapsed := now() - began) < seconds:
            step = start + (end - start) * elapsed / seconds
            await self._put(name, step, check_wanted)
            if not go_on():
                return step
            await asyncio.sleep(min(_RAMP_STEP, seconds - elapsed))
        return end

    async def read(self, name: str) -> Setting:
        """An output's setting as its device has it."""
        return self._setting_of(name, await self.read_back(name))

    async def read_back(self, name: str) -> float | Status:
        link = self.links[name]
        try:
            return await link.read()
        except DriverError as error:
            raise RigError(f"{link.facts.subject} cannot be read: {error}") from None

    async def _put(self, name: str, setting: Setting, check_wanted: CheckWanted) -> None:
        """Write a value, and wait until it is read back."""
        link = self.links[name]
        goal = self.goal(name, setting)
        failure = await link.write(goal.count, check_wanted)
        patience = Patience(link.facts)
        while True:
            given_up_before = self.given_up[name]
            if failure and setting != self.resting_setting(name):
                self.given_up[name] = now()
            check_wanted()
            sighting = await link.look(goal, failure)
            if sighting.problem is None:
                # This write has arrived after all, and only its answer was lost.
                self.given_up[name] = given_up_before
                self.last_confirmed[name] = setting
                return
            if patience.is_spent_by(sighting):
                raise RigError(with_advice(sighting))
            await asyncio.sleep(LOOK_AGAIN_AFTER)
            failure = await self._write_again(name, setting, failure, check_wanted)

    async def _write_again(
        self, name: str, setting: Setting, failure: str | None, check_wanted: CheckWanted
    ) -> str | None:
        output = self.rig.outputs[name]
        count = output.count_for(setting)
        # The start words of a drive that is slow to follow would keep it from ever starting.
        is_start_under_way = failure is None and output.is_switch and bool(setting)
        if not is_start_under_way:
            return await self.links[name].write(count, check_wanted)
        if output.stops_unfed_after:
            return await self.links[name].keep_alive(count, check_wanted)
        return None
