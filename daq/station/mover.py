"""The commands that write to an output: setting it, and clearing its drive's fault."""

import asyncio
from collections.abc import Callable

from daq.errors import ConflictError, InputError, RigError, UnsafeError
from daq.evaluation.events import EventKind
from daq.rig.outputs import Setting
from daq.safety.output_driver import CheckWanted, Status
from daq.safety.output_link import (
    FEWEST_TRIES,
    LOOK_AGAIN_AFTER,
    Sighting,
    now,
    why_it_cannot_start,
)
from daq.safety.states import Trigger
from daq.station.alarms import Concern
from daq.station.control import Control
from daq.station.requests import OvertakenError, Request

_LOOK_EVERY = 0.01
# One lost reply leaves a channel without a value for about a second. That refuses no start.
_PATIENCE_FOR_A_READING = 3.0
_PATIENCE_FOR_A_RESET = 2.0


class Mover:
    """The one way to an output. `why_blind` says why the interlocks could not protect a start."""

    def __init__(self, control: Control, why_blind: Callable[[], str | None]) -> None:
        self.on_move: list[Callable[[], object]] = []
        self._control = control
        self._outputs = control.outputs
        self._rig = control.rig
        self._why_blind = why_blind
        self._turns = {name: asyncio.Lock() for name in self._rig.outputs}
        # By output: the number of the newest request that has begun to move it.
        self._newest = dict.fromkeys(self._rig.outputs, 0)
        self._moves: set[asyncio.Task[None]] = set()

    def was_set_since(self, request: Request) -> bool:
        """Whether a later request has begun to move any output."""
        return any(number > request.number for number in self._newest.values())

    async def set(
        self, request: Request, name: str, setting: Setting, *, quietly: bool = False
    ) -> None:
        """Returns once the value is read back. If that fails, the rig goes to its safe state.

        Of two requests for one output, the one that was made later wins. If the caller is
        cancelled, a ramp away from the safe value ends where it is.
        """
        if not self._control.can_write:
            raise InputError("This rig was opened only for reading.")

        def check_wanted() -> None:
            self._check_wanted(request)
            if self._newest[name] > request.number:
                raise OvertakenError(name, by=self._newest[name])

        check_wanted()
        # A request that will be refused must not end the move before it. During a stop there is no
        # such move, and whether the rig is ready is known only afterwards.
        if not self._control.safety.is_stopping:
            self._refuse_unless_allowed(name, setting)
        self._newest[name] = request.number
        is_toward_safe = self._outputs.leads_toward_safe(name, setting)
        is_awaited = True

        def go_on() -> bool:
            self._control.restart_averaging()
            return is_awaited or is_toward_safe

        move = asyncio.create_task(self._move(name, setting, check_wanted, go_on, quietly))
        self._moves.add(move)
        move.add_done_callback(self._forget_move)
        try:
            # A write that is cut off in mid-frame would leave the bus out of step for the stop.
            await asyncio.shield(move)
        finally:
            is_awaited = False

    def _check_wanted(self, request: Request) -> None:
        # After a freeze this trips, and so cancels the request before it can start anything.
        self._control.report_to_guard()
        request.check()

    def _forget_move(self, move: asyncio.Task[None]) -> None:
        self._moves.discard(move)
        if not move.cancelled():
            # Whoever asked for it may be gone. Then asyncio would print the error as lost.
            move.exception()

    async def until_still(self) -> None:
        """After a stop: wait for the moves that it has cancelled."""
        if self._moves:
            await asyncio.wait(self._moves)

    async def _move(
        self,
        name: str,
        setting: Setting,
        check_wanted: CheckWanted,
        go_on: Callable[[], bool],
        quietly: bool,
    ) -> None:
        control = self._control
        async with self._turns[name]:
            await self._wait_until_ready(name, setting, check_wanted)
            try:
                reached = await self._reach(name, setting, check_wanted, go_on)
            except ConflictError:
                raise
            except RigError as error:
                check_wanted()
                control.log.tell(EventKind.FAILURE, str(error))
                control.begin_stop(str(error))
                raise
            finally:
                control.restart_averaging()
        control.stop_doubting(name)
        if not any(map(self._outputs.is_active, self._rig.outputs)):
            control.take(Trigger.ALL_BACK)
        if not quietly:
            text = self._rig.outputs[name].text(reached)
            control.log.tell(EventKind.OUTPUT, f"{name} is set to {text}.")

    async def _wait_until_ready(
        self, name: str, setting: Setting, check_wanted: CheckWanted
    ) -> None:
        give_up = now() + _PATIENCE_FOR_A_READING
        check_wanted()
        while not self._is_ready(name, setting, give_up):
            await asyncio.sleep(_LOOK_EVERY)
            check_wanted()

    def _is_ready(self, name: str, setting: Setting, give_up: float) -> bool:
        """False while waiting may help. It raises if the output must not be set."""
        control = self._control
        if control.safety.is_stopping:
            return False
        self._refuse_unless_allowed(name, setting)
        if not self._leaves_rest(name, setting):
            return True
        if control.guard.is_starting:
            return False
        reason = control.guard.failure or self._why_blind()
        if reason and now() >= give_up:
            raise ConflictError(f"{name} is not set: {reason}")
        return reason is None

    async def _reach(
        self, name: str, setting: Setting, check_wanted: CheckWanted, go_on: Callable[[], bool]
    ) -> Setting:
        output = self._rig.outputs[name]
        trigger = self._trigger_for(name, setting)
        is_start = output.is_switch and bool(setting) and trigger is Trigger.SET_OTHER
        if is_start and self._outputs.settings.get(name) and not self._control.is_doubted(name):
            await self._check_still_on(name, check_wanted)
            return setting
        if is_start and output.has_status:
            await self._check_drive_can_start(name, check_wanted)
            await self._wait_until_ready(name, setting, check_wanted)
        self._control.take(trigger)
        if trigger is Trigger.SET_OTHER:
            for listener in self.on_move:
                listener()
        return await self._outputs.set(name, setting, check_wanted, go_on)

    async def _check_still_on(self, name: str, check_wanted: CheckWanted) -> None:
        """A second "on" writes nothing. It would restart a pump that has stopped by itself."""
        sighting = await self._look_as_if_on(name, check_wanted)
        if sighting.problem:
            self._control.trip(sighting.problem)
            check_wanted()

    async def _check_drive_can_start(self, name: str, check_wanted: CheckWanted) -> None:
        """A drive would keep the start word, and obey it when nobody expects that any more."""
        status = (await self._look_as_if_on(name, check_wanted)).found
        if isinstance(status, Status) and (reason := why_it_cannot_start(status)):
            raise ConflictError(f"{name} is not started: {reason}.")

    async def _look_as_if_on(self, name: str, check_wanted: CheckWanted) -> Sighting:
        for _ in range(FEWEST_TRIES):
            sighting = await self._outputs.links[name].look(self._outputs.goal(name, True))
            check_wanted()
            if sighting.found is not None:
                return sighting
            await asyncio.sleep(LOOK_AGAIN_AFTER)
        raise RigError(sighting.problem)

    def _trigger_for(self, name: str, setting: Setting) -> Trigger:
        is_safe = setting == self._outputs.resting_setting(name)
        return Trigger.SET_SAFE if is_safe else Trigger.SET_OTHER

    def _leaves_rest(self, name: str, setting: Setting) -> bool:
        is_other = self._trigger_for(name, setting) is Trigger.SET_OTHER
        return is_other and not self._outputs.is_active(name)

    def _refuse_unless_allowed(self, name: str, setting: Setting) -> None:
        control = self._control
        if control.safety.allows(self._trigger_for(name, setting)):
            return
        if control.tripped:
            raise ConflictError(f"{name} is not set: an interlock has tripped. {control.tripped}")
        raise UnsafeError(control.unconfirmed)

    async def clear_faults(self, request: Request) -> None:
        """Send its reset to each drive that stands still. It raises if a fault stays."""
        problems = []
        for name, output in self._rig.outputs.items():
            if not (output.has_reset and self._control.can_write):
                continue
            try:
                await self._clear_fault(name, lambda: self._check_wanted(request))
            except RigError as error:
                request.check()
                problems.append(str(error))
        if problems:
            raise ConflictError("\n".join(problems))

    async def _clear_fault(self, name: str, check_wanted: CheckWanted) -> None:
        link = self._outputs.links[name]
        off = self._outputs.goal(name, False)
        async with self._turns[name]:
            if self._outputs.is_active(name) and self._control.is_working:
                return
            if await self._outputs.read(name):
                return
            # With its start word still in it, the drive would run as soon as the fault is gone.
            failure = await link.write(off.count, check_wanted)
            failure = failure or await link.clear_fault(check_wanted)
            if failure:
                raise RigError(f"{link.facts.subject} did not take its reset: {failure}.")
            give_up = now() + _PATIENCE_FOR_A_RESET
            while _has_fault(await self._outputs.read_back(name)):
                if now() >= give_up:
                    raise ConflictError(
                        f"{link.facts.subject} still reports a fault. Its display shows the cause."
                    )
                await asyncio.sleep(LOOK_AGAIN_AFTER)
        self._control.alarms.clear(Concern.DRIVE_FAULT, name)


def _has_fault(found: float | Status) -> bool:
    return isinstance(found, Status) and found.has_fault
