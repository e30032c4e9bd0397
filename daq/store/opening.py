"""Opening the place that runs are read from, which is a database file or an archive."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from sqlalchemy import Connection

from daq.store.database import Database, is_url


class Store(Protocol):
    """Where runs are read from: a database file, or an archive."""

    @property
    def path(self) -> object:
        """What a message calls it."""

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction with one consistent view of the data."""


def open_store(place: str | Path) -> AbstractContextManager[Store]:
    """The archive at a URL, or the database at a path."""
    if not is_url(place):
        return Database(Path(place))
    # Imported late, so that a command on a file loads nothing for PostgreSQL.
    from daq.store.archive import Archive

    return Archive(str(place))
