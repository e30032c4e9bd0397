"""An SQLite file as a file: looking at it without changing it, and copying it while it is live."""

import logging
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path, PurePath

from daq.errors import InputError, PumpdaqError, StoreError
from daq.files import replacing, unused_path
from daq.host.files import sync
from daq.store.users import user_of

# How many seconds to wait for another program's lock.
LOCK_PATIENCE = 30.0

# The byte of the header that tells whether the file works with a write-ahead log.
_LOG_FLAG = 18
_HAS_NO_LOG = b"\x01"
_PRINT_HEADER = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read(100))"


class LockedError(StoreError):
    """Another program holds the database. Trying again later may work."""


class DamagedError(StoreError):
    """The file does not hold together."""


def log_of(path: Path) -> Path:
    """The write-ahead log, which has the newest data until that is folded into the file."""
    return Path(f"{path}-wal")


def index_of(path: Path) -> Path:
    """The log's index, which SQLite can make anew."""
    return Path(f"{path}-shm")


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
            "Name another file with --db, or put a backup in its place with `pumpdaq restore`."
        )
    if _has_log(path) and _is_sound_without_its_log(path):
        return _stale_log(path)
    return DamagedError(
        f"{path}: the database is damaged ({error}). It was left untouched. Put a backup in its "
        "place with `pumpdaq restore`, or rescue a copy with `sqlite3 COPY .recover`; use --db "
        "to go on in a new file."
    )


def _stale_log(path: Path) -> DamagedError:
    log = log_of(path.resolve())
    return DamagedError(
        f"{path}: does not fit {log.name} beside it, as happens when a backup is copied over a "
        "database. Both were left untouched. Put the backup in place with `pumpdaq restore`, "
        f"which sets {log.name} aside."
    )


def _is_sound_without_its_log(path: Path) -> bool:
    try:
        with closing(connect_without_log(path)) as connection:
            _check(connection, with_indexes=True)
    except sqlite3.Error:
        return False
    return True


def _refuse_stale_log(path: Path) -> None:
    """Laid over another file, the log of a crashed program may give wrong rows."""
    if not _has_log(path) or user_of(path):
        return
    if is_backup(path):
        raise _stale_log(path)
    with suppress(sqlite3.Error):
        if _log_is_of_other_runs(path):
            raise _stale_log(path)


def is_backup(path: Path) -> bool:
    """Whether its header says that it has no log, as that of a file from `copy_database` does."""
    # Closing the file in this process would drop the locks of every connection that it has to it.
    command = [sys.executable, "-I", "-S", "-c", _PRINT_HEADER, str(path)]
    try:
        header = subprocess.run(command, capture_output=True, check=False).stdout
    except OSError:
        return False
    return header.startswith(b"SQLite") and header[_LOG_FLAG : _LOG_FLAG + 1] == _HAS_NO_LOG


def _log_is_of_other_runs(path: Path) -> bool:
    """A plain copy has no such mark, but with the log laid over it its rows do not add up."""
    with closing(connect_without_log(path)) as alone, closing(_open(path, "mode=ro")) as whole:
        uuids = dict(alone.execute("SELECT id, uuid FROM runs"))
        whole.execute("BEGIN")
        # The index may come from the file, and the table from the log.
        query = "SELECT run_id, max(number) FROM points NOT INDEXED GROUP BY run_id"
        counts = dict(whole.execute(query))
        runs = whole.execute("SELECT id, uuid, point_count FROM runs").fetchall()
    if any(uuids.get(number, uuid) != uuid for number, uuid, _ in runs):
        return True
    return counts != {number: points for number, _, points in runs if points}


def connect_without_log(path: Path) -> sqlite3.Connection:
    """Read the file alone, as a copy of it would be. It takes no lock, and makes no log files."""
    return _open(path, "mode=ro&immutable=1")


def set_aside_name(log: Path) -> Path:
    return unused_path(lambda number: Path(f"{log}.set-aside.{number}"))


def set_orphaned_log_aside(path: Path) -> None:
    """A new database would delete the log of one that was moved away after a crash."""
    if path.exists() or not _has_log(path):
        return
    log = log_of(path.resolve())
    kept = set_aside_name(log)
    with suppress(OSError):
        log.rename(kept)
        logging.getLogger("pumpdaq").warning(
            "%s belongs to a database that is no longer here, and has its last readings. It is "
            "kept as %s. Put it beside that database, under that one's name with -wal added.",
            log.name,
            kept.name,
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
        return connect_without_log(path)


def _has_log(path: Path) -> bool:
    log = log_of(path.resolve())
    return log.exists() and log.stat().st_size > 0


def _uri_of(path: PurePath) -> str:
    r"""SQLite refuses a server's name where a URI has its host, so that goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> _uri_of(PureWindowsPath(r"\\lab\rigs\a b.db")), _uri_of(PureWindowsPath(r"C:\runs.db"))
    ('file:////lab/rigs/a%20b.db', 'file:///C:/runs.db')
    """
    place = path.as_uri().removeprefix("file://")
    return f"file://{place}" if place.startswith("/") else f"file:////{place}"


def _open(path: Path, options: str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{_uri_of(path.resolve())}?{options}",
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
    _refuse_stale_log(path)
    try:
        with closing(connect(path, writing=False)) as connection:
            connection.execute("BEGIN")
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            if not tables:
                return None
            _refuse_if_foreign(path, tables)
            if thorough:
                # A stale log may leave each table sound, and only their indexes at odds with them.
                _check(connection, with_indexes=_has_log(path) and not user_of(path))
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


def _check(connection: sqlite3.Connection, *, with_indexes: bool) -> None:
    check = "integrity_check" if with_indexes else "quick_check"
    (answer,) = connection.execute(f"PRAGMA {check}(1)").fetchone()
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
        sync(scratch)
