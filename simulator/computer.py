"""Faults of the computer itself: its database, its disk, its clock and its power."""

import asyncio
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path

from daq.host.processes import kill, limited_file_size
from simulator.faults import FaultKind, Faults

_CHECK_INTERVAL = 0.02
_DEFAULT_CLOCK_STEP = -3600
_BEHIND_IF_UNSET = 30 * 86400
_SQLITE_PAGE_SIZE = 4096
_SMALLEST_FILE_LIMIT = 32768


class Computer:
    """The computer that pumpdaq runs on. Its faults strike this very process."""

    def __init__(self, faults: Faults) -> None:
        self.faults = faults

    def wall_clock(self) -> float:
        """The time as `time.time` gives it, moved by any fault of the clock."""
        if self.faults.hit("clock_unset"):
            return time.time() - _BEHIND_IF_UNSET
        step = self.faults.hit("clock_step")
        if step is None:
            return time.time()
        return time.time() + (step.size or _DEFAULT_CLOCK_STEP)

    def stand_in(self, folder: Path) -> Path | None:
        """An unusable database, if a fault asks for one. The user's own must never be harmed."""
        damaged = self.faults.hit("damaged_db")
        if not (damaged or self.faults.hit("newer_db")):
            return None
        path = folder / "stand-in.db"
        _create_newer_database(path)
        if damaged:
            _overwrite_second_page(path)
        return path

    async def misbehave(self, database: Path) -> None:
        """Kill the process, lock the database or fill the disk, whenever a fault says so."""
        while True:
            if self.faults.hit("kill"):
                kill(os.getpid())
            await self._hold_during("db_lock", _locked, database)
            await self._hold_during("disk_full", _disk_full, database)
            await asyncio.sleep(_CHECK_INTERVAL)

    async def _hold_during(
        self,
        kind: FaultKind,
        trouble: Callable[[Path], AbstractContextManager[None]],
        database: Path,
    ) -> None:
        """Keep up `trouble` for as long as a fault of this kind strikes."""
        # The database may be missing, or locked by pumpdaq. The next round tries again.
        with suppress(sqlite3.OperationalError), ExitStack() as stack:
            if self.faults.hit(kind):
                stack.enter_context(trouble(database))
            while self.faults.hit(kind):
                await asyncio.sleep(_CHECK_INTERVAL)


def _create_newer_database(path: Path) -> None:
    """Write a database that claims a format from the future."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE TABLE runs (id); CREATE TABLE alembic_version (version_num);"
            "INSERT INTO alembic_version VALUES ('9999');"
        )


def _overwrite_second_page(path: Path) -> None:
    """Damage a database. Its header is on the first page, so it still opens."""
    with path.open("r+b") as file:
        file.seek(_SQLITE_PAGE_SIZE)
        file.write(b"\xff" * _SQLITE_PAGE_SIZE)


@contextmanager
def _locked(database: Path) -> Iterator[None]:
    """Hold the database's write lock, as another program would."""
    uri = f"{database.resolve().as_uri()}?mode=rw"
    with closing(sqlite3.connect(uri, uri=True, timeout=0)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


def _disk_full(database: Path) -> AbstractContextManager[None]:
    """Limit the size of this process's files, so that the database's log cannot grow."""
    log = Path(f"{database.resolve()}-wal")
    log_size = log.stat().st_size if log.exists() else 0
    return limited_file_size(max(log_size, _SMALLEST_FILE_LIMIT))
