"""Everything that writes a run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from daq.evaluation.events import Event
from daq.evaluation.log import Log
from daq.evaluation.points import Point, RawPoint
from daq.evaluation.readings import UNKNOWN_RISE
from daq.evaluation.run import Plan
from daq.evaluation.status import RunStatus
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustments, adjustments_to_json
from daq.signals.quality import CODES, Quality
from daq.store import schema
from daq.store.amendments import corrected_of, store_amended_verdict
from daq.store.headers import is_being_recorded, load_header, refuse_if_running
from daq.store.runs import load_run
from daq.store.sample_format import Batch, PackedBatch, pack
from daq.store.schema import runs

_SCANS_A_BATCH_OF_A_LOG = 1000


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
    number: int | None = None,
) -> int:
    """Store the start of a run, and return its number. Unless given, that is the next one."""
    _mark_interrupted(connection)
    header = {
        "uuid": uuid,
        "name": name or rig.name,
        "rig": rig.name,
        "status": RunStatus.RUNNING,
        "simulated": simulated,
        "info": dict(info),
        "started": started,
        "samples": 0,
        "missed_scans": 0,
        "point_count": 0,
    }
    if number:
        header["id"] = number
    key = connection.execute(runs.insert(), header).inserted_primary_key
    assert key
    run_id = int(key[0])
    connection.execute(
        schema.run_rigs.insert(),
        {"run_id": run_id, "sample_channels": list(rig.scanned), **asdict(rig.written)},
    )
    connection.execute(
        schema.run_programs.insert(), {"run_id": run_id, "version": schema.program_version()}
    )
    if plan:
        connection.execute(schema.run_sequences.insert(), {"run_id": run_id, **vars(plan)})
    add_revision(connection, run_id, revision=0, first_scan=0, adjustments=adjustments)
    return run_id


def _update_header(connection: Connection, run_id: int, **values: object) -> None:
    connection.execute(runs.update().filter_by(id=run_id).values(values))


def _mark_interrupted(connection: Connection) -> None:
    """Close the runs whose process died while they were open."""
    query = select(runs.c.id, runs.c.uuid).filter_by(status=RunStatus.RUNNING)
    for run in connection.execute(query).all():
        if not is_being_recorded(run.uuid):
            _update_header(connection, run.id, status=RunStatus.INTERRUPTED)


def add_revision(
    connection: Connection, run_id: int, revision: int, first_scan: int, adjustments: Adjustments
) -> None:
    """Store the zeros and calibrations that hold from `first_scan` on."""
    channels = adjustments_to_json(adjustments)
    row = {"run_id": run_id, "revision": revision, "first_scan": first_scan, "channels": channels}
    connection.execute(schema.run_adjustments.insert(), row)


def add_samples(
    connection: Connection, run_id: int, batches: Sequence[PackedBatch], missed: int
) -> None:
    """Store batches of scans, and the count of scans missed so far."""
    rows = [
        {"run_id": run_id, "first_scan": batch.first_scan, "scans": batch.scans, "data": batch.blob}
        for batch in batches
    ]
    connection.execute(schema.samples.insert(), rows)
    last = batches[-1]
    _update_header(connection, run_id, samples=last.first_scan + last.scans, missed_scans=missed)


def add_log(connection: Connection, run_id: int, log: Log, channels: Sequence[str]) -> None:
    """Store an imported log as samples, with its `channels` in the order of the run's."""
    rows = [{"run_id": run_id, "channel": name, **vars(log.logged_as[name])} for name in channels]
    connection.execute(schema.run_logs.insert(), rows)
    numbers = np.array([log.numbers[name] for name in channels])
    codes = np.where(np.isnan(numbers), CODES[Quality.NOT_ENTERED], 0).astype(np.uint8)
    batches = []
    for first in range(0, len(log.elapsed), _SCANS_A_BATCH_OF_A_LOG):
        part = slice(first, first + _SCANS_A_BATCH_OF_A_LOG)
        batch = Batch(log.elapsed[part], numbers[:, part], np.ascontiguousarray(codes[:, part]))
        batches.append(PackedBatch(first, len(batch.elapsed), pack(batch)))
    add_samples(connection, run_id, batches, missed=0)


def add_points(connection: Connection, run_id: int, points: Sequence[Point]) -> None:
    connection.execute(schema.points.insert(), [_point_row(run_id, point) for point in points])
    reading_rows = [row for point in points for row in _reading_rows(run_id, point)]
    if reading_rows:
        connection.execute(schema.readings.insert(), reading_rows)
    state_rows = [_state_row(run_id, point.raw) for point in points if _has_state(point.raw)]
    if state_rows:
        connection.execute(schema.point_states.insert(), state_rows)
    _update_header(connection, run_id, point_count=points[-1].number)


def _point_row(run_id: int, point: Point) -> dict[str, Any]:
    raw = {key: value for key, value in vars(point.raw).items() if key in schema.points.c}
    return {"run_id": run_id, **raw, **point.results.to_json(), "flags": " ".join(point.flags)}


def _units_assumed(raw: RawPoint) -> list[str]:
    return [name for name, reading in raw.measured.items() if reading.unit_assumed]


def _rises(raw: RawPoint) -> dict[str, list[float] | None]:
    return {
        name: None if reading.rise is UNKNOWN_RISE else list(reading.rise)
        for name, reading in raw.measured.items()
        if reading.rise
    }


def _has_state(raw: RawPoint) -> bool:
    if raw.throttle is not None or raw.window or raw.is_scan:
        return True
    return bool(raw.noted or _units_assumed(raw) or _rises(raw))


def _state_row(run_id: int, raw: RawPoint) -> dict[str, Any]:
    return {
        "run_id": run_id,
        "number": raw.number,
        "throttle": raw.throttle,
        "noted": " ".join(raw.noted),
        "units_assumed": _units_assumed(raw),
        "rises": _rises(raw),
        "window_start": raw.window.start if raw.window else None,
        "window_end": raw.window.end if raw.window else None,
        "is_scan": raw.is_scan,
    }


def _reading_rows(run_id: int, point: Point) -> list[dict[str, Any]]:
    return [
        {
            "run_id": run_id,
            "number": point.number,
            "channel": channel,
            **point.readings[channel].to_json(),
            # Last, so that the raw reading is stored as it was taken where both have a key.
            **{key: value for key, value in vars(raw_reading).items() if key in schema.readings.c},
        }
        for channel, raw_reading in point.raw.measured.items()
    ]


def update_points(connection: Connection, run_id: int, points: Sequence[Point]) -> None:
    """Store what may change about a point: its flags, and whether it counts."""
    for point in points:
        change = {
            "excluded": point.raw.excluded,
            "reference": point.raw.reference,
            "flags": " ".join(point.flags),
        }
        update = schema.points.update().filter_by(run_id=run_id, number=point.number)
        connection.execute(update.values(change))


def add_event(connection: Connection, run_id: int, event: Event) -> None:
    connection.execute(schema.events.insert(), {"run_id": run_id, **vars(event)})


def shifted(time: str, seconds: float) -> str:
    """
    >>> shifted("2026-11-30T23:59:59.500Z", 86401)
    '2026-12-02T00:00:00.500Z'
    """
    return schema.timestamp(round(datetime.fromisoformat(time).timestamp() + seconds, 3))


def shift_times(connection: Connection, run_id: int, seconds: float) -> None:
    """Move an open run in time. Its samples count from its start, and so move with it."""
    started = load_header(connection, run_id).started
    _update_header(connection, run_id, started=shifted(started, seconds))
    for table, key in ((schema.points, "number"), (schema.events, "id")):
        rows = connection.execute(select(table.c[key], table.c.time).filter_by(run_id=run_id))
        for number, time in rows.all():
            update = table.update().filter_by(run_id=run_id, **{key: number})
            connection.execute(update.values(time=shifted(time, seconds)))


def end_run(connection: Connection, run_id: int, status: RunStatus, ended: str) -> None:
    _update_header(connection, run_id, status=status, ended=ended)
    store_verdict(connection, run_id)


def store_verdict(connection: Connection, run_id: int) -> None:
    """Judge a run anew, as it was recorded and as it is amended."""
    if _has_sequence(connection, run_id):
        run = load_run(connection, run_id, original=True)
        status = run.header.with_verdict(run.verdict).status
        _update_header(connection, run_id, verdict=run.verdict, status=status)
    if corrected_of(connection, run_id):
        store_amended_verdict(connection, run_id, load_run(connection, run_id).verdict)


def _has_sequence(connection: Connection, run_id: int) -> bool:
    query = select(schema.run_sequences).filter_by(run_id=run_id)
    return connection.execute(query).first() is not None


def delete_run(connection: Connection, run_id: int) -> None:
    refuse_if_running(load_header(connection, run_id))
    connection.execute(runs.delete().filter_by(id=run_id))
