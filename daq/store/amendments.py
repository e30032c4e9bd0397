"""A run's amendments as rows. Each row holds all that is in force after it."""

from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, Row, func, select

from daq.evaluation.amendments import Amendment, Corrected
from daq.evaluation.status import Verdict
from daq.rig.model import RigText
from daq.signals.adjustments import adjustments_from_json, adjustments_to_json
from daq.store.schema import has_newest_tables, run_amendments


def load_amendments(connection: Connection, run_id: int) -> list[Amendment]:
    """Oldest first."""
    if not has_newest_tables(connection):
        return []
    query = select(run_amendments).filter_by(run_id=run_id).order_by(run_amendments.c.number)
    return [_amendment(row) for row in connection.execute(query)]


def _amendment(row: Row[Any]) -> Amendment:
    corrected = Corrected(
        name=row.name,
        info=row.info,
        rig=RigText(**row.rig) if row.rig else None,
        adjustments=None if row.adjustments is None else adjustments_from_json(row.adjustments),
        guarantee=row.guarantee,
    )
    return Amendment(
        row.number, row.time, row.reason, row.changes, row.program_version, row.undoes, corrected
    )


def corrected_of(connection: Connection, run_id: int) -> Corrected | None:
    """What holds for a run now, or None if it was never amended."""
    amendments = load_amendments(connection, run_id)
    return amendments[-1].corrected if amendments else None


def add_amendment(connection: Connection, run_id: int, amendment: Amendment) -> None:
    corrected = amendment.corrected
    adjustments = corrected.adjustments
    row = {
        "run_id": run_id,
        **amendment.to_json(),
        "name": corrected.name,
        "info": dict(corrected.info),
        "rig": asdict(corrected.rig) if corrected.rig else None,
        "adjustments": None if adjustments is None else adjustments_to_json(adjustments),
        "guarantee": corrected.guarantee,
    }
    connection.execute(run_amendments.insert(), row)


def store_amended_verdict(connection: Connection, run_id: int, verdict: Verdict | None) -> None:
    """The verdict on the run as it is after its last amendment."""
    last = select(func.max(run_amendments.c.number)).filter_by(run_id=run_id).scalar_subquery()
    row = run_amendments.update().filter_by(run_id=run_id).where(run_amendments.c.number == last)
    connection.execute(row.values(verdict=verdict))
