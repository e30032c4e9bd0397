"""The archive: a shared PostgreSQL database with the same tables as a database file."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Self

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, inspect, text
from sqlalchemy.engine import make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from daq.errors import InputError, StoreError
from daq.store import schema
from daq.store.migration import refuse_if_newer, upgrade

_CONNECT_TIMEOUT_S = 10
# Archivers take turns by this number, so that two never copy the same run.
_LOCK_KEY = 0x70756D70


class Archive:
    """An open archive. With `create`, its tables are made or upgraded first.

    `path` is the URL without its password or options, fit for a message.
    """

    def __init__(self, url: str, *, create: bool = False) -> None:
        parsed = _parse_url(url)
        self.path = _without_secrets(parsed)
        self._engine = _engine_for(parsed)
        transaction = self.writing() if create else self.reading()
        with transaction as connection:
            self._prepare(connection, create)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction with one consistent view of the data."""
        return self._transaction("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def writing(self) -> AbstractContextManager[Connection]:
        """A transaction that first waits until no other archiver is writing."""
        return self._transaction(f"SELECT pg_advisory_xact_lock({_LOCK_KEY})")

    @contextmanager
    def _transaction(self, first_statement: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.execute(text(first_statement))
                yield connection
        except DBAPIError as error:
            cause = self._cause_of(error)
            raise StoreError(f"{self.path}: {cause}. Check the URL and the server.") from None

    def _cause_of(self, error: DBAPIError) -> str:
        if "@" in (self._engine.url.host or ""):
            # Part of the password was taken for the host, which the driver's message would quote.
            return "write an @ in the password as %40"
        first_line = str(error.orig).split("\n")[0]
        return " ".join(first_line.split())

    def _prepare(self, connection: Connection, create: bool) -> None:
        revision = self._stored_revision(connection)
        # An upgrade would lock out the benches that still have an older pumpdaq.
        if revision == schema.REVISION or (revision == schema.READABLE_REVISION and not create):
            return
        refuse_if_newer(revision, self.path)
        if create:
            upgrade(connection)
        elif revision:
            raise InputError(
                f"{self.path}: is in an older format. Run `pumpdaq archive --to` on it first."
            )
        else:
            raise InputError(f"{self.path}: holds no runs. Run `pumpdaq archive --to` on it first.")

    def _stored_revision(self, connection: Connection) -> str | None:
        """The archive's format, or None if it has none of our tables yet."""
        tables = set(inspect(connection).get_table_names())
        if {"alembic_version", "runs", "run_rigs"} <= tables:
            return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
        if tables & {"alembic_version", *schema.metadata.tables}:
            raise InputError(f"{self.path}: holds another program's tables. Use an empty database.")
        return None


def _parse_url(url: str) -> URL:
    try:
        return make_url(url).set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise InputError("The URL is not of the form postgresql://USER@HOST/DATABASE.") from None


def _without_secrets(url: URL) -> str:
    # If the password has an @, what follows it is parsed as the start of the host.
    _, _, host = (url.host or "").rpartition("@")
    return f"postgresql://{host}/{url.database or ''}"


def _engine_for(url: URL) -> Engine:
    try:
        return create_engine(
            url,
            poolclass=NullPool,
            connect_args={"connect_timeout": _CONNECT_TIMEOUT_S},
            hide_parameters=True,
        )
    except ImportError:
        raise InputError(
            "PostgreSQL needs an extra: in pumpdaq's folder, run `pip install '.[postgresql]'`."
        ) from None
