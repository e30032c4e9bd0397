"""The one supervisor of an open rig.

Its rules:
- Stop always works. It cancels every request that was made before it.
- While a sequence runs, only stop and pause work. At its questions, points can also be excluded.
- Otherwise there is one activity at a time. An output can still be set while a point is waited
  for, and toward its safe value during any activity.
- After a failure of the scan or the store, nothing but stop works.
- A run that has ended is outside these rules: its points can be excluded at any time.
"""

import asyncio
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeGuard

from daq.errors import ConflictError, InputError, NotFoundError, UnsafeError, explaining, suggest
from daq.evaluation.events import EventKind
from daq.evaluation.points import Point
from daq.evaluation.readings import RawReading
from daq.evaluation.window import Window
from daq.rig.outputs import Setting
from daq.safety.states import Trigger
from daq.sequences.file import TestSequence
from daq.signals.adjustments import Calibration
from daq.signals.zeroing import channels_to_zero
from daq.station.recording import Recording, RunDetails
from daq.station.requests import Request
from daq.station.station import Station
from daq.store.revising import exclude_point
from daq.supervisor import points, zeroing
from daq.supervisor.activity import Activity
from daq.supervisor.answers import Answers, Operator
from daq.supervisor.calibrating import channel_to_calibrate
from daq.supervisor.sequence_run import SequenceRun

# With the database locked, the end of a stopped sequence's run may be long in coming.
_PATIENCE_FOR_A_SEQUENCE = 2.0
_LOOK_EVERY = 0.02


class Supervisor:
    """Each command takes the `Request` that its way in made when it first heard of it."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.rig = station.rig
        self.activity: Activity | None = None
        # Whether a point is waiting for a steady window.
        self.is_settling = False
        self.sequence: SequenceRun | None = None
        self.is_shutting_down = False
        # Whether a failure has aborted a run with no command under way to report it.
        self.has_lost_a_run = False
        # Counts up whenever a stored run may look different.
        self.changes = 0
        self._control = station.control
        self._recorder = station.recorder
        self._hurried = False
        self._recorder.on_point.append(lambda _: self._count_change())

    def request(self) -> Request:
        return self._control.requests.new()

    # Outputs

    def parse_settings(self, texts: Mapping[str, str]) -> dict[str, Setting]:
        """Check all of them, so that a mistake in the last one sets none."""
        settings = {}
        for name, text in texts.items():
            output = self.rig.output(name)
            with explaining(name):
                settings[name] = output.parse(text)
        return settings

    async def set(self, request: Request, settings: Mapping[str, Setting]) -> None:
        """Set outputs in order. Returns once each is read back."""
        for name, setting in settings.items():
            self._refuse_if_unavailable(request)
            # Waiting for a point must not keep anybody from the valve.
            waits_for_point = self.activity is Activity.TAKING_POINT
            if not (waits_for_point or self._control.outputs.leads_toward_safe(name, setting)):
                self._refuse_if_busy()
            await self.station.mover.set(request, name, setting)

    def begin_stop(self, cause: str) -> None:
        """Stop the rig. `cause` is the sentence that an aborted run stores."""
        self._control.begin_stop(cause)
        if not self._control.outputs.safe_settings:
            advice = "This rig has no output to stop. Stop the pump by hand."
            self.station.log.tell(EventKind.ALARM, advice)

    async def stopped(self) -> None:
        """Wait until the safe state is read back, and any sequence has ended."""
        sequence = self.sequence
        await self._control.stopped()
        if sequence:
            await asyncio.wait([sequence.task], timeout=_PATIENCE_FOR_A_SEQUENCE)

    async def stop(self, cause: str) -> None:
        self.begin_stop(cause)
        await self.stopped()

    async def reset(self, request: Request) -> None:
        """Release an interlock that has tripped, and clear the faults of the drives."""
        await self._control.until_awake()
        self._refuse_unless_idle(request)
        self._control.release()
        await self.station.mover.clear_faults(request)

    def give_time(self, seconds: float) -> None:
        """For a computer that does not know the time. It may come during a sequence too."""
        self.station.dating.give_time(seconds)
        self._count_change()

    # Runs and points

    async def start_run(self, request: Request, details: RunDetails) -> int:
        with self._doing(request, Activity.STARTING_RUN):
            run = await self._recorder.start_run(details)
        return run.id

    async def finish_run(self, request: Request, run_id: int | None = None) -> int:
        """Complete the open run. The outputs stay as they are."""
        with self._doing(request, Activity.FINISHING_RUN):
            run = self._open_run(run_id)
            await self._recorder.finish_run()
        self.station.check()
        return run.id

    async def take_point(
        self,
        request: Request,
        answers: Answers,
        *,
        run_id: int | None = None,
        reference: bool = False,
        replaces: int | None = None,
    ) -> Point:
        """Store the next steady window. A point that it `replaces` is excluded after that."""
        with self._doing(request, Activity.TAKING_POINT):
            run = self._open_run(run_id)
            if replaces is not None and not 1 <= replaces <= len(run.points):
                raise InputError(f"The run has no point {replaces} to replace.")
            window = await self._settle(request)
            point = await points.store_point(
                self.station, request, window, answers, reference=reference
            )
            if replaces is not None:
                await self._recorder.exclude(replaces, f"taken again as point {point.number}")
            self.station.surroundings.hands.after_point()
            # The next point gets no readings from before a simulated technician's move.
            self.station.averaging.restart()
        return point

    async def _settle(self, request: Request) -> Window:
        self._hurried = False
        self.is_settling = True
        try:
            return await points.steady_window(self.station, request, lambda: self._hurried)
        finally:
            self.is_settling = False

    def hurry(self, run_id: int | None = None) -> None:
        """End the wait for a steady window. The point is then flagged unsteady."""
        self._open_run(run_id)
        if self.activity is not Activity.TAKING_POINT:
            raise ConflictError("No point is being waited for.")
        self._hurried = True

    async def exclude(
        self, request: Request, number: int, reason: str | None, run_id: int | None = None
    ) -> None:
        """Exclude a point for a reason, or with None take it in again."""
        if self._names_another_run(run_id):
            # A run that has ended has nothing to do with the rig.
            change = partial(exclude_point, run_id=run_id, number=number, reason=reason)
            await self._recorder.write(change)
        else:
            if not (self.sequence and self.sequence.is_asking):
                self._refuse_unless_idle(request)
            await self._recorder.exclude(number, reason)
            # A point that is taken in its place gets readings of its own.
            self.station.averaging.restart()
        self._count_change()

    def _open_run(self, run_id: int | None) -> Recording:
        """The open run, which must be the one that the caller means if it names one."""
        if self._names_another_run(run_id):
            raise ConflictError(f"Run {run_id} is not open.")
        return self._recorder.require_run()

    def _names_another_run(self, run_id: int | None) -> TypeGuard[int]:
        """Whether the caller names a run, and it is not the open one."""
        if run_id is None:
            return False
        run = self._recorder.run
        return run is None or run.id != run_id

    # Zeros and calibrations

    def zero_questions(self, channels: Sequence[str]) -> list[str]:
        """What `zero` would ask, for a way in that sends the answer with the command."""
        names = channels_to_zero(self.rig, channels)
        if not self.station.surroundings.hands.stops_pump_for_zero:
            zeroing.refuse_if_running(self.station, names)
        return zeroing.questions(self.station, names)

    async def zero(
        self,
        request: Request,
        channels: Sequence[str],
        answers: Answers,
        duration: float | None = None,
    ) -> list[zeroing.Zeroed]:
        """Zero the named channels, or with none named those that are truly 0 at rest."""
        names = channels_to_zero(self.rig, channels)
        with self._doing(request, Activity.ZEROING):
            return await zeroing.zero(self.station, request, names, answers, duration=duration)

    async def average(self, request: Request, name: str) -> RawReading:
        """One channel over a steady window that begins now, for a calibration point."""
        if name not in self.rig.scanned:
            choices = suggest(name, self.rig.scanned)
            raise NotFoundError(f'"{name}" is no channel of a device. {choices}')
        with self._doing(request, Activity.AVERAGING):
            check_wanted = partial(points.check_wanted, self.station, request)
            window = await self.station.averaging.fresh_window(self.rig.steady.window, check_wanted)
        channel = window.channels[name]
        if channel.why_unsteady:
            refusal = f"Not taken: {name} {channel.why_unsteady}."
            raise ConflictError(" ".join([refusal, *self.station.live().problems]))
        return channel.measured

    async def calibrate(self, request: Request, name: str, calibration: Calibration) -> None:
        """Store a calibration. It holds from now on, in an open run too."""
        channel_to_calibrate(self.rig, name)
        with self._doing(request, Activity.CALIBRATING):
            await self._recorder.adjust({name: calibration})
        self.station.log.tell(EventKind.CALIBRATION, f"{name} was calibrated.")

    # Sequences

    def start_sequence(
        self, request: Request, sequence: TestSequence, operator: Operator, details: RunDetails
    ) -> SequenceRun:
        """Hand the rig to a sequence, which runs in a task of its own."""
        self._refuse_unless_idle(request)
        if run := self._recorder.run:
            raise ConflictError(f"Run {run.id} is still open. Finish it first.")
        if self.station.mover.was_set_since(request):
            raise ConflictError(
                "The sequence is not started: an output was set after it had been asked for."
            )
        # Nothing that was asked for earlier may move the rig under the sequence.
        self._control.cancel_requests("A sequence has begun.")
        if not self._control.is_known_safe:
            self._control.take(Trigger.STOP)
        self.sequence = SequenceRun(self.station, self.request(), sequence, operator, details)
        self.sequence.on_start = self._count_change
        self.sequence.on_end = self._sequence_ended
        return self.sequence

    def _sequence_ended(self) -> None:
        self.sequence = None
        self._count_change()

    def pause(self, paused: bool) -> None:
        """Pause or resume the sequence. The pump runs on, and the interlocks stay armed."""
        if self.sequence is None:
            raise ConflictError("No sequence is running.")
        self.sequence.steps.pause(paused)

    # The end

    def begin_shutdown(self, cause: str) -> None:
        """Refuse all further commands, and stop whatever was started."""
        if not self.is_shutting_down:
            self.is_shutting_down = True
            self._control.begin_stop_if_used(cause)
            self._recorder.prepare_to_end()

    async def abort_open_run(self, cause: str) -> None:
        """After `begin_shutdown`: end the open run early, once the rig is safe."""
        await self.until_idle()
        # If that is not confirmed, closing the rig tries again and says so.
        with suppress(UnsafeError):
            await self._control.stopped()
        await self._recorder.abort_run(EventKind.ABORT, f"Aborted: {cause}")

    async def until_idle(self) -> None:
        while self.sequence or self.activity:
            await asyncio.sleep(_LOOK_EVERY)

    async def end_run_after_failure(self) -> None:
        """A run cannot go on once the scan or the store has failed. A sequence ends its own."""
        failure = self.station.failure
        if failure and self._recorder.run and not (self.sequence or self.activity):
            logging.getLogger("pumpdaq").warning("The run is aborted. %s", failure)
            self.has_lost_a_run = True
            await self._recorder.abort_run(EventKind.FAILURE, str(failure))
            self._count_change()

    # Who may, and when

    def refuse_unless_at_rest(self, request: Request) -> None:
        """Raise unless another rig file may take the place of this one."""
        self._refuse_unless_idle(request)
        control = self._control
        if run := self._recorder.run:
            raise ConflictError(f"Run {run.id} is still open. Finish it first.")
        if control.tripped:
            raise ConflictError(f"An interlock has tripped. Reset it first. {control.tripped}")
        # An output that has never answered may have a wrong address, which only a reload mends.
        if control.can_write and not (
            control.is_known_safe or control.lacks_only_unreached_outputs
        ):
            refusal = "The rig is not known to be in its safe state. Stop it first."
            raise ConflictError(" ".join([refusal, *control.warnings]))

    def _refuse_if_unavailable(self, request: Request) -> None:
        points.check_wanted(self.station, request)
        if self.is_shutting_down:
            raise ConflictError("pumpdaq is shutting down.")
        if self.sequence:
            raise ConflictError("A sequence is running. Until it ends, only pause and stop work.")

    def _refuse_if_busy(self) -> None:
        if self.activity:
            raise ConflictError(
                f"The rig is busy with {self.activity.words}. Wait for it, or stop."
            )

    def _refuse_unless_idle(self, request: Request) -> None:
        self._refuse_if_unavailable(request)
        self._refuse_if_busy()

    @contextmanager
    def _doing(self, request: Request, activity: Activity) -> Iterator[None]:
        self._refuse_unless_idle(request)
        self.activity = activity
        try:
            yield
        finally:
            self.activity = None
            self._count_change()

    def _count_change(self) -> None:
        self.changes += 1
