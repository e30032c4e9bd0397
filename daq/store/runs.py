"""Reading runs back. Points are always evaluated anew from their raw readings."""

from dataclasses import fields
from typing import Any

from sqlalchemy import Connection, Row, func, select

from daq.claims import holder
from daq.errors import InputError, NotFoundError
from daq.evaluation.events import Event, EventKind
from daq.evaluation.outliers import flag_outliers
from daq.evaluation.points import RawPoint, evaluate_point, rescaled
from daq.evaluation.readings import RawReading
from daq.evaluation.run import Plan, Run, RunHeader
from daq.evaluation.status import RunStatus, Verdict
from daq.evaluation.systems import SystemText
from daq.rig.load import parse_rig
from daq.rig.model import Rig, RigText
from daq.signals.adjustments import Adjustment, Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from daq.store import schema
from daq.store.schema import runs


def run_claim(uuid: str) -> str:
    """What the recording process holds, so that others can tell a live run from a dead one."""
    return f"run {uuid}"


def _header(row: Row[Any]) -> RunHeader:
    values = row._asdict()
    values["status"] = RunStatus(row.status)
    values["verdict"] = Verdict(row.verdict) if row.verdict else None
    if values["status"] is RunStatus.RUNNING and holder(run_claim(row.uuid)) is None:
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
    if not (name.isdecimal() and len(name) < 10):
        raise InputError(f'"{name}" is no run. Give its number from `pumpdaq runs`, or "last".')
    return load_header(connection, int(name)).id


def load_header(connection: Connection, run_id: int) -> RunHeader:
    row = connection.execute(select(runs).filter_by(id=run_id)).first()
    if row is None:
        raise NotFoundError(f"There is no run {run_id}. `pumpdaq runs` lists those there are.")
    return _header(row)


def refuse_if_running(header: RunHeader) -> None:
    if header.status == "running":
        raise InputError(f"Run {header.id} is being recorded. Finish it first.")


def stored_rig(connection: Connection, run_id: int) -> Rig:
    row = connection.execute(select(schema.run_rigs).filter_by(run_id=run_id)).one()
    return parse_rig(RigText(row.text, row.profiles, row.constants), f"the rig of run {run_id}")


def revisions(connection: Connection, run_id: int) -> list[tuple[int, Adjustments]]:
    """The zeros and calibrations of a run, each with the first scan that it holds for."""
    table = schema.run_adjustments
    rows = connection.execute(select(table).filter_by(run_id=run_id).order_by(table.c.revision))
    return [
        (row.first_scan, {name: Adjustment.from_json(a) for name, a in row.channels.items()})
        for row in rows
    ]


def load_run(connection: Connection, run_id: int, rig: Rig | None = None) -> Run:
    """Evaluate a run with its own rig, or with a corrected one. Nothing stored changes."""
    header, own = load_header(connection, run_id), stored_rig(connection, run_id)
    adjustments = [in_force for _, in_force in revisions(connection, run_id)]
    used = rig or own
    conversions = [conversions_for(used, in_force) for in_force in adjustments]
    points = [
        evaluate_point(used, conversions[raw.revision], raw)
        for raw in _raw_points(connection, run_id, own, used)
    ]
    points = flag_outliers(used, points)
    table = schema.events
    rows = connection.execute(select(table).filter_by(run_id=run_id).order_by(table.c.id))
    events = [Event(row.time, EventKind(row.kind), row.message) for row in rows]
    notes = _what_a_new_rig_cannot_change(own, rig, adjustments) if rig else []
    row = connection.execute(select(schema.run_sequences).filter_by(run_id=run_id)).first()
    query = select(schema.run_systems).filter_by(run_id=run_id).order_by("name")
    systems = [SystemText(s.name, s.through, s.static_head) for s in connection.execute(query)]
    plan = Plan(row.text, row.guarantee) if row else None
    return Run(header, used, points, events, adjustments, notes, plan=plan, system_texts=systems)


def _raw_points(connection: Connection, run_id: int, own: Rig, used: Rig) -> list[RawPoint]:
    measured: dict[int, dict[str, RawReading]] = {}
    names = [field.name for field in fields(RawReading)]
    for row in connection.execute(select(schema.readings).filter_by(run_id=run_id)).mappings():
        name = row["channel"]
        replaced = own.channels[name].constant is None and name in used.channels
        if name not in used.channels or (replaced and used.channels[name].constant):
            continue
        values: dict[str, Any] = {key: row[key] for key in names} | {
            "fault": row["fault"] and Quality(row["fault"])
        }
        reading = rescaled(RawReading(**values), own.channels[name], used.channels[name])
        measured.setdefault(row["number"], {})[name] = reading
    table = schema.points
    names = [field.name for field in fields(RawPoint) if field.name != "measured"]
    query = select(*(table.c[name] for name in names)).filter_by(run_id=run_id)
    return [
        RawPoint(**row, measured=measured.get(row["number"], {}))
        for row in connection.execute(query.order_by(table.c.number)).mappings()
    ]


def _what_a_new_rig_cannot_change(own: Rig, new: Rig, adjustments: list[Adjustments]) -> list[str]:
    notes = ["Evaluated with another rig file than the one stored with the run."]
    for name in (name for name in new.channels if name in own.channels):
        then, now = own.channels[name], new.channels[name]
        stored = [in_force.get(name, Adjustment()) for in_force in adjustments]
        if then.device and now.device and not now.is_wired_like(then):
            notes.append(f"{name}: its new address or type cannot apply to readings already taken.")
        if then.range != now.range and any(entry.calibration for entry in stored):
            notes.append(
                f"{name}: the run's calibration stays in force, so its range has no effect."
            )
        if then.zero != now.zero and any(entry.zero or entry.calibration for entry in stored):
            notes.append(f"{name}: the run's stored zero or calibration overrides the file's zero.")
    return notes
