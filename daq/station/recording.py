"""The run that is open: its samples, points and events on their way to the store."""

import asyncio
import time
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Self, TypeVar

from sqlalchemy import Connection

from daq.claims import claim
from daq.evaluation.events import Event
from daq.evaluation.outliers import changed, flag_outliers, with_exclusion
from daq.evaluation.points import Point, RawPoint, evaluate_point
from daq.evaluation.readings import RawReading
from daq.evaluation.run import Plan
from daq.evaluation.status import RunStatus
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustments
from daq.signals.conversion import conversions_for
from daq.station.scanner import Scan
from daq.store import recording as store
from daq.store.runs import run_claim
from daq.store.schema import timestamp
from daq.store.writer import SampleLog, Writer
from drivers.readings import Fault

T = TypeVar("T")


class Recording:
    """Its times are the wall clock at the start plus the monotonic time since."""

    def __init__(self, rig: Rig, writer: Writer, adjustments: Adjustments, wall: float) -> None:
        self.rig, self._writer = rig, writer
        self.points: list[Point] = []
        self.id = 0
        self.samples = SampleLog(0, 0)
        self._uuid = str(uuid.uuid4())
        self._claim = claim(run_claim(self._uuid))
        self._wall, self.began = wall, time.monotonic()
        self._revisions = [conversions_for(rig, adjustments)]
        self._channels = list(rig.scanned)

    @classmethod
    async def begin(
        cls,
        rig: Rig,
        writer: Writer,
        adjustments: Adjustments,
        *,
        name: str,
        info: Mapping[str, str],
        plan: Plan | None,
        simulated: bool,
        wall: float,
    ) -> Self:
        self = cls(rig, writer, adjustments, wall)
        begin = partial(
            store.begin_run, rig=rig, adjustments=adjustments, uuid=self._uuid, plan=plan
        )
        try:
            self.id = await self._write(
                partial(begin, name=name, info=info, simulated=simulated, started=timestamp(wall))
            )
        except BaseException:
            self._release()
            raise
        self.samples = writer.samples = SampleLog(self.id, len(self._channels))
        return self

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def now(self) -> str:
        return timestamp(self._wall + self.elapsed)

    async def _write(self, job: Callable[[Connection], T]) -> T:
        return await asyncio.wrap_future(self._writer.submit(job))

    def add_scan(self, scan: Scan) -> None:
        if scan.time < self.began:
            return
        cells = (scan.readings.get(name, "stale") for name in self._channels)
        row = [cell.quality if isinstance(cell, Fault) else cell for cell in cells]
        self.samples.missed += scan.missed_before if self.samples.count else 0
        self.samples.append(scan.time - self.began, row)

    def add_event(self, event: Event) -> None:
        self._writer.submit(partial(store.add_event, run_id=self.id, event=event))

    async def revise(self, adjustments: Adjustments) -> None:
        """From here on, other zeros or calibrations hold."""
        revision, first_scan = len(self._revisions), self.samples.count
        self._revisions.append(conversions_for(self.rig, adjustments))
        await self._write(
            lambda c: store.add_revision(c, self.id, revision, first_scan, adjustments)
        )

    async def add_point(
        self,
        measured: Mapping[str, RawReading],
        *,
        steady: bool,
        set_speed_rpm: float | None,
        expect: Mapping[str, str] | None,
        reference: bool,
    ) -> Point:
        """Returns once the point is on the disk."""
        revision, before = len(self._revisions) - 1, self.points
        raw = RawPoint(
            len(before) + 1,
            self.now(),
            measured,
            revision,
            steady,
            set_speed_rpm,
            None,
            expect,
            reference,
        )
        point = evaluate_point(self.rig, self._revisions[revision], raw)
        after = self.points = flag_outliers(self.rig, [*before, point])

        def write(connection: Connection) -> None:
            store.add_points(connection, self.id, after[-1:])
            store.update_points(connection, self.id, changed(before, after))

        await self._write(write)
        return after[-1]

    async def exclude(self, number: int, reason: str | None) -> str:
        """Exclude a point, or with None take it in again. Returns that in words."""
        before = self.points
        self.points, message = with_exclusion(self.rig, before, number, reason)
        update = partial(store.update_points, run_id=self.id, points=changed(before, self.points))
        await self._write(update)
        return message

    @property
    def counted(self) -> list[Point]:
        return [point for point in self.points if point.raw.excluded is None]

    @property
    def outliers(self) -> set[int]:
        return {point.number for point in self.points if "outlier" in point.flags}

    async def end(self, status: RunStatus) -> None:
        try:
            await self._write(self._ending(status))
        finally:
            self._writer.samples = None
            self._release()

    def _ending(self, status: RunStatus) -> Callable[[Connection], None]:
        ended = self.now()
        # The last samples are written just before this, and may be what fails.
        return lambda connection: store.end_run(
            connection, self.id, RunStatus.ABORTED if self._writer.failure else status, ended
        )

    def _release(self) -> None:
        if self._claim:
            self._claim.close()
