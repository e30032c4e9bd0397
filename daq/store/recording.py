"""Everything that writes a run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from sqlalchemy import Connection, select

from daq.claims import holder
from daq.evaluation.events import Event
from daq.evaluation.points import Point
from daq.evaluation.run import Plan
from daq.evaluation.status import RunStatus, Verdict
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustments
from daq.store import schema
from daq.store.runs import load_header, load_run, refuse_if_running, run_claim
from daq.store.schema import runs


def begin_run(
    connection: Connection,
    rig: Rig,
    adjustments: Adjustments,
    *,
    uuid: str,
    name: str,
    info: Mapping[str, str],
    simulated: bool,
    started: str,
    plan: Plan | None = None,
) -> int:
    _mark_interrupted(connection)
    header = {
        "uuid": uuid,
        "name": name or rig.name,
        "rig": rig.name,
        "status": "running",
        "simulated": simulated,
        "info": dict(info),
        "started": started,
        "samples": 0,
        "missed_scans": 0,
        "point_count": 0,
    }
    key = connection.execute(runs.insert(), header).inserted_primary_key
    assert key
    run_id = int(key[0])
    connection.execute(
        schema.run_rigs.insert(),
        {"run_id": run_id, "sample_channels": list(rig.scanned), **asdict(rig.written)},
    )
    if plan:
        connection.execute(schema.run_sequences.insert(), {"run_id": run_id, **vars(plan)})
    add_revision(connection, run_id, 0, 0, adjustments)
    return run_id


def _mark_interrupted(connection: Connection) -> None:
    for run in connection.execute(select(runs.c.id, runs.c.uuid).filter_by(status="running")).all():
        if holder(run_claim(run.uuid)) is None:
            connection.execute(runs.update().filter_by(id=run.id).values(status="interrupted"))


def add_revision(
    connection: Connection, run_id: int, revision: int, first_scan: int, adjustments: Adjustments
) -> None:
    channels = {name: adjustment.to_json() for name, adjustment in adjustments.items()}
    row = {"run_id": run_id, "revision": revision, "first_scan": first_scan, "channels": channels}
    connection.execute(schema.run_adjustments.insert(), row)


def add_samples(
    connection: Connection, run_id: int, batches: Sequence[tuple[int, int, bytes]], missed: int
) -> None:
    """Store (first scan, number of scans, blob) batches, and the count of scans missed so far."""
    rows = [{"run_id": run_id, "first_scan": f, "scans": n, "data": d} for f, n, d in batches]
    connection.execute(schema.samples.insert(), rows)
    first, scans, _ = batches[-1]
    totals = {"samples": first + scans, "missed_scans": missed}
    connection.execute(runs.update().filter_by(id=run_id).values(totals))


def add_points(connection: Connection, run_id: int, points: Sequence[Point]) -> None:
    point_rows, reading_rows = [], []
    for point in points:
        raw = {key: value for key, value in vars(point.raw).items() if key != "measured"}
        point_rows.append(
            {"run_id": run_id, **raw, **point.results.to_json(), "flags": " ".join(point.flags)}
        )
        for channel, measured in point.raw.measured.items():
            where = {"run_id": run_id, "number": point.number, "channel": channel}
            reading_rows.append(where | point.readings[channel].to_json() | vars(measured))
    connection.execute(schema.points.insert(), point_rows)
    if reading_rows:
        connection.execute(schema.readings.insert(), reading_rows)
    connection.execute(runs.update().filter_by(id=run_id).values(point_count=points[-1].number))


def update_points(connection: Connection, run_id: int, points: Sequence[Point]) -> None:
    """Store what may change about a point: its flags, and whether it counts."""
    for point in points:
        change = {
            "excluded": point.raw.excluded,
            "reference": point.raw.reference,
            "flags": " ".join(point.flags),
        }
        this = schema.points.update().filter_by(run_id=run_id, number=point.number)
        connection.execute(this.values(change))


def add_event(connection: Connection, run_id: int, event: Event) -> None:
    connection.execute(schema.events.insert(), {"run_id": run_id, **vars(event)})


def end_run(connection: Connection, run_id: int, status: RunStatus, ended: str) -> None:
    connection.execute(runs.update().filter_by(id=run_id).values(status=status, ended=ended))
    store_verdict(connection, run_id)


def store_verdict(connection: Connection, run_id: int) -> None:
    """Only a sequence sets limits. A run that ended and missed one has failed."""
    if connection.execute(select(schema.run_sequences).filter_by(run_id=run_id)).first():
        run = load_run(connection, run_id)
        status = run.header.status
        if run.header.came_to_its_end:
            status = RunStatus.FAILED if run.verdict is Verdict.FAIL else RunStatus.COMPLETE
        change = {"verdict": run.verdict, "status": status}
        connection.execute(runs.update().filter_by(id=run_id).values(change))


def delete_run(connection: Connection, run_id: int) -> None:
    refuse_if_running(load_header(connection, run_id))
    connection.execute(runs.delete().filter_by(id=run_id))
