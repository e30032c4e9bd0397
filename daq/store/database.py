"""Opening the database in the present format, and transactions on it."""

import itertools
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, NullPool, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from daq.errors import InputError
from daq.store.migration import refuse_if_newer, upgrade
from daq.store.schema import REVISION
from daq.store.sqlite_file import LOCK_PATIENCE, connect, copy_database, explain, stored_revision


class Database:
    """With `create`, a missing file is made, and an existing one is checked for damage first."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        if is_url(path):
            raise InputError("This command works on a database file. An archive can only be read.")
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a database file with --db.")
        if not path.exists() and not create:
            raise InputError(f"{path}: no such database. Record a run, or name one with --db.")
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
        self._readers = create_engine(
            "sqlite://", creator=lambda: connect(path, writing=False), poolclass=NullPool
        )
        self._writers = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool)
        revision = stored_revision(path, thorough=create) if path.exists() else None
        if revision != REVISION:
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

    def _connect(self) -> sqlite3.Connection:
        connection = connect(self.path, writing=True)
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            # In WAL mode anything less lets a power cut undo commits that were confirmed.
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA foreign_keys = ON")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view. It holds up no writer."""
        try:
            with self._readers.connect() as connection:
                connection.exec_driver_sql("BEGIN")
                yield connection
        except DBAPIError as error:
            raise explain(self.path, error.orig or error) from None

    @contextmanager
    def writing(self, patience: float = LOCK_PATIENCE) -> Iterator[Connection]:
        """One transaction, which is on the disk when the block has ended."""
        try:
            with self._writers.begin() as connection:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {round(patience * 1000)}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except DBAPIError as error:
            raise explain(self.path, error.orig or error) from None

    def _migrate(self, revision: str | None) -> None:
        if revision is not None:
            refuse_if_newer(revision, self.path)
            stored_revision(self.path, thorough=True)
            names = (f"{self.path}.format-{revision}.{n}.bak" for n in itertools.count(1))
            copy_database(self.path, next(Path(n) for n in names if not Path(n).exists()))
        with self.writing() as connection:
            upgrade(connection)


def is_url(place: object) -> bool:
    return re.match(r"postgres(ql)?(\+\w+)?:/", str(place)) is not None
