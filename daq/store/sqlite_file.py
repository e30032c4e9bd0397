"""An SQLite file as a file: looking at it without changing it, and copying it while it is live."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from daq.errors import InputError, PumpdaqError, StoreError
from daq.files import replacing

# How many seconds to wait for another program's lock.
LOCK_PATIENCE = 30.0


class LockedError(StoreError):
    """Another program holds the database. Trying again later may work."""


def explain(path: Path, error: BaseException) -> PumpdaqError:
    """Turn SQLite's error into one for the user."""
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return LockedError(f"{path}: another program keeps the database locked. Close it.")
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return StoreError(
            f"{path}: cannot be written: the disk is full or failing ({error}). The data stored "
            "earlier is intact. Free some space, or use --db on another disk."
        )
    if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
        return StoreError(
            f"{path}: cannot be opened for writing. Check the permissions of the file and its "
            "folder, and that the disk is not full."
        )
    if name == "SQLITE_NOTADB":
        return InputError(
            f"{path}: is not a database, or its start is damaged. It was left untouched. "
            "Name another file with --db, or restore a backup."
        )
    return StoreError(
        f"{path}: the database is damaged ({error}). It was left untouched. Restore a backup, "
        "or rescue a copy with `sqlite3 COPY .recover`; use --db to go on in a new file."
    )


def connect(path: Path, *, writing: bool) -> sqlite3.Connection:
    """Open the file. A reader never folds the write-ahead log in, and needs no writable folder."""
    if writing:
        return _open(path, "mode=rwc")
    if _has_log(path):
        return _open(path, "mode=ro")
    try:
        # Only a connection that may write removes the empty log files that it has made.
        return _open(path, "mode=rw")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY") or _has_log(path):
            raise
        # An immutable file is read without log files, which a read-only folder cannot take.
        return _open(path, "immutable=1")


def _has_log(path: Path) -> bool:
    log = Path(f"{path.resolve()}-wal")
    return log.exists() and log.stat().st_size > 0


def _open(path: Path, options: str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.resolve().as_uri()}?{options}",
        uri=True,
        timeout=LOCK_PATIENCE,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        # SQLite reads the file only at the first statement, so this is where a bad one fails.
        connection.execute("PRAGMA schema_version")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def stored_revision(path: Path, *, thorough: bool) -> str | None:
    """The format of a pumpdaq database, or None for an empty one. Anything else is refused.

    With `thorough`, the whole file is checked for damage.
    """
    try:
        with closing(connect(path, writing=False)) as connection:
            connection.execute("BEGIN")
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            if not tables:
                return None
            _refuse_if_foreign(path, tables)
            if thorough:
                _quick_check(connection)
            found = connection.execute("SELECT version_num FROM alembic_version").fetchone()
            return str(found[0]) if found else "unknown"
    except sqlite3.Error as error:
        raise explain(path, error) from None


def check_for_damage(path: Path) -> None:
    """Raise if the file is damaged, or is not a pumpdaq database."""
    stored_revision(path, thorough=True)


def _refuse_if_foreign(path: Path, tables: set[str]) -> None:
    if not {"alembic_version", "runs"} <= tables:
        raise InputError(
            f"{path}: is another program's database. It was left untouched. "
            "Name another file with --db."
        )


def _quick_check(connection: sqlite3.Connection) -> None:
    (answer,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if answer != "ok":
        raise sqlite3.DatabaseError(answer.splitlines()[-1])


def copy_database(source: Path, target: Path) -> None:
    """Write one consistent file, even while another process is recording."""
    if target.exists():
        raise InputError(f"{target}: exists already, and may hold other runs. Choose a new name.")
    with replacing(target) as scratch:
        try:
            with closing(connect(source, writing=False)) as connection:
                connection.execute("VACUUM INTO ?", (str(scratch.resolve()),))
        except sqlite3.Error as error:
            damaged = error.sqlite_errorname.startswith("SQLITE_CORRUPT")
            raise explain(source if damaged else target, error) from None
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
