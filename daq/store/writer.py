"""The one thread that writes to the database, so that the scan never waits for the disk."""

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
from daq.store.recording import add_samples
from daq.store.sample_format import Batch, PackedBatch, pack
from daq.store.sqlite_file import LOCK_PATIENCE, LockedError

T = TypeVar("T")

_COMMIT_EVERY_S = 0.5
_PATIENCE_AT_THE_END_S = 2 * LOCK_PATIENCE
_MOST_WAITING_BYTES = 32 * 2**20
_MOST_WAITING_VALUES = 2_000_000
_MOST_WAITING_JOBS = 100_000


class _Job(NamedTuple):
    """The work of one transaction, and the future that gets its result."""

    work: Callable[[Connection], Any]
    future: Future[Any]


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
    is kept in `failure`, and later jobs get one try each.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        self.samples: SampleLog | None = None
        self.failure: StoreError | None = None
        self.locked = False
        self._give_up_at = float("inf")
        # None tells the thread to end.
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="store writer", daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[Connection], T]) -> Future[T]:
        """Queue a job. Its future is done once its transaction is on the disk."""
        future: Future[T] = Future()
        # What was handed over gets written, even if nobody waits for it any more.
        future.set_running_or_notify_cancel()
        if self._jobs.qsize() > _MOST_WAITING_JOBS:
            self.failure = StoreError(
                f"{self.database.path}: too much data is waiting to be written. Check the disk."
            )
            future.set_exception(self.failure)
        else:
            self._jobs.put(_Job(job, future))
        return future

    def stop_waiting_soon(self) -> None:
        """Limit how long a lock is waited for, because the program is ending."""
        self._give_up_at = min(self._give_up_at, time.monotonic() + _PATIENCE_AT_THE_END_S)

    def close(self) -> None:
        """Write what is waiting, and end the thread."""
        self.stop_waiting_soon()
        self._jobs.put(None)
        self._thread.join()

    def _work(self) -> None:
        due = time.monotonic()
        while True:
            try:
                job = self._jobs.get(timeout=max(due - time.monotonic(), 0))
            except queue.Empty:
                due = time.monotonic() + _COMMIT_EVERY_S
                self._write_samples()
                continue
            self._write_samples()
            if job is None:
                return
            self._run(job)

    def _run(self, job: _Job) -> None:
        try:
            job.future.set_result(self._commit(job.work))
        except Exception as error:
            job.future.set_exception(error)

    def _write_samples(self) -> None:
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

    def _commit(self, work: Callable[[Connection], T]) -> T:
        """Run one transaction, and try it again while the database is locked."""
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
            return result

    def _can_wait(self) -> bool:
        log = self.samples
        if log is not None:
            # The scan goes on during a lock, and its rows take much less memory once packed.
            log.pack()
            if log.waiting_bytes > _MOST_WAITING_BYTES:
                return False
        return not self.failure and time.monotonic() < self._give_up_at
