"""Moving an output, and everything that takes the rig back to its safe state."""

import asyncio
import time
from collections.abc import Callable

from daq.errors import ConflictError, InputError, RigError, UnsafeError
from daq.evaluation.events import EventKind
from daq.rig.outputs import Setting
from daq.station.event_log import EventLog
from daq.station.interlocks import Interlocks
from daq.station.live import Live
from daq.station.outputs import CheckWanted, Outputs
from daq.station.requests import OvertakenError, Request, Requests
from daq.station.uninterrupted import uninterrupted


class Control:
    """The one way to an output. It holds the interlocks, and the state of the last stop."""

    def __init__(
        self,
        outputs: Outputs,
        log: EventLog,
        *,
        may_write: bool,
        live: Callable[[], Live],
        restart_averaging: Callable[[], None],
    ) -> None:
        self.rig = outputs.rig
        self.outputs = outputs
        self.requests = Requests()
        # Where this is False, an interlock only raises an alarm.
        self.can_write = may_write and bool(self.rig.outputs)
        # Why the interlock has tripped, until it is reset.
        self.tripped: str | None = None
        # Why the last safe state is not confirmed, for each output that is not.
        self.unconfirmed: list[str] = []
        # By interlock: the limits that are passed, on a rig that cannot be stopped.
        self.alarms: dict[str, str] = {}
        # By output: those that were changed by hand on a rig that we had left safe.
        self.changed_by_hand: dict[str, str] = {}
        self.on_stop: list[Callable[[], object]] = []
        self._log = log
        self._live = live
        self._restart_averaging = restart_averaging
        self._interlocks = Interlocks(self.rig)
        self._turns = {name: asyncio.Lock() for name in self.rig.outputs}
        # By output: the number of the newest request that has begun to move it.
        self._newest = dict.fromkeys(self.rig.outputs, 0)
        self._moves: set[asyncio.Task[None]] = set()
        self._cancelled_moves: set[asyncio.Task[None]] = set()
        self._stopping: asyncio.Task[None] | None = None

    @property
    def armed(self) -> bool:
        """Whether any output may be off its safe value."""
        return any(map(self.outputs.is_active, self.rig.outputs))

    @property
    def is_known_safe(self) -> bool:
        """Whether every safe value has been written, and nothing has been set since."""
        return self.outputs.safe_settings.keys() <= self.outputs.settings.keys() and not self.armed

    @property
    def at_risk(self) -> bool:
        """Whether a trip is of use. During a stop it could add nothing but a false latch."""
        return self.armed and not self.unconfirmed and not self._is_stopping

    @property
    def _is_stopping(self) -> bool:
        return self._stopping is not None and not self._stopping.done()

    @property
    def warnings(self) -> list[str]:
        alarms = [*self.alarms.values(), *self.changed_by_hand.values()]
        found = [f"Alarm: {alarm}" for alarm in alarms]
        if self.unconfirmed:
            found.append(str(UnsafeError(self.unconfirmed)))
        return found

    def text_of(self, name: str) -> str | None:
        """An output's setting as people read it, or None if that is not known."""
        setting = self.outputs.settings.get(name)
        if setting is None or name in self.changed_by_hand:
            return None
        return self.rig.outputs[name].text(setting)

    @property
    def set_speed_rpm(self) -> float | None:
        """The speed that was set. One in Hz or % is the drive's, and says little of the shaft."""
        output = self.rig.outputs.get("speed_setpoint")
        if output is None or output.value_unit.symbol != "rpm":
            return None
        return self.outputs.settings.get("speed_setpoint") or None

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
        if not self.can_write:
            raise InputError("This rig was opened only for reading.")

        def check_wanted() -> None:
            request.check()
            if self._newest[name] > request.number:
                raise OvertakenError(name, by=self._newest[name])

        check_wanted()
        # A request that will be refused must not end the move before it. During a stop there is no
        # such move, and whether the rig is ready is known only afterwards.
        if not self._is_stopping:
            self._refuse_unless_ready(name, setting)
        self._newest[name] = request.number
        is_toward_safe = self.outputs.leads_toward_safe(name, setting)
        is_awaited = True

        def go_on() -> bool:
            self._restart_averaging()
            return is_awaited or is_toward_safe

        move = asyncio.create_task(self._move(name, setting, check_wanted, go_on, quietly))
        self._moves.add(move)
        move.add_done_callback(self._forget_move)
        try:
            # A write that is cut off in mid-frame would leave the bus out of step for the stop.
            await asyncio.shield(move)
        finally:
            is_awaited = False

    def _forget_move(self, move: asyncio.Task[None]) -> None:
        self._moves.discard(move)
        if not move.cancelled():
            # Whoever asked for it may be gone. Then asyncio would print the error as lost.
            move.exception()

    async def _move(
        self,
        name: str,
        setting: Setting,
        check_wanted: CheckWanted,
        go_on: Callable[[], bool],
        quietly: bool,
    ) -> None:
        async with self._turns[name]:
            if self._stopping:
                await asyncio.wait([self._stopping])
            check_wanted()
            self._refuse_unless_ready(name, setting)
            try:
                reached = await self.outputs.set(name, setting, check_wanted, go_on)
            except RigError as error:
                check_wanted()
                self._log.tell(EventKind.FAILURE, str(error))
                self.begin_stop(str(error))
                raise
            finally:
                self._restart_averaging()
        self.changed_by_hand.pop(name, None)
        if not quietly:
            text = self.rig.outputs[name].text(reached)
            self._log.tell(EventKind.OUTPUT, f"{name} is set to {text}.")

    def _refuse_unless_ready(self, name: str, setting: Setting) -> None:
        if setting == self.rig.outputs[name].safe_setting:
            return
        if self.tripped:
            raise ConflictError(f"{name} is not set: an interlock has tripped. {self.tripped}")
        if self.unconfirmed:
            raise UnsafeError(self.unconfirmed)
        if self.outputs.is_active(name):
            return
        live = self._live()
        for channel in self._interlocks.guarded:
            if live.readings[channel].value is None:
                refusal = f"{name} is not set: an interlock guards {channel}, which has no value."
                raise ConflictError(" ".join([refusal, *live.problems]))

    def cancel_requests(self, cause: str) -> None:
        """End all that was asked for so far. `cause` is a sentence, which an abort stores."""
        self.requests.cancel_all(cause)
        self._cancelled_moves = set(self._moves)
        for listener in list(self.on_stop):
            listener()

    def begin_stop(self, cause: str) -> None:
        """Cancel every request, and start writing the safe state. Nothing can cancel that."""
        self.cancel_requests(cause)
        self.begin_safe_state()

    def begin_stop_if_used(self, cause: str) -> None:
        """As `begin_stop`, but a rig that has only been read is not written to."""
        self.cancel_requests(cause)
        if self.outputs.settings:
            self.begin_safe_state()

    def begin_safe_state(self) -> None:
        """Start writing the safe values. Whatever moves the rig has been cancelled before."""
        if self.can_write and not self._is_stopping:
            self._stopping = asyncio.create_task(self._write_safe_state())

    async def _write_safe_state(self) -> None:
        was_unconfirmed = bool(self.unconfirmed)
        is_news = self.armed or not self.outputs.settings
        self._restart_averaging()
        self.unconfirmed = await self.outputs.make_safe()
        self.changed_by_hand.clear()
        self._restart_averaging()
        if self.unconfirmed and not was_unconfirmed:
            self._log.tell(EventKind.UNSAFE, str(UnsafeError(self.unconfirmed)))
        if not self.unconfirmed and is_news:
            self._log.tell(EventKind.SAFE, "The safe state is written and confirmed.")

    async def stopped(self) -> None:
        """Wait for the stop that is under way, however often the waiting task is cancelled."""
        await uninterrupted(self._confirm_stop())

    async def _confirm_stop(self) -> None:
        if self._cancelled_moves:
            await asyncio.wait(self._cancelled_moves)
        if self._stopping:
            await self._stopping
        if self.unconfirmed:
            raise UnsafeError(self.unconfirmed)

    async def stop(self, cause: str) -> None:
        self.begin_stop(cause)
        await self.stopped()

    def trip(self, reason: str) -> None:
        if self.tripped is None:
            self.tripped = reason
            message = f"Interlock tripped: {reason}"
            self.begin_stop(message)
            self._log.tell(EventKind.INTERLOCK, message)

    def reset(self) -> None:
        if self.tripped:
            self.tripped = None
            self._interlocks.disarm()
            self._log.tell(EventKind.RESET, "The interlock is reset.")

    def judge_interlocks(self) -> None:
        """Called with every scan."""
        if not self.rig.interlocks:
            return
        if self.can_write and (self.tripped or not self.at_risk):
            self._interlocks.disarm()
            return
        due = self._interlocks.judge(time.monotonic(), self._live(), self.outputs.is_on)
        if not self.can_write:
            self._raise_alarms(due)
        elif due:
            self.trip(" ".join(due.values()))

    def _raise_alarms(self, due: dict[str, str]) -> None:
        for name, breach in due.items():
            if name not in self.alarms:
                self._log.tell(EventKind.ALARM, f"Alarm: {breach}")
        self.alarms = due
