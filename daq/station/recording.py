"""The run that is open: its samples, points and events on their way to the store."""

import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, TypeVar

from sqlalchemy import Connection

from daq.buses.samples import Fault, Sample, are_all_counts
from daq.evaluation.events import Event
from daq.evaluation.flagging import changed, flag_points, with_exclusion
from daq.evaluation.points import Point, RawPoint, TimeSpan, evaluate_point
from daq.evaluation.readings import RawReading
from daq.evaluation.run import Plan
from daq.evaluation.status import RunStatus
from daq.host.claims import claim
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from daq.station.scanner import Scan
from daq.store import recording as store
from daq.store.headers import run_claim
from daq.store.schema import timestamp
from daq.store.writer import RunRecord, SampleLog, Writer

T = TypeVar("T")


@dataclass(frozen=True)
class RunDetails:
    """What is said about a run when it starts. With no `name`, it has the rig's."""

    name: str = ""
    info: Mapping[str, str] = field(default_factory=dict)
    plan: Plan | None = None
    # Whether it measures its own zeros.
    zeroes: bool = False


@dataclass(frozen=True)
class NewPoint:
    """What is known of a point before it has a number. `times` are those of its `Window`."""

    readings: Mapping[str, RawReading]
    steady: bool = True
    set_speed_rpm: float | None = None
    expect: Mapping[str, str] | None = None
    reference: bool = False
    throttle: float | None = None
    noted: tuple[str, ...] = ()
    times: tuple[float, float] | None = None


def _cell_of(sample: Sample | None) -> float | Quality:
    """What is stored of a sample. A bus that was too slow for the scan has given none."""
    if sample is None:
        return Quality.STALE
    return sample.quality if isinstance(sample, Fault) else sample


class Recording:
    """One open run. Its times are the wall clock at the start plus the monotonic time since."""

    def __init__(self, rig: Rig, writer: Writer, wall_clock: float) -> None:
        self.rig = rig
        self.id = 0
        self.points: list[Point] = []
        self.samples = SampleLog(0, 0)
        self.began = time.perf_counter()
        # The trip that has stopped the test, unless the test has gone on since.
        self.cut_short_by: str | None = None
        self._writer = writer
        self._wall_clock_at_start = wall_clock
        self._uuid = str(uuid.uuid4())
        # By this, other processes tell that the run is still being recorded.
        self._claim = claim(run_claim(self._uuid))
        self._record = RunRecord()
        self._channels = list(rig.scanned)
        # How often the zeros or calibrations have changed since the start.
        self._revision = 0
        self._conversions = conversions_for(rig, {})

    async def begin(self, details: RunDetails, adjustments: Adjustments, simulated: bool) -> None:
        self._conversions = conversions_for(self.rig, adjustments)

        started = self.started

        def begin_run(connection: Connection) -> int:
            return store.begin_run(
                connection,
                self.rig,
                adjustments,
                uuid=self._uuid,
                name=details.name,
                info=details.info,
                simulated=simulated,
                started=started,
                plan=details.plan,
                # It has one already if it is written again, into a rescued file.
                number=self.id,
            )

        self._writer.open_run = self._uuid
        try:
            self.id = await self._write(begin_run)
        except BaseException:
            self._release()
            raise
        self.samples = SampleLog(self.id, len(self._channels))
        self._writer.samples = self.samples

    async def _write(self, job: Callable[[Connection], T]) -> T:
        """Returns once the job's transaction is on the disk."""
        return await self._writer.write(job, self._record)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def started(self) -> str:
        return timestamp(self._wall_clock_at_start)

    def redate(self, wall_clock: float) -> None:
        """Move all its times alike, so that the present one is `wall_clock`."""
        shift = round(wall_clock - self.elapsed - self._wall_clock_at_start, 3)
        self._wall_clock_at_start += shift
        self.points = [
            replace(point, raw=replace(point.raw, time=store.shifted(point.raw.time, shift)))
            for point in self.points
        ]
        self._writer.submit(partial(store.shift_times, run_id=self.id, seconds=shift), self._record)

    def now(self) -> str:
        return timestamp(self._wall_clock_at_start + self.elapsed)

    @property
    def counted(self) -> list[Point]:
        """The points that are not excluded."""
        return [point for point in self.points if point.raw.excluded is None]

    def add_scan(self, scan: Scan) -> None:
        if scan.time < self.began:
            return
        # What was missed before the first scan was missed before the run.
        if self.samples.count:
            self.samples.missed += scan.missed_before
        row: list[Any] = list(map(scan.samples.get, self._channels))
        if not are_all_counts(row):
            row = [_cell_of(sample) for sample in row]
        self.samples.append(scan.time - self.began, row)

    def add_event(self, event: Event) -> None:
        self._writer.submit(partial(store.add_event, run_id=self.id, event=event), self._record)

    async def revise(self, adjustments: Adjustments) -> None:
        """From here on, other zeros or calibrations hold."""
        self._revision += 1
        self._conversions = conversions_for(self.rig, adjustments)
        add_revision = partial(
            store.add_revision,
            run_id=self.id,
            revision=self._revision,
            first_scan=self.samples.count,
            adjustments=adjustments,
        )
        await self._write(add_revision)

    async def add_point(self, new: NewPoint) -> Point:
        """Returns once the point is on the disk."""
        before = self.points
        raw = RawPoint(
            number=len(before) + 1,
            time=self.now(),
            measured=new.readings,
            revision=self._revision,
            steady=new.steady,
            set_speed_rpm=new.set_speed_rpm,
            expect=new.expect,
            reference=new.reference,
            throttle=new.throttle,
            noted=new.noted,
            window=self._in_run(new.times) if new.times else None,
        )
        point = evaluate_point(self.rig, self._conversions, raw)
        # A new neighbour can change what the older points look like.
        after = flag_points(self.rig, [*before, point])
        self.points = after
        added = after[-1]
        revised = changed(before, after)

        def store_point(connection: Connection) -> None:
            store.add_points(connection, self.id, [added])
            store.update_points(connection, self.id, revised)

        await self._write(store_point)
        return added

    def _in_run(self, times: tuple[float, float]) -> TimeSpan:
        first, last = times
        return TimeSpan(max(first - self.began, 0.0), max(last - self.began, 0.0))

    async def exclude(self, number: int, reason: str | None) -> str:
        """Exclude a point, or with None take it in again. Returns that in words."""
        before = self.points
        self.points, message = with_exclusion(self.rig, before, number, reason)
        update = partial(store.update_points, run_id=self.id, points=changed(before, self.points))
        await self._write(update)
        return message

    async def end(self, status: RunStatus) -> None:
        ended = self.now()

        @cache
        def true_status() -> RunStatus:
            # The last samples are written just before this is asked, and may be what fails.
            return RunStatus.ABORTED if self._writer.failure else status

        def end_run(connection: Connection) -> None:
            store.end_run(connection, self.id, true_status(), ended)

        self._writer.open_run = None
        try:
            await self._write(end_run)
        finally:
            self._writer.samples = None
            self._release()

    def _release(self) -> None:
        if self._claim:
            self._claim.close()
