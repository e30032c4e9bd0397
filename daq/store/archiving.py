"""Copying finished runs from a database file into an archive."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import Connection, Table, func, inspect, select

from daq.evaluation.run import RunHeader
from daq.evaluation.status import RunStatus
from daq.store import schema
from daq.store.archive import Archive
from daq.store.database import Database
from daq.store.headers import list_runs, load_header

_ROWS_AT_A_TIME = 500
# What can change after a run has ended.
_REVISABLE_TABLES = (schema.points, schema.events, schema.run_systems, schema.run_amendments)


class ArchiveOutcome(StrEnum):
    """What archiving did with a run. `archive --json` prints the values, so none may change."""

    COPIED = "copied"
    UPDATED = "updated"
    ALREADY_THERE = "there already"
    STILL_RUNNING = "still running"


@dataclass(frozen=True)
class Receipt:
    """What became of one run. `archive_id` is its number in the archive, if it is there."""

    header: RunHeader
    outcome: ArchiveOutcome
    archive_id: int | None

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.header.id,
            "uuid": self.header.uuid,
            "outcome": self.outcome.value,
            "archive_id": self.archive_id,
        }


def archive_runs(local: Database, shared: Archive) -> Iterator[Receipt]:
    """Bring the archive up to date, and yield a receipt for each run.

    Each run is one transaction, so an interruption never leaves part of a run in the archive.
    """
    with local.reading() as source:
        headers = list_runs(source)
    for header in headers:
        if header.status is RunStatus.RUNNING:
            yield Receipt(header, ArchiveOutcome.STILL_RUNNING, archive_id=None)
            continue
        with local.reading() as source, shared.writing() as target:
            receipt = _archive_run(source, target, header.id)
        yield receipt


def _archive_run(source: Connection, target: Connection, run_id: int) -> Receipt:
    header = load_header(source, run_id)
    recorded = load_header(source, run_id, original=True)
    archive_id = target.execute(select(schema.runs.c.id).filter_by(uuid=header.uuid)).scalar()
    if archive_id is None:
        archive_id = _copy_run(source, target, recorded)
        return Receipt(header, ArchiveOutcome.COPIED, archive_id)
    # Each change to a finished run adds an event.
    if _count_events(source, run_id) <= _count_events(target, archive_id):
        return Receipt(header, ArchiveOutcome.ALREADY_THERE, archive_id)
    _update_run(source, target, recorded, archive_id)
    return Receipt(header, ArchiveOutcome.UPDATED, archive_id)


def _copy_run(source: Connection, target: Connection, header: RunHeader) -> int:
    """Add a run to the archive, and return its number there."""
    insert = schema.runs.insert().returning(schema.runs.c.id)
    archive_id: int = target.execute(insert, _row_without_id(header)).scalar_one()
    for table in schema.metadata.sorted_tables:
        if "run_id" in table.c:
            _copy_rows(table, source, header.id, target, archive_id)
    return archive_id


def _update_run(source: Connection, target: Connection, header: RunHeader, archive_id: int) -> None:
    target.execute(schema.runs.update().filter_by(id=archive_id).values(_row_without_id(header)))
    for table in _REVISABLE_TABLES:
        target.execute(table.delete().filter_by(run_id=archive_id))
        _copy_rows(table, source, header.id, target, archive_id)


def _row_without_id(header: RunHeader) -> dict[str, Any]:
    return {name: getattr(header, name) for name in {*schema.runs.c.keys()} - {"id"}}


def _count_events(connection: Connection, run_id: int) -> int:
    query = select(func.count()).select_from(schema.events).filter_by(run_id=run_id)
    return connection.execute(query).scalar_one()


def _copy_rows(
    table: Table, source: Connection, run_id: int, target: Connection, archive_id: int
) -> None:
    if not inspect(source).has_table(table.name):
        # The file is in the format before, and could not be upgraded.
        return
    columns = [column for column in table.c if column.name not in ("id", "run_id")]
    query = select(*columns).where(table.c.run_id == run_id).order_by(*table.primary_key)
    for rows in source.execute(query).mappings().partitions(_ROWS_AT_A_TIME):
        target.execute(table.insert(), [{**row, "run_id": archive_id} for row in rows])
