"""Carrying out what the table of safety states says: stops, trips, and the guard's duty."""

import asyncio
from collections.abc import Callable

from daq.errors import UnsafeError
from daq.evaluation.events import EventKind
from daq.rig.switches import throttle_of
from daq.safety.guard_orders import PATIENCE
from daq.safety.states import Action, Safety, State, Trigger
from daq.station.alarms import Alarms, Concern
from daq.station.event_log import EventLog
from daq.station.guarding import Guard
from daq.station.outputs import Outputs
from daq.station.requests import Requests
from daq.station.stopping import Stopping
from daq.station.uninterrupted import uninterrupted

_BEAT_EVERY = 0.05
_TIME_TO_WAKE = 0.5
_FROZE = f"pumpdaq froze for more than {PATIENCE:g} s, so it stopped the rig."


class Control:
    """The rig's safety state. Whatever concerns it is told here, and looked up in the table."""

    def __init__(
        self,
        outputs: Outputs,
        guard: Guard,
        log: EventLog,
        *,
        may_write: bool,
        restart_averaging: Callable[[], None],
    ) -> None:
        self.rig = outputs.rig
        self.outputs = outputs
        self.guard = guard
        self.log = log
        self.alarms = Alarms(log)
        self.requests = Requests()
        self.safety = Safety(may_write=may_write and bool(self.rig.outputs))
        # Why the interlock has tripped, until it is reset.
        self.tripped: str | None = None
        self.on_stop: list[Callable[[], object]] = []
        self.on_trip: list[Callable[[str], object]] = []
        self.restart_averaging = restart_averaging
        self._stopping = Stopping(outputs, self.safety, self._note_round, self._note_safe)
        # Whether it is worth an event when the stop that is under way is confirmed.
        self._stop_is_news = False
        self._waking: asyncio.Task[None] | None = None

    # How the rig stands

    @property
    def can_write(self) -> bool:
        return self.safety.state is not State.READ_ONLY

    @property
    def is_working(self) -> bool:
        """Whether we have taken an output off its safe value."""
        return self.safety.state is State.WORKING

    @property
    def unconfirmed(self) -> list[str]:
        """Why the safe state is not confirmed, once the outputs have had their time."""
        return self._stopping.problems if self.safety.is_unconfirmed else []

    @property
    def is_safe_state_in_doubt(self) -> bool:
        """Whether an output that should be safe was found otherwise, or may still be."""
        changed = self.outputs.safe_settings.keys() & self.alarms.about(Concern.CHANGED_OUTPUT)
        if self.safety.is_unconfirmed or changed:
            return True
        return self.safety.is_stopping and (self.safety.owes_a_stop or bool(self.warnings))

    @property
    def is_known_safe(self) -> bool:
        """Whether every safe value has been confirmed, and nothing has changed since."""
        return (
            self.safety.state in (State.IDLE, State.TRIPPED)
            and all(
                self.outputs.settings.get(name) is not None for name in self.outputs.safe_settings
            )
            and not any(map(self.is_doubted, self.outputs.safe_settings))
        )

    @property
    def lacks_only_unreached_outputs(self) -> bool:
        """Whether all that keeps the rig from being safe is outputs that have never answered."""
        outputs = self.outputs
        pending = [name for name in outputs.safe_settings if outputs.settings.get(name) is None]
        return (
            self.safety.is_unconfirmed
            and not self.safety.owes_a_stop
            and all(outputs.seen(name) is None for name in pending)
        )

    def is_doubted(self, name: str) -> bool:
        """Whether an output is no longer seen to be as we left it."""
        changed = self.alarms.about(Concern.CHANGED_OUTPUT)
        return name in changed or name in self.alarms.about(Concern.UNREADABLE_OUTPUT)

    def stop_doubting(self, name: str) -> None:
        self.alarms.clear(Concern.CHANGED_OUTPUT, name)
        self.alarms.clear(Concern.UNREADABLE_OUTPUT, name)

    @property
    def warnings(self) -> list[str]:
        """What stands between the rig and its safe state."""
        if self.safety.is_unconfirmed:
            return [str(UnsafeError(self.unconfirmed))]
        return [f"Stopping: {problem}" for problem in self._stopping.problems]

    def text_of(self, name: str) -> str | None:
        """An output's setting as people read it, or None if that is not known."""
        setting = self.outputs.settings.get(name)
        if setting is None or self.is_doubted(name):
            return None
        return self.rig.outputs[name].text(setting)

    @property
    def set_speed_rpm(self) -> float | None:
        """The speed that was set. One in Hz or % is the drive's, and says little of the shaft."""
        output = self.rig.outputs.get("speed_setpoint")
        if output is None or output.value_unit.symbol != "rpm":
            return None
        return self.outputs.settings.get("speed_setpoint") or None

    @property
    def throttle(self) -> float | None:
        """The share of its range that the throttle valve was set to, if the rig has one."""
        name = throttle_of(self.rig)
        return self.share_of(name) if name else None

    def share_of(self, name: str) -> float | None:
        """How far up its range an analog output was set. None while it moves, or if it was not."""
        setting = self.outputs.settings.get(name)
        if setting is None or self.rig.outputs[name].is_switch:
            return None
        span = self.rig.outputs[name].range
        if span is None:
            # Only whether it is set at all is known then.
            return float(setting > 0)
        return (setting - min(span.low, span.high)) / abs(span.width)

    # The table

    def take(self, trigger: Trigger, output: str | None = None) -> Action:
        """Look a trigger up, and begin any writing of safe values that it asks for."""
        was_known_safe = self.is_known_safe
        action = self.safety.take(trigger)
        is_stop_open = self.safety.is_stopping or self.safety.is_unconfirmed
        if is_stop_open and self.outputs.is_any_switch_seen_unsafe:
            # Whoever has started it, stopping it is now our task.
            self.safety.owes_a_stop = True
        self.guard.set_duty(self.safety.guard_duty)
        if action is Action.WRITE_SAFE_STATE:
            self._stop_is_news |= not was_known_safe
            self._stopping.write(self.outputs.safe_settings)
            self.restart_averaging()
        elif action is Action.WRITE_IT_AGAIN:
            assert output
            self._stop_is_news = True
            self._stopping.write([output])
        return action

    def take_danger(self, trigger: Trigger, reason: str, output: str | None = None) -> Action:
        """As `take`, for a trigger that may trip the interlock. `reason` is then why."""
        action = self.take(trigger, output)
        if self.safety.is_tripped and self.tripped is None:
            self.tripped = reason
            message = f"Interlock tripped: {reason}"
            self.cancel_requests(message)
            self.log.tell(EventKind.INTERLOCK, message)
            for listener in self.on_trip:
                listener(message)
        return action

    def trip(self, reason: str) -> None:
        self.take_danger(Trigger.TRIP, reason)

    def release(self) -> None:
        """Release the interlock, if it has tripped."""
        if self.tripped:
            self.tripped = None
            self.take(Trigger.RESET)
            self.log.tell(EventKind.RESET, "The interlock is reset.")

    def report_to_guard(self) -> None:
        """Called many times a second, and just before each write but that of a stop."""
        if self.guard.beat():
            self.trip(_FROZE)
            self._waking = asyncio.create_task(self._cancel_what_has_waited())

    async def _cancel_what_has_waited(self) -> None:
        """Commands that were sent during a freeze are heard only now, a reset among them."""
        await asyncio.sleep(_TIME_TO_WAKE)
        self.cancel_requests(_FROZE)

    async def until_awake(self) -> None:
        """Just after a freeze: wait until a new request is no longer taken for an old one."""
        while self._waking and not self._waking.done():
            await asyncio.wait([self._waking])

    async def keep_reporting_to_guard(self) -> None:
        while True:
            self.report_to_guard()
            failure = self.guard.failure
            self.alarms.replace(Concern.GUARD, {"guard": failure} if failure else {})
            await asyncio.sleep(_BEAT_EVERY)

    # Stops

    def cancel_requests(self, cause: str) -> None:
        """End all that was asked for so far. `cause` is a sentence, which an abort stores."""
        self.requests.cancel_all(cause)
        for listener in list(self.on_stop):
            listener()

    def begin_stop(self, cause: str) -> None:
        """Cancel every request, and start writing the safe state. Nothing can cancel that."""
        self.cancel_requests(cause)
        self.take(Trigger.STOP)

    def begin_stop_if_used(self, cause: str) -> None:
        """As `begin_stop`, but a rig that has only been read is not written to."""
        self.cancel_requests(cause)
        self.take(Trigger.END)

    async def stopped(self, *, patiently: bool = True) -> None:
        """Wait for the stop that is under way, however often the waiting task is cancelled.

        `patiently` waits for `keep_trying` as well, before it raises an `UnsafeError`.
        """
        await uninterrupted(self._stopping.wait(patiently=patiently))

    async def stop(self, cause: str) -> None:
        self.begin_stop(cause)
        await self.stopped()

    def lose_patience(self) -> None:
        """From now on nobody waits for `keep_trying`. The trying itself goes on."""
        self._stopping.patience = 0.0

    def _note_round(self, trigger: Trigger) -> None:
        was_unconfirmed = self.safety.is_unconfirmed
        self.take(trigger)
        if trigger is Trigger.CONFIRMED:
            self.restart_averaging()
            if self._stop_is_news:
                self.log.tell(EventKind.SAFE, "The safe state is written and confirmed.")
            self._stop_is_news = False
        elif not was_unconfirmed:
            self._stop_is_news = True
            self.log.tell(EventKind.UNSAFE, str(UnsafeError(self.unconfirmed)))

    def _note_safe(self, name: str) -> None:
        self.outputs.note_confirmed(name, self.outputs.safe_settings[name])
        self.stop_doubting(name)

    async def close(self) -> None:
        """Stop trying. The drivers are closed next."""
        await self._stopping.close()
        await self.until_awake()
