"""Noticing that an open database was moved, deleted or replaced.

SQLite goes on writing to the files that it has open, wherever they are. The newest data is in the
log, which it finds again only by the old name, so all of that would be lost without a word.
"""

import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO, NamedTuple

from daq.errors import InputError, PumpdaqError, StoreError
from daq.store.database import Database
from daq.store.sqlite_file import (
    DamagedError,
    check_for_damage,
    connect,
    connect_without_log,
    index_of,
    is_backup,
    log_of,
    set_aside_name,
)

_SETTLING = 0.3
_NEWEST_ADJUSTMENT = "SELECT coalesce(max(id), 0) FROM adjustments"
_OPEN_OR_NEWEST_RUN = (
    "SELECT id, uuid, point_count FROM runs ORDER BY uuid = ? DESC, id DESC LIMIT 1"
)
_RUNS_EVER = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'runs'"


class Displacement(Enum):
    """What has happened to the database."""

    # Its name, or that of its log, no longer leads to the file that is open.
    GONE = auto()
    # Another file was copied into it.
    OVERWRITTEN = auto()
    # It is still the same file, but has lost what we wrote.
    SPOILT = auto()


class _Identity(NamedTuple):
    device: int
    inode: int


class _Stamp(NamedTuple):
    size: int
    modified: int


def _identity_of(path: Path) -> _Identity | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return _Identity(found.st_dev, found.st_ino)


def _stamp_of(path: Path) -> _Stamp | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return _Stamp(found.st_size, found.st_mtime_ns)


class _Witness(NamedTuple):
    """What a database must still have, to be the one that we have written."""

    # The open run, or else the newest, which somebody may have deleted since.
    run_id: int
    uuid: str | None
    points: int
    is_open: bool
    newest_adjustment: int

    def is_borne_out_by(self, connection: sqlite3.Connection) -> bool:
        (newest_adjustment,) = connection.execute(_NEWEST_ADJUSTMENT).fetchone()
        if newest_adjustment < self.newest_adjustment:
            return False
        query = "SELECT uuid, point_count FROM runs WHERE id = ?"
        if found := connection.execute(query, (self.run_id,)).fetchone():
            return bool(found[0] == self.uuid and found[1] >= self.points)
        (runs_ever,) = connection.execute(_RUNS_EVER).fetchone()
        return not self.is_open and runs_ever >= self.run_id


class FileWatch:
    """Watches the files of one database, from the thread that writes to it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._path = database.path
        self._identity = _identity_of(self._path)
        self._stamp = _stamp_of(self._path)
        # The log and its index, once the connection has them open.
        self._companions: dict[Callable[[Path], Path], _Identity | None] = {}
        # Beside the real file, which a link that is gone no longer leads to.
        self._real_path = self._path.resolve()
        # For the database as a whole, and for the file without its log.
        self._witness: _Witness | None = None
        self._witness_of_file: _Witness | None = None
        self._data_version: object = None
        # Held open, since it may lose its name. Unlike the other two files, it carries no locks.
        self._log: BinaryIO | None = None

    def note_own_write(self) -> None:
        stamp = _stamp_of(self._path)
        # SQLite's own writes never make the file smaller.
        if stamp and self._stamp and stamp.size >= self._stamp.size:
            self._stamp = stamp

    def fold_in_news(self, open_run: str | None) -> None:
        """After a new run, point or zero: fold the log into the file.

        The file alone then has all that was confirmed, and so can be told from any other.
        """
        with suppress(PumpdaqError):
            self._witness = self._present_witness(open_run)
            if self._witness == self._witness_of_file:
                return
            _, frames, folded = self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self.note_own_write()
            # A reader may have held some of it back.
            if frames == folded and frames >= 0:
                self._witness_of_file = self._witness
            elif self._witness_of_file:
                self._witness_of_file = self._witness_of_file._replace(is_open=False)

    def _present_witness(self, open_run: str | None) -> _Witness:
        (newest_adjustment,) = self._database.execute(_NEWEST_ADJUSTMENT)
        run = self._database.execute(_OPEN_OR_NEWEST_RUN, open_run or "")
        if not run:
            return _Witness(0, None, 0, False, newest_adjustment)
        run_id, uuid, points = run
        return _Witness(run_id, uuid, points, uuid == open_run, newest_adjustment)

    def look(self) -> Displacement | None:
        if _identity_of(self._path) != self._identity:
            return Displacement.GONE
        self._real_path = self._path.resolve()
        if not self._companions:
            self._hold_open()
        has_own_log = len(self._own_companions()) == len(self._companions)
        if self._is_overwritten(has_own_log):
            return Displacement.OVERWRITTEN
        if not has_own_log:
            return Displacement.GONE
        return Displacement.SPOILT if self._is_restored_in_place() else None

    def _hold_open(self) -> None:
        """Only a connection that is open can save a file that has lost its name."""
        with suppress(PumpdaqError):
            self._database.execute("SELECT count(*) FROM sqlite_master")
            for name in (log_of, index_of):
                self._companions[name] = _identity_of(name(self._real_path))
            with suppress(OSError):
                self._log = log_of(self._real_path).open("r+b")
            self.note_own_write()
            self.fold_in_news(None)

    def _own_companions(self) -> list[Path]:
        found = {name(self._real_path): own for name, own in self._companions.items()}
        return [path for path, own in found.items() if _identity_of(path) == own]

    def _is_overwritten(self, has_own_log: bool) -> bool:
        """Most often, a file that has changed has only had the log folded in by another program."""
        while (stamp := _stamp_of(self._path)) != self._stamp:
            self._stamp = stamp
            if self._is_ours(has_own_log):
                # The pages that the connection remembers may be out of date.
                with suppress(PumpdaqError):
                    self._database.execute("PRAGMA shrink_memory")
                return False
            # Half-way through that, the file alone makes no sense.
            time.sleep(_SETTLING)
            if _stamp_of(self._path) == stamp:
                return not self._is_ours(has_own_log)
        return False

    def _is_ours(self, has_own_log: bool) -> bool:
        if self._companions and is_backup(self._path):
            return False
        try:
            if witness := self._witness_of_file:
                with closing(connect_without_log(self._path)) as connection:
                    if not witness.is_borne_out_by(connection):
                        return False
            if has_own_log:
                check_for_damage(self._path)
        except (sqlite3.DatabaseError, DamagedError, InputError):
            return False
        except StoreError:
            # It is locked, or the disk fails. That says nothing of whose file it is.
            return True
        return True

    def _is_restored_in_place(self) -> bool:
        """SQLite's own restore goes through the log, like any other program's change."""
        with suppress(PumpdaqError, sqlite3.Error):
            version = self._database.execute("PRAGMA data_version")[0]
            if version != self._data_version and self._witness:
                self._data_version = version
                with closing(connect(self._path, writing=False)) as connection:
                    connection.execute("BEGIN")
                    return not self._witness.is_borne_out_by(connection)
        return False

    def let_go(self, displacement: Displacement) -> None:
        """Close the database, and leave no log that would be laid over another file."""
        if displacement is Displacement.SPOILT:
            self.close()
            self._database.close()
            return
        ours = self._own_companions()
        with suppress(OSError, PumpdaqError):
            if displacement is Displacement.GONE:
                # That completes the file, wherever it is now.
                self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            else:
                self._empty_log()
        self._database.close()
        self.close()
        for path in ours:
            with suppress(OSError):
                path.unlink()

    def _empty_log(self) -> None:
        """Closing would fold our log into the other file, and ruin that."""
        if self._log is None:
            return
        with suppress(OSError):
            set_aside_name(log_of(self._real_path)).write_bytes(self._log.read())
        self._log.truncate(0)

    def close(self) -> None:
        if self._log:
            self._log.close()
