"""Reading runs back. Points are always evaluated anew from their raw readings."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, RowMapping, func, select

from daq.claims import holder
from daq.errors import InputError, NotFoundError
from daq.evaluation.events import Event, EventKind
from daq.evaluation.outliers import flag_outliers
from daq.evaluation.points import RawPoint, evaluate_point, rescaled
from daq.evaluation.readings import RawReading
from daq.evaluation.run import Plan, Run, RunHeader
from daq.evaluation.status import RunStatus, Verdict
from daq.evaluation.systems import SystemText
from daq.rig.channel import Channel
from daq.rig.load import parse_rig
from daq.rig.model import Rig, RigText
from daq.signals.adjustments import Adjustment, Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from daq.store import schema
from daq.store.schema import runs

# A longer number might not fit into the database's integer.
_MOST_DIGITS = 9
_READING_FIELDS = tuple(field.name for field in fields(RawReading))
_POINT_FIELDS = tuple(field.name for field in fields(RawPoint) if field.name != "measured")


class Revision(NamedTuple):
    """The zeros and calibrations that hold in a run from one scan on."""

    first_scan: int
    adjustments: Adjustments


def run_claim(uuid: str) -> str:
    """What the recording process holds, so that others can tell a live run from a dead one."""
    return f"run {uuid}"


def is_being_recorded(uuid: str) -> bool:
    return holder(run_claim(uuid)) is not None


def _header(row: Row[Any]) -> RunHeader:
    values = row._asdict()
    values["status"] = RunStatus(row.status)
    values["verdict"] = Verdict(row.verdict) if row.verdict else None
    if values["status"] is RunStatus.RUNNING and not is_being_recorded(row.uuid):
        values["status"] = RunStatus.INTERRUPTED
    return RunHeader(**values)


def list_runs(connection: Connection) -> list[RunHeader]:
    return [_header(row) for row in connection.execute(select(runs).order_by(runs.c.id))]


def newest_runs(connection: Connection, limit: int, offset: int) -> tuple[list[RunHeader], int]:
    """A page of runs, and how many there are."""
    query = select(runs).order_by(runs.c.id.desc()).limit(limit).offset(offset)
    total = connection.execute(select(func.count()).select_from(runs)).scalar_one()
    return [_header(row) for row in connection.execute(query)], total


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


def load_header(connection: Connection, run_id: int) -> RunHeader:
    row = connection.execute(select(runs).filter_by(id=run_id)).first()
    if row is None:
        raise NotFoundError(f"There is no run {run_id}. `pumpdaq runs` lists the stored runs.")
    return _header(row)


def refuse_if_running(header: RunHeader) -> None:
    if header.status is RunStatus.RUNNING:
        raise InputError(f"Run {header.id} is being recorded. Finish it first.")


def stored_rig(connection: Connection, run_id: int) -> Rig:
    row = connection.execute(select(schema.run_rigs).filter_by(run_id=run_id)).one()
    return parse_rig(RigText(row.text, row.profiles, row.constants), f"the rig of run {run_id}")


def load_revisions(connection: Connection, run_id: int) -> list[Revision]:
    table = schema.run_adjustments
    query = select(table).filter_by(run_id=run_id).order_by(table.c.revision)
    revisions = []
    for row in connection.execute(query):
        adjustments = {name: Adjustment.from_json(data) for name, data in row.channels.items()}
        revisions.append(Revision(row.first_scan, adjustments))
    return revisions


def load_run(connection: Connection, run_id: int, rig: Rig | None = None) -> Run:
    """Evaluate a run with its own rig, or with a corrected one. Nothing stored changes."""
    header = load_header(connection, run_id)
    own = stored_rig(connection, run_id)
    used = rig or own
    adjustments = [revision.adjustments for revision in load_revisions(connection, run_id)]
    conversions = [conversions_for(used, in_force) for in_force in adjustments]
    points = [
        evaluate_point(used, conversions[raw.revision], raw)
        for raw in _load_raw_points(connection, run_id, own, used)
    ]
    return Run(
        header=header,
        rig=used,
        points=flag_outliers(used, points),
        events=_load_events(connection, run_id),
        adjustments=adjustments,
        notes=_notes_on_other_rig(own, rig, adjustments) if rig else [],
        plan=_load_plan(connection, run_id),
        system_texts=_load_systems(connection, run_id),
    )


def _load_events(connection: Connection, run_id: int) -> list[Event]:
    query = select(schema.events).filter_by(run_id=run_id).order_by(schema.events.c.id)
    return [Event(row.time, EventKind(row.kind), row.message) for row in connection.execute(query)]


def _load_plan(connection: Connection, run_id: int) -> Plan | None:
    row = connection.execute(select(schema.run_sequences).filter_by(run_id=run_id)).first()
    return Plan(row.text, row.guarantee) if row else None


def _load_systems(connection: Connection, run_id: int) -> list[SystemText]:
    query = select(schema.run_systems).filter_by(run_id=run_id).order_by("name")
    return [SystemText(row.name, row.through, row.static_head) for row in connection.execute(query)]


def _load_raw_points(connection: Connection, run_id: int, own: Rig, used: Rig) -> list[RawPoint]:
    readings = _load_raw_readings(connection, run_id, own, used)
    table = schema.points
    columns = [table.c[name] for name in _POINT_FIELDS]
    query = select(*columns).filter_by(run_id=run_id).order_by(table.c.number)
    return [
        RawPoint(**row, measured=readings.get(row["number"], {}))
        for row in connection.execute(query).mappings()
    ]


def _load_raw_readings(
    connection: Connection, run_id: int, own: Rig, used: Rig
) -> dict[int, dict[str, RawReading]]:
    """The readings that `used` takes, by point number and channel, and with its scale."""
    readings: dict[int, dict[str, RawReading]] = {}
    for row in connection.execute(select(schema.readings).filter_by(run_id=run_id)).mappings():
        name = row["channel"]
        then = own.channels[name]
        now = used.channels.get(name)
        if now is None or _became_constant(then, now):
            continue
        readings.setdefault(row["number"], {})[name] = rescaled(_raw_reading(row), then, now)
    return readings


def _became_constant(then: Channel, now: Channel) -> bool:
    return then.constant is None and now.constant is not None


def _raw_reading(row: RowMapping) -> RawReading:
    values = {name: row[name] for name in _READING_FIELDS}
    if values["fault"]:
        values["fault"] = Quality(values["fault"])
    return RawReading(**values)


def _notes_on_other_rig(own: Rig, other: Rig, adjustments: Sequence[Adjustments]) -> list[str]:
    """Notes that another rig file was used, and which of its changes have no effect."""
    notes = ["Evaluated with another rig file than the one stored with the run."]
    for name, channel in other.channels.items():
        if name in own.channels:
            stored = [in_force.get(name, Adjustment()) for in_force in adjustments]
            notes += _changes_without_effect(name, own.channels[name], channel, stored)
    return notes


def _changes_without_effect(
    name: str, then: Channel, now: Channel, stored: Sequence[Adjustment]
) -> Iterator[str]:
    calibrated = any(adjustment.calibration for adjustment in stored)
    zeroed = any(adjustment.zero for adjustment in stored)
    if then.device and now.device and not now.is_wired_like(then):
        yield f"{name}: its new address or type cannot apply to readings already taken."
    if then.range != now.range and calibrated:
        yield f"{name}: the run's calibration stays in force, so its range has no effect."
    if then.zero != now.zero and (zeroed or calibrated):
        yield f"{name}: the run's stored zero or calibration overrides the file's zero."
