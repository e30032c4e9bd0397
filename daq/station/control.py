"""Who may move an output, and everything that takes the rig back to its safe state."""

import asyncio
import itertools
import time
from collections.abc import Callable

from daq.errors import ConflictError, InputError, RigError, UnsafeError, explaining
from daq.evaluation.events import EventKind
from daq.rig.outputs import Setting
from daq.station.interlocks import Interlocks
from daq.station.live import Live
from daq.station.outputs import Outputs, Permit

_LOOK_EVERY = 1.0
_MOST_MISSES, _TURNS_WHILE_SAFE = 3, 5


class Control:
    """`tripped` is the latched interlock, and `unconfirmed` what is not known to be safe.

    Where nothing may be written, or there are no outputs, an interlock is one of the `alarms`.
    """

    def __init__(
        self,
        outputs: Outputs,
        may_write: bool,
        live: Callable[[], Live],
        event: Callable[[EventKind, str], None],
        disturb: Callable[[], None],
    ) -> None:
        self.rig, self.outputs = outputs.rig, outputs
        self.acts = may_write and bool(self.rig.outputs)
        self.tripped: str | None = None
        self.unconfirmed: list[str] = []
        self.alarms: dict[str, str] = {}
        self.on_stop: list[Callable[[], object]] = []
        self._live, self._event, self._disturb = live, event, disturb
        self._interlocks = Interlocks(self.rig)
        self.stops = 0
        self._doubted: dict[str, str] = {}
        self._turns = {name: asyncio.Lock() for name in self.rig.outputs}
        self._newest: dict[str, object] = {}
        self._stopping: asyncio.Task[None] | None = None
        self._moves: set[asyncio.Task[None]] = set()

    @property
    def armed(self) -> bool:
        return any(map(self.outputs.is_active, self.rig.outputs))

    @property
    def problems(self) -> list[str]:
        found = [f"Interlock tripped: {self.tripped}"] if self.tripped else []
        found += [f"Alarm: {alarm}" for alarm in (*self.alarms.values(), *self._doubted.values())]
        return found + ([str(UnsafeError(self.unconfirmed))] if self.unconfirmed else [])

    def text_of(self, name: str) -> str | None:
        setting = self.outputs.settings.get(name)
        return (
            None
            if setting is None or name in self._doubted
            else self.rig.outputs[name].text(setting)
        )

    @property
    def set_speed_rpm(self) -> float | None:
        """A setpoint in Hz or % is the drive's, and says too little about the shaft."""
        output = self.rig.outputs.get("speed_setpoint")
        in_rpm = output and output.value_unit.symbol == "rpm"
        return (self.outputs.settings.get("speed_setpoint") or None) if in_rpm else None

    def setting_of(self, name: str, text: str) -> Setting:
        output = self.rig.output(name)
        with explaining(name):
            return output.parse(text)

    async def set(self, name: str, value: str | Setting, *, quietly: bool = False) -> None:
        """Returns once the value is read back. If that fails, the rig goes to its safe state."""
        setting = self.setting_of(name, value) if isinstance(value, str) else value
        if not self.acts:
            raise InputError("This rig was opened only for reading.")
        not_stopped, ticket = self._permit(), object()
        self._newest[name] = ticket

        def permit() -> None:
            not_stopped()
            if self._newest[name] is not ticket:
                raise ConflictError(f"{name} was set anew before it had reached this value.")

        move = asyncio.create_task(self._move(name, setting, permit, quietly))
        self._moves.add(move)
        move.add_done_callback(self._moved)
        # A write that is cut off in mid-frame would leave the bus out of step for the stop.
        await asyncio.shield(move)

    def _moved(self, move: asyncio.Task[None]) -> None:
        self._moves.discard(move)
        if not move.cancelled():
            move.exception()

    def _permit(self) -> Permit:
        """A permit lapses with the next stop, so no write can come after the safe state's."""
        stops = self.stops

        def permit() -> None:
            if self.stops != stops:
                raise ConflictError("The rig was stopped before this output was set.")

        return permit

    async def _move(self, name: str, setting: Setting, permit: Permit, quietly: bool) -> None:
        output = self.rig.outputs[name]
        async with self._turns[name]:
            if self._stopping:
                await asyncio.wait([self._stopping])
            permit()
            if setting != output.safe_setting:
                self._refuse_unless_ready(name)
            try:
                await self.outputs.set(name, setting, permit)
            except RigError as error:
                permit()
                self._event(EventKind.FAILURE, str(error))
                self.begin_stop()
                raise
            finally:
                self._disturb()
        self._doubted.pop(name, None)
        if not quietly:
            self._event(EventKind.OUTPUT, f"{name} is set to {output.text(setting)}.")

    def _refuse_unless_ready(self, name: str) -> None:
        if self.tripped:
            raise ConflictError(f"{name} is not set: an interlock has tripped. {self.tripped}")
        if self.unconfirmed:
            raise UnsafeError(self.unconfirmed)
        live = self._live()
        blind = [c for c in self._interlocks.guarded if live.readings[c].value is None]
        if blind and not self.outputs.is_active(name):
            raise ConflictError(
                f"{name} is not set: an interlock guards {blind[0]}, which has no value. "
                + " ".join(live.problems)
            )

    def begin_stop(self) -> None:
        """End all that moves the rig, and start writing the safe state. Nothing can cancel it."""
        self.stops += 1
        for listener in list(self.on_stop):
            listener()
        self._begin_writing()

    def _begin_writing(self) -> None:
        if self.acts and (self._stopping is None or self._stopping.done()):
            self._stopping = asyncio.create_task(self._write_safe_state())

    async def _write_safe_state(self) -> None:
        before, news = self.unconfirmed, self.armed or not self.outputs.settings
        self._disturb()
        self.unconfirmed = await self.outputs.make_safe()
        self._doubted.clear()
        self._disturb()
        if not self.unconfirmed and news:
            self._event(EventKind.SAFE, "The safe state is written and confirmed.")
        elif self.unconfirmed and not before:
            self._event(EventKind.UNSAFE, str(UnsafeError(self.unconfirmed)))

    async def stopped(self) -> None:
        """Wait for the stop that is under way, however often the waiting task is cancelled."""
        cancelled = False
        while waiting := [t for t in (self._stopping, *self._moves) if t and not t.done()]:
            try:
                await asyncio.wait(waiting)
            except asyncio.CancelledError:
                cancelled = True
        if self._stopping and not self._stopping.cancelled():
            self._stopping.result()
        if self.unconfirmed:
            raise UnsafeError(self.unconfirmed)
        if cancelled:
            raise asyncio.CancelledError

    async def stop(self) -> None:
        self.begin_stop()
        await self.stopped()

    def trip(self, reason: str) -> None:
        if self.tripped is None:
            self.tripped = reason
            self.begin_stop()
            self._event(EventKind.INTERLOCK, f"Interlock tripped: {reason}")

    def reset(self) -> None:
        if self.tripped:
            self.tripped = None
            self._interlocks.disarm()
            self._event(EventKind.RESET, "The interlock is reset.")

    def judge(self) -> None:
        """Called with every scan."""
        if not self.rig.interlocks or (self.acts and (self.tripped or not self._at_risk)):
            self._interlocks.disarm()
            return
        due = self._interlocks.judge(time.monotonic(), self._live(), self.outputs.is_on)
        if self.acts and due:
            self.trip(" ".join(due.values()))
        elif not self.acts:
            for name in due.keys() - self.alarms.keys():
                self._event(EventKind.ALARM, f"Alarm: {due[name]}")
            self.alarms = due

    @property
    def _at_risk(self) -> bool:
        """While the safe state is being written, a trip could add nothing but a false latch."""
        stopping = self.unconfirmed or (self._stopping and not self._stopping.done())
        return self.armed and not stopping

    async def supervise(self) -> None:
        """Keep trying a safe state that is unconfirmed, and keep reading the outputs back."""
        misses: dict[str, int] = {}
        for turn in itertools.count(1):
            await asyncio.sleep(_LOOK_EVERY)
            if self.unconfirmed:
                self._begin_writing()
            elif self.armed or misses or turn % _TURNS_WHILE_SAFE == 0:
                for name in list(self.outputs.settings):
                    if problem := await self._look_at(name):
                        misses[name] = misses.get(name, 0) + 1
                        if misses[name] >= _MOST_MISSES:
                            self._distrust(name, problem)
                    else:
                        misses.pop(name, None)
                        self._doubted.pop(name, None)
                misses = {n: count for n, count in misses.items() if n not in self._doubted}

    async def _look_at(self, name: str) -> str | None:
        permit = self._while_unchanged(name)
        try:
            problem = await self.outputs.doubt(name, permit)
            permit()
        except ConflictError:
            return None
        return problem

    def _distrust(self, name: str, problem: str) -> None:
        """A rig that we have left safe may be worked by hand, so there it is only an alarm."""
        if self._at_risk:
            self.trip(problem)
        elif name not in self._doubted:
            self._doubted[name] = problem
            self._event(EventKind.ALARM, f"Alarm: {problem}")

    def _while_unchanged(self, name: str) -> Permit:
        not_stopped, setting = self._permit(), self.outputs.settings[name]

        def permit() -> None:
            not_stopped()
            if self.outputs.settings[name] != setting:
                raise ConflictError(f"{name} has been set anew.")

        return permit
