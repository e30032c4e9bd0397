"""The one thread that writes to the database, so that the scan never waits for the disk."""

import asyncio
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection

from daq.errors import StoreError
from daq.signals.quality import CODES
from daq.store.database import Database
from daq.store.displacement import Displacement, FileWatch
from daq.store.recording import add_samples
from daq.store.rescuing import Rescue, Work, rescue
from daq.store.sample_format import Batch, PackedBatch, pack
from daq.store.sqlite_file import LOCK_PATIENCE, DamagedError, LockedError

T = TypeVar("T")

_COMMIT_EVERY_S = 0.5
_PATIENCE_AT_THE_END_S = 2 * LOCK_PATIENCE
_MOST_WAITING_BYTES = 32 * 2**20
_MOST_WAITING_VALUES = 2_000_000
_MOST_WAITING_JOBS = 100_000
_MOST_REMEMBERED_RUNS = 20


class _Job(NamedTuple):
    """The work of one transaction, and the future that gets its result."""

    work: Callable[[Connection], Any]
    future: Future[Any]
    run: "RunRecord | None"


class RunRecord:
    """All that was written of one run but its samples, in case its file is overwritten."""

    def __init__(self) -> None:
        self.jobs: list[Work] = []


class SampleLog:
    """A run's scans on their way to the disk. The scan appends, and the writer takes."""

    def __init__(self, run_id: int, channels: int) -> None:
        self.run_id = run_id
        self.count = 0
        self.missed = 0
        # Packed, but not yet committed.
        self.waiting: list[PackedBatch] = []
        self._most_rows = _MOST_WAITING_VALUES // max(channels, 1)
        self._rows: deque[tuple[float, Sequence[float | str]]] = deque()
        self._packed_scans = 0

    @property
    def waiting_bytes(self) -> int:
        return sum(len(batch.blob) for batch in self.waiting)

    def append(self, elapsed: float, row: Sequence[float | str]) -> None:
        """Add a scan: for each channel its count, or the quality word that says why none."""
        if len(self._rows) > self._most_rows:
            raise StoreError(
                "The disk does not keep up with the scan. Check it, or lower the rate."
            )
        self._rows.append((elapsed, row))
        self.count += 1

    def pack(self) -> None:
        """Move the scans appended so far into one more batch in `waiting`."""
        if not self._rows:
            return
        # The scan's thread may append meanwhile, so take no more than are there at the start.
        scans = [self._rows.popleft() for _ in range(len(self._rows))]
        self.waiting.append(PackedBatch(self._packed_scans, len(scans), pack(_batch_of(scans))))
        self._packed_scans += len(scans)


def _batch_of(scans: Sequence[tuple[float, Sequence[float | str]]]) -> Batch:
    times, rows = zip(*scans, strict=True)
    counts = [_counts_of(row) for row in rows]
    codes = [_codes_of(row) for row in rows]
    return Batch(np.array(times), np.array(counts).T, np.array(codes, dtype=np.uint8).T)


def _counts_of(row: Sequence[float | str]) -> list[float]:
    return [0.0 if isinstance(cell, str) else cell for cell in row]


def _codes_of(row: Sequence[float | str]) -> list[int]:
    return [CODES[cell] if isinstance(cell, str) else 0 for cell in row]


class Writer:
    """The writing thread. It runs jobs in order, each after the samples that came before it.

    While another program locks the database, everything waits. Any other failure is final: it
    is kept in `failure`, and later jobs get one try each. If the file is moved, deleted or
    replaced, that is a failure too, and `database` is then the file that its data is saved in.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        self.samples: SampleLog | None = None
        # The UUID of the run that is being recorded.
        self.open_run: str | None = None
        self.failure: StoreError | None = None
        self.locked = False
        self._give_up_at = float("inf")
        # None once the database has been displaced.
        self._watch: FileWatch | None = FileWatch(database)
        self._has_lost_database = False
        self._recent_runs: deque[RunRecord] = deque(maxlen=_MOST_REMEMBERED_RUNS)
        # None tells the thread to end.
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="store writer", daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[Connection], T], run: RunRecord | None = None) -> Future[T]:
        """Queue a job, which may be part of a `run`. It is done once it is on the disk."""
        future: Future[T] = Future()
        # What was handed over gets written, even if nobody waits for it any more.
        future.set_running_or_notify_cancel()
        if self._jobs.qsize() > _MOST_WAITING_JOBS:
            self.failure = StoreError(
                f"{self.database.path}: too much data is waiting to be written. Check the disk."
            )
            future.set_exception(self.failure)
        else:
            self._jobs.put(_Job(job, future, run))
        return future

    async def write(self, job: Callable[[Connection], T], run: RunRecord | None = None) -> T:
        """As `submit`, but it returns once the job's transaction is on the disk."""
        return await asyncio.wrap_future(self.submit(job, run))

    def stop_waiting_soon(self) -> None:
        """Limit how long a lock is waited for, because the program is ending."""
        self._give_up_at = min(self._give_up_at, time.perf_counter() + _PATIENCE_AT_THE_END_S)

    def close(self) -> None:
        """Write what is waiting, and end the thread."""
        self.stop_waiting_soon()
        self._jobs.put(None)
        self._thread.join()
        # On Windows, SQLite cannot remove its log while the watch has that open.
        if self._watch:
            self._watch.close()
        # After a rescue it is another one than the caller has opened.
        self.database.close()

    def _work(self) -> None:
        due = time.perf_counter()
        while True:
            try:
                job = self._jobs.get(timeout=max(due - time.perf_counter(), 0))
            except queue.Empty:
                due = time.perf_counter() + _COMMIT_EVERY_S
                self._write_samples()
                continue
            self._write_samples()
            if job is None:
                return
            self._run(job)

    def _run(self, job: _Job) -> None:
        try:
            result = self._commit(job.work)
        except Exception as error:
            self._look_at_file()
            job.future.set_exception(self.failure if isinstance(error, DamagedError) else error)
            return
        if job.run:
            if job.run not in self._recent_runs:
                self._recent_runs.append(job.run)
            job.run.jobs.append(job.work)
        # Nothing is confirmed while it is only in a file that nobody can find.
        self._look_at_file()
        if self._watch:
            self._watch.fold_in_news(self.open_run)
        if self._has_lost_database:
            job.future.set_exception(self.failure)
        else:
            job.future.set_result(result)

    def _look_at_file(self) -> None:
        watch = self._watch
        if watch is None:
            return
        try:
            displacement = watch.look()
            if displacement is None and isinstance(self.failure, DamagedError):
                displacement = Displacement.SPOILT
            if displacement is None:
                return
            self._watch = None
            jobs = [job for run in self._recent_runs for job in run.jobs]
            rescued = rescue(self.database, watch, displacement, jobs)
        except Exception as error:
            self._watch = None
            watch.close()
            rescued = Rescue(None, StoreError(f"{self.database.path}: has been lost: {error}"))
        if rescued.database:
            self.database = rescued.database
        self._has_lost_database = rescued.database is None
        if rescued.has_samples:
            self._write_samples()
        self.failure = rescued.error

    def _write_samples(self) -> None:
        self._look_at_file()
        log = self.samples
        if log is None or self.failure:
            return
        try:
            log.pack()
            if log.waiting:
                write = partial(
                    add_samples, run_id=log.run_id, batches=log.waiting, missed=log.missed
                )
                self._commit(write)
                log.waiting.clear()
        except Exception as error:
            self.failure = self.failure or StoreError(f"Samples cannot be stored: {error}")
            self._look_at_file()

    def _commit(self, work: Callable[[Connection], T]) -> T:
        """Run one transaction, and try it again while the database is locked."""
        if self._has_lost_database:
            assert self.failure
            raise self.failure.with_traceback(None)
        while True:
            try:
                with self.database.writing(patience=_COMMIT_EVERY_S) as connection:
                    result = work(connection)
            except StoreError as error:
                if isinstance(error, LockedError) and self._can_wait():
                    self.locked = True
                    continue
                self.failure = self.failure or error
                raise
            self.locked = False
            if self._watch:
                self._watch.note_own_write()
            return result

    def _can_wait(self) -> bool:
        log = self.samples
        if log is not None:
            # The scan goes on during a lock, and its rows take much less memory once packed.
            log.pack()
            if log.waiting_bytes > _MOST_WAITING_BYTES:
                return False
        return not self.failure and time.perf_counter() < self._give_up_at
