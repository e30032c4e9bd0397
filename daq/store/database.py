"""Opening the database in the present format, and transactions on it."""

import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Connection, NullPool, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from daq.errors import InputError
from daq.files import unused_path
from daq.host.claims import Claim
from daq.store.migration import refuse_if_newer, upgrade
from daq.store.schema import READABLE_REVISION, REVISION
from daq.store.sqlite_file import (
    LOCK_PATIENCE,
    check_for_damage,
    connect,
    copy_database,
    explain,
    set_orphaned_log_aside,
    stored_revision,
)
from daq.store.users import use


class Database:
    """An open database file, which is upgraded first if its format is an older one.

    With `create`, a missing file is made, and an existing one is checked for damage first.
    """

    def __init__(self, path: Path, *, create: bool = False) -> None:
        _check_path(path, create)
        set_orphaned_log_aside(path)
        self.path = path
        # By this, `restore` tells that the file is being written to.
        self._use: Claim | None = None
        self._readers = create_engine("sqlite://", creator=self._connect_reader, poolclass=NullPool)
        self._writers = create_engine(
            "sqlite://", creator=self._connect_writer, poolclass=QueuePool
        )
        revision = stored_revision(path, thorough=create) if path.exists() else None
        is_read_as_it_is = revision == READABLE_REVISION and not create and not _is_writable(path)
        if revision != REVISION and not is_read_as_it_is:
            try:
                self._migrate(revision)
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._writers.dispose()
        self._readers.dispose()
        if self._use:
            self._use.close()
            self._use = None

    def _connect_reader(self) -> sqlite3.Connection:
        return connect(self.path, writing=False)

    def _connect_writer(self) -> sqlite3.Connection:
        connection = connect(self.path, writing=True)
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            # In WAL mode anything less lets a power cut undo commits that were confirmed.
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA foreign_keys = ON")
        except sqlite3.Error:
            connection.close()
            raise
        self._use = self._use or use(self.path)
        return connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction with one consistent view of the data. It does not block a writer."""
        try:
            with self._readers.connect() as connection:
                connection.exec_driver_sql("BEGIN")
                yield connection
        except DBAPIError as error:
            raise explain(self.path, error.orig or error) from None

    @contextmanager
    def writing(self, patience: float = LOCK_PATIENCE) -> Iterator[Connection]:
        """A transaction that is on the disk when the block has ended.

        `patience` is how many seconds it waits for another program's lock.
        """
        try:
            with self._writers.begin() as connection:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {round(patience * 1000)}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except DBAPIError as error:
            raise explain(self.path, error.orig or error) from None

    def execute(self, statement: str, *values: str) -> Sequence[Any]:
        """Run a statement outside a transaction, on the connection that writes. That stays open.

        Returns its first row, or an empty one.
        """
        try:
            with self._writers.connect() as connection:
                result = connection.exec_driver_sql(statement, values)
                rows = result.all() if result.returns_rows else []
                return rows[0] if rows else ()
        except DBAPIError as error:
            raise explain(self.path, error.orig or error) from None

    def copy_to(self, target: Path) -> None:
        """Copy what the writing connection sees, even if the file has lost its name."""
        self.execute("VACUUM INTO ?", str(target.resolve()))

    def _migrate(self, revision: str | None) -> None:
        if revision is not None:
            refuse_if_newer(revision, self.path)
            check_for_damage(self.path)
            copy_database(self.path, _unused_backup_path(self.path, revision))
        with self.writing() as connection:
            upgrade(connection)


def is_url(place: object) -> bool:
    """Whether `place` names an archive, not a file."""
    # One slash is enough, because a Path turns "//" into "/", or on Windows into "\".
    return re.match(r"postgres(ql)?(\+\w+)?:[/\\]", str(place)) is not None


def refuse_archive(path: Path) -> None:
    if is_url(path):
        raise InputError("This command works on a database file. An archive can only be read.")


def _check_path(path: Path, create: bool) -> None:
    refuse_archive(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a database file with --db.")
    if not path.exists() and not create:
        raise InputError(f"{path}: no such database. Record a run, or name one with --db.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


def _unused_backup_path(path: Path, revision: str) -> Path:
    return unused_path(lambda number: Path(f"{path}.format-{revision}.{number}.bak"))
