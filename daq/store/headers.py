"""Finding runs, and what a list of them shows."""

import tomllib
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row, Select, func, select

from daq.errors import InputError, NotFoundError
from daq.evaluation.run import RunHeader
from daq.evaluation.status import RunStatus, Verdict
from daq.host.claims import is_held
from daq.store import schema
from daq.store.schema import runs

# A longer number might not fit into the database's integer.
_MOST_DIGITS = 9


def run_claim(uuid: str) -> str:
    """What the recording process holds, so that others can tell a live run from a dead one."""
    return f"run {uuid}"


def is_being_recorded(uuid: str) -> bool:
    return is_held(run_claim(uuid))


def _headers(
    connection: Connection, query: Select[Any], *, original: bool = False
) -> list[RunHeader]:
    """The headers of the runs that a query selects, each as its last amendment has it."""
    rows = connection.execute(query).all()
    versions: dict[int, str] = {}
    amended: dict[int, Row[Any]] = {}
    if rows and schema.has_newest_tables(connection):
        lowest = min(row.id for row in rows)
        highest = max(row.id for row in rows)
        programs = schema.run_programs
        found = connection.execute(
            select(programs).where(programs.c.run_id.between(lowest, highest))
        )
        versions = {row.run_id: row.version for row in found}
        amended = {} if original else _last_amendments(connection, lowest, highest)
    return [_header(row, versions.get(row.id), amended.get(row.id)) for row in rows]


def _last_amendments(connection: Connection, lowest: int, highest: int) -> dict[int, Row[Any]]:
    table = schema.run_amendments
    query = (
        select(table.c.run_id, table.c.name, table.c.info, table.c.rig, table.c.verdict)
        .where(table.c.run_id.between(lowest, highest))
        .order_by(table.c.number)
    )
    return {row.run_id: row for row in connection.execute(query)}


def _header(row: Row[Any], version: str | None, amendment: Row[Any] | None) -> RunHeader:
    values = row._asdict()
    values["status"] = RunStatus(row.status)
    values["verdict"] = Verdict(row.verdict) if row.verdict else None
    if values["status"] is RunStatus.RUNNING and not is_being_recorded(row.uuid):
        values["status"] = RunStatus.INTERRUPTED
    header = RunHeader(**values, program_version=version)
    if amendment is None:
        return header
    rig = tomllib.loads(amendment.rig["text"])["name"] if amendment.rig else header.rig
    header = replace(header, name=amendment.name, info=amendment.info, rig=rig, amended=True)
    return header.with_verdict(Verdict(amendment.verdict) if amendment.verdict else None)


def list_runs(connection: Connection) -> list[RunHeader]:
    return _headers(connection, select(runs).order_by(runs.c.id))


def newest_runs(connection: Connection, limit: int, offset: int) -> tuple[list[RunHeader], int]:
    """A page of runs, and how many there are."""
    query = select(runs).order_by(runs.c.id.desc()).limit(limit).offset(offset)
    total = connection.execute(select(func.count()).select_from(runs)).scalar_one()
    return _headers(connection, query), total


def find_run(connection: Connection, name: str) -> int:
    """The number of the run that a user calls `name`: a number, or "last"."""
    if name.strip().lower() == "last":
        newest = connection.execute(select(func.max(runs.c.id))).scalar()
        if newest is None:
            raise InputError("There are no runs yet. Record or import one.")
        return int(newest)
    if not name.isdecimal() or len(name) > _MOST_DIGITS:
        raise InputError(f'"{name}" is not a run. Give its number from `pumpdaq runs`, or "last".')
    return load_header(connection, int(name)).id


def load_header(connection: Connection, run_id: int, *, original: bool = False) -> RunHeader:
    found = _headers(connection, select(runs).filter_by(id=run_id), original=original)
    if not found:
        raise NotFoundError(f"There is no run {run_id}. `pumpdaq runs` lists the stored runs.")
    return found[0]


def refuse_if_running(header: RunHeader) -> None:
    if header.status is RunStatus.RUNNING:
        raise InputError(f"Run {header.id} is being recorded. Finish it first.")
