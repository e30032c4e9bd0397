"""Reading one output back for as long as the station is open, and feeding its drive."""

import asyncio
import math
from contextlib import suppress

from daq.errors import ConflictError
from daq.evaluation.events import EventKind
from daq.rig.outputs import Setting
from daq.safety.feeding import Feeding
from daq.safety.output_driver import Status
from daq.safety.output_link import Sighting, now
from daq.safety.states import Action, Trigger
from daq.station.alarms import Concern
from daq.station.control import Control

_LOOK_EVERY = 1.0
_FEED_EVERY = 0.25
# Each look at a dead device holds up its bus for a timeout.
_LOOK_AT_A_DEAD_DEVICE_EVERY = 5.0
# A word goes out after this time, even if the look before it is still under way.
_PATIENCE_FOR_A_LOOK = 0.2
_LONGEST_UNREADABLE = 2.0
# For this long, an output that leaves its safe value may be obeying a write that we gave up on.
_LATEST_WRITE = 60.0
_IDLE_FOR = 0.05


class OutputWatch:
    """It never writes anything but the value that the output was last confirmed at."""

    def __init__(self, control: Control, name: str) -> None:
        self._control = control
        self._outputs = control.outputs
        self._name = name
        self._output = control.rig.outputs[name]
        self._link = control.outputs.links[name]
        self._unreadable_since = math.inf
        self._feeding: Feeding | None = None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as self._tasks:
            while True:
                await self._watch_setting()
                await asyncio.sleep(_IDLE_FOR)

    async def _watch_setting(self) -> None:
        """Watch until the output is set anew. Whoever moves it reads it back meanwhile."""
        setting = self._expected()
        if setting is None:
            return
        changes = self._outputs.changes[self._name]

        def is_current() -> bool:
            return self._outputs.changes[self._name] == changes

        self._unreadable_since = math.inf
        is_ours = self._name in self._outputs.settings
        self._feeding = Feeding(now()) if self._output.stops_unfed_after and is_ours else None
        # One that we have set was read back a moment ago.
        due = now() + self._interval if is_ours else now()
        looking: asyncio.Task[None] | None = None
        while is_current():
            if now() < due:
                await asyncio.sleep(min(due - now(), _IDLE_FOR))
                continue
            due = now() + self._interval
            if looking is None or looking.done():
                looking = self._tasks.create_task(self._look(setting, changes))
            await asyncio.wait([looking], timeout=_PATIENCE_FOR_A_LOOK if self._feeding else None)
            if self._feeding and is_current():
                await self._feed(self._feeding, setting, changes)

    def _expected(self) -> Setting | None:
        """What it should be. None while it moves, or if it is of no interest."""
        if self._name in self._outputs.settings:
            return self._outputs.settings[self._name]
        # Of those that we have not set, only some tell whether a limit applies.
        rules = [rule for rules in self._control.rig.interlocks.values() for rule in rules]
        is_named = any(rule.while_on == self._name for rule in rules)
        matters = self._output.is_switch and (bool(rules) or self._control.can_write)
        return self._outputs.resting_setting(self._name) if is_named or matters else None

    @property
    def _interval(self) -> float:
        if now() - self._unreadable_since > _LONGEST_UNREADABLE:
            return _LOOK_EVERY if self._feeding else _LOOK_AT_A_DEAD_DEVICE_EVERY
        return _FEED_EVERY if self._feeding else _LOOK_EVERY

    async def _look(self, setting: Setting, changes: int) -> None:
        began = now()
        sighting = await self._link.look(self._outputs.goal(self._name, setting))
        if self._outputs.changes[self._name] != changes:
            # What was read belongs to the old setting or the new one. Nobody can tell which.
            return
        # What the guard has done during a freeze must not be blamed on the device.
        self._control.report_to_guard()
        if sighting.found is None:
            self._unreadable_since = min(self._unreadable_since, began)
            if now() - self._unreadable_since > _LONGEST_UNREADABLE:
                self._outputs.unreadable.add(self._name)
                self._report(Trigger.DOUBTFUL, Concern.UNREADABLE_OUTPUT, str(sighting.problem))
            return
        self._unreadable_since = math.inf
        self._outputs.unreadable.discard(self._name)
        self._control.alarms.clear(Concern.UNREADABLE_OUTPUT, self._name)
        self._judge(sighting, setting)

    def _judge(self, sighting: Sighting, setting: Setting) -> None:
        status = sighting.found if isinstance(sighting.found, Status) else None
        if self._feeding:
            # A drive in local control ignores the stop word, but its bus timeout may still act.
            is_harmless = not setting and status is not None and not status.is_remote
            self._feeding.note_look(now(), agrees=sighting.problem is None or is_harmless)
        if sighting.problem is None:
            self._control.alarms.clear(Concern.CHANGED_OUTPUT, self._name)
        else:
            self._report_change(sighting.problem)
        if status and status.has_fault and not setting and self._control.can_write:
            problem = (
                f"{self._link.facts.subject} reports a fault. "
                "Remove the cause that its display shows, then reset."
            )
            self._control.alarms.sound(Concern.DRIVE_FAULT, self._name, problem)
        else:
            self._control.alarms.clear(Concern.DRIVE_FAULT, self._name)

    def _report_change(self, problem: str) -> None:
        has_safe_value = self._name in self._outputs.safe_settings
        is_safety_switch = has_safe_value and self._output.is_switch
        if self._name not in self._outputs.settings and not is_safety_switch:
            # We have never set it, so nobody has changed it behind our back.
            return
        may_be_late_write = now() - self._outputs.given_up[self._name] < _LATEST_WRITE
        if has_safe_value and may_be_late_write and not self._control.tripped:
            self._control.trip(problem)
        else:
            trigger = Trigger.CHANGED if has_safe_value else Trigger.DOUBTFUL
            self._report(trigger, Concern.CHANGED_OUTPUT, problem)

    def _report(self, trigger: Trigger, concern: Concern, problem: str) -> None:
        control = self._control
        name = self._name
        if not control.can_write:
            return
        # An output that we never set, or that people work by hand, is theirs until the next stop.
        is_theirs = name not in self._outputs.settings or control.is_doubted(name)
        if is_theirs and control.is_working:
            action = Action.ALARM
        else:
            action = control.take_danger(trigger, problem, name)
        if action is Action.ALARM:
            control.alarms.sound(concern, name, problem)
        elif action is Action.WRITE_IT_AGAIN:
            control.log.tell(EventKind.ALARM, f"Alarm: {problem} Its safe value is written again.")

    async def _feed(self, feeding: Feeding, setting: Setting, changes: int) -> None:
        request = self._control.requests.new()
        last_taken = self._link.last_taken

        def check_wanted() -> None:
            self._control.report_to_guard()
            request.check()
            if self._outputs.changes[self._name] != changes:
                raise ConflictError(f"{self._name} has been set anew.")
            if setting:
                self._trip_if_unfed_since(last_taken)
                request.check()
            if not feeding.may_feed(now()):
                raise ConflictError(f"{self._name} is not fed.")

        with suppress(ConflictError):
            if await self._link.keep_alive(self._output.count_for(setting), check_wanted):
                feeding.note_lost_word()
            # A word that was long on its way may have restarted a drive that had timed out.
            check_wanted()

    def _trip_if_unfed_since(self, last_taken: float) -> None:
        """A drive's status does not show its timeout: it says that it runs while it ramps down."""
        if now() - last_taken > (self._output.stops_unfed_after or math.inf):
            self._control.trip(
                f"{self._link.facts.subject} got no control word within its bus_timeout, "
                "so its drive may have stopped by itself."
            )
