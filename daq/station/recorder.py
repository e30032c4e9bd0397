"""All that a station stores: its runs, one at a time, and its zeros and calibrations."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from sqlalchemy import Connection

from daq.errors import ConflictError, InputError, StoreError
from daq.evaluation.events import Event, EventKind
from daq.evaluation.flagging import flag_events
from daq.evaluation.points import Point
from daq.evaluation.status import RunStatus
from daq.signals.adjustments import Adjustments
from daq.signals.zeroing import never_zeroed
from daq.station.corrections import Corrections
from daq.station.event_log import EventLog
from daq.station.health import Health
from daq.station.inputs import Inputs
from daq.station.recording import NewPoint, Recording, RunDetails
from daq.station.surroundings import Surroundings
from daq.station.uninterrupted import uninterrupted
from daq.store.adjustments import Entry
from daq.store.database import Database
from daq.store.schema import timestamp
from daq.store.writer import Writer

T = TypeVar("T")


class Recorder:
    """Once a change has begun it is finished, even if its caller is cancelled.

    Otherwise the database would have a run or a zero that the station does not know of.
    """

    def __init__(self, inputs: Inputs, health: Health, surroundings: Surroundings) -> None:
        self.writer: Writer | None = None
        # The run that is open.
        self.run: Recording | None = None
        self.on_point: list[Callable[[Point], None]] = []
        self.on_start: list[Callable[[], None]] = []
        self.log = EventLog(self.now)
        self.log.listeners.append(self._store_event)
        self._rig = inputs.rig
        self._inputs = inputs
        self._health = health
        self._surroundings = surroundings
        self.corrections = Corrections(inputs, self.log, self._revise_run, surroundings.simulated)

    def now(self) -> str:
        """The time as it is stored. Within a run it does not follow a jump of the clock."""
        if self.run:
            return self.run.now()
        return timestamp(self._surroundings.wall_clock())

    @property
    def failure(self) -> StoreError | None:
        return self.writer.failure if self.writer else None

    @property
    def is_locked_out(self) -> bool:
        """Whether another program locks the database, so that everything waits in memory."""
        return self.writer is not None and self.writer.locked

    @property
    def database(self) -> Database:
        return self._require_writer().database

    def _require_writer(self) -> Writer:
        if self.writer is None:
            raise InputError("This rig was opened without a database, so nothing can be stored.")
        return self.writer

    def require_run(self) -> Recording:
        if self.run is None:
            raise ConflictError("No run is open. Start one first.")
        return self.run

    def note_trip(self, message: str) -> None:
        if self.run:
            self.run.cut_short_by = message

    def note_work_goes_on(self) -> None:
        """After a reset, an output is set or a point is taken."""
        if self.run:
            self.run.cut_short_by = None

    def _store_event(self, event: Event) -> None:
        if self.run:
            self.run.add_event(event)

    async def write(self, job: Callable[[Connection], T]) -> T:
        """Returns once the job's transaction is on the disk."""
        return await self._require_writer().write(job)

    def prepare_to_end(self) -> None:
        """The program is ending, so a locked database is waited for only a little longer."""
        if self.writer:
            self.writer.stop_waiting_soon()
        if self.is_locked_out:
            logging.getLogger("pumpdaq").warning(
                "Waiting up to a minute for the database, to store the last readings."
            )

    async def adjust(self, entries: Mapping[str, Entry]) -> None:
        """Store zeros or calibrations, all or none. They hold from now on."""
        await uninterrupted(self.corrections.store(self._require_writer(), entries))

    async def _revise_run(self, adjustments: Adjustments) -> None:
        if self.run:
            await self.run.revise(adjustments)

    async def start_run(self, details: RunDetails) -> Recording:
        if self.run:
            raise ConflictError(f"Run {self.run.id} is still open. Finish it first.")
        run = Recording(self._rig, self._require_writer(), self._surroundings.wall_clock())

        async def start() -> None:
            await self.corrections.catch_up()
            async with self.corrections.changing:
                await run.begin(details, self._inputs.adjustments, self._surroundings.simulated)
                self.run = run
            for change in self._health.still_lost():
                run.add_event(Event(run.now(), change.kind, change.message))
            lacking = never_zeroed(self._rig, self._inputs.conversions)
            if lacking and not details.zeroes:
                self.log.tell(
                    EventKind.NO_ZERO,
                    f"The run starts with no zero for {', '.join(lacking)}. Zero with the pump at "
                    "rest. After the run, `pumpdaq amend --zeros` can still apply a zero to it.",
                )
            for listener in self.on_start:
                listener()

        await uninterrupted(start())
        return run

    async def add_point(self, new: NewPoint) -> Point:
        """The point is on the disk on return."""
        run = self.require_run()
        self.note_work_goes_on()

        async def add() -> Point:
            await self.corrections.catch_up()
            before = run.points
            point = await run.add_point(new)
            for listener in self.on_point:
                listener(point)
            self._tell_of_flags(before, run.points)
            return point

        return await uninterrupted(add())

    def _tell_of_flags(self, before: Sequence[Point], after: Sequence[Point]) -> None:
        for kind, message in flag_events(before, after):
            self.log.tell(kind, message)

    async def exclude(self, number: int, reason: str | None) -> None:
        """Exclude a point of the open run for a reason, or with None take it in again."""
        run = self.require_run()

        async def exclude() -> None:
            before = run.points
            self.log.tell(EventKind.POINT, await run.exclude(number, reason))
            self._tell_of_flags(before, run.points)

        await uninterrupted(exclude())

    async def finish_run(self, status: RunStatus = RunStatus.COMPLETE) -> None:
        """One that has missed a limit is stored as failed, and one that a trip ended as aborted."""
        run = self.require_run()
        if status is RunStatus.COMPLETE and run.cut_short_by:
            self.log.note(EventKind.ABORT, f"Aborted: {run.cut_short_by}")
            status = RunStatus.ABORTED
        self.run = None
        await uninterrupted(run.end(status))

    async def abort_run(self, kind: EventKind, cause: str) -> None:
        """End the open run early, if there is one, and store why."""
        if self.run is None:
            return
        self.log.note(kind, cause)
        # The store may be what has failed, and then `cause` is the error to report.
        with suppress(StoreError):
            await self.finish_run(RunStatus.ABORTED)
