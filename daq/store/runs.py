"""Reading runs back. Points are always evaluated anew from their raw readings."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from daq.evaluation.amendments import Corrected
from daq.evaluation.differences import StoredPoint, differences_from_stored, note_on_stored
from daq.evaluation.events import Event, EventKind
from daq.evaluation.flagging import flag_points
from daq.evaluation.log import LoggedAs
from daq.evaluation.other_rig import as_read_by, notes_on_other_rig
from daq.evaluation.points import RawPoint, TimeSpan, evaluate_point
from daq.evaluation.readings import UNKNOWN_RISE, RawReading, Rise
from daq.evaluation.run import Plan, Run, RunHeader
from daq.evaluation.systems import SystemText
from daq.rig.load import parse_rig
from daq.rig.model import Origin, Rig, RigText
from daq.rig.results import RESULT_KEYS
from daq.signals.adjustments import Adjustments, adjustments_from_json
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from daq.store import schema
from daq.store.amendments import corrected_of, load_amendments
from daq.store.headers import load_header

_READING_FIELDS = tuple(
    field.name for field in fields(RawReading) if field.name in schema.readings.c
)
_POINT_FIELDS = tuple(field.name for field in fields(RawPoint) if field.name in schema.points.c)
_WITH_ANOTHER_RIG = "Evaluated with another rig file than the one stored with the run."


class Revision(NamedTuple):
    """The zeros and calibrations that hold in a run from one scan on."""

    first_scan: int
    adjustments: Adjustments


def stored_rig(connection: Connection, run_id: int, *, original: bool = False) -> Rig:
    """The rig that a run is evaluated with."""
    corrected = None if original else corrected_of(connection, run_id)
    if corrected and corrected.rig:
        written = corrected.rig
    else:
        row = connection.execute(select(schema.run_rigs).filter_by(run_id=run_id)).one()
        written = RigText(row.text, row.profiles, row.constants)
    return _parse(written, run_id).for_run_of(_origin_of(connection, run_id))


def _origin_of(connection: Connection, run_id: int) -> Origin:
    has_version = load_header(connection, run_id).program_version is not None
    logged = tuple(load_logged_as(connection, run_id))
    return Origin(logged or None, is_of_first_release=not has_version)


def load_logged_as(connection: Connection, run_id: int) -> dict[str, LoggedAs]:
    """The columns of an imported log, by channel. Any other run has none."""
    if not schema.has_newest_tables(connection):
        return {}
    query = select(schema.run_logs).filter_by(run_id=run_id).order_by("channel")
    return {
        row.channel: LoggedAs(row.raw_unit, row.corrected, row.unit_assumed)
        for row in connection.execute(query)
    }


def _parse(written: RigText, run_id: int) -> Rig:
    return parse_rig(written, f"the rig of run {run_id}")


def load_revisions(connection: Connection, run_id: int) -> list[Revision]:
    """As they were recorded."""
    table = schema.run_adjustments
    query = select(table).filter_by(run_id=run_id).order_by(table.c.revision)
    rows = connection.execute(query)
    return [Revision(row.first_scan, adjustments_from_json(row.channels)) for row in rows]


def load_run(
    connection: Connection, run_id: int, rig: Rig | None = None, *, original: bool = False
) -> Run:
    """Evaluate a run as it is amended, or its `original`, with its own rig or another.

    Nothing stored changes.
    """
    header = load_header(connection, run_id, original=original)
    amendments = load_amendments(connection, run_id)
    corrected = Corrected(header.name, header.info)
    if amendments and not original:
        corrected = amendments[-1].corrected
    run = replace(_evaluate(connection, header, corrected, rig), amendments=amendments)
    if rig:
        return replace(run, notes=[_WITH_ANOTHER_RIG, *run.notes])
    differences: list[str] = []
    if corrected.rig is None and corrected.adjustments is None:
        differences += differences_from_stored(run.points, _load_stored_points(connection, run_id))
    # The header keeps the stored verdict. The status is shown beside today's, and goes with that.
    header = replace(header, status=header.with_verdict(run.verdict).status)
    return replace(run, header=header, notes=[*note_on_stored(run, differences), *run.notes])


def load_corrected(connection: Connection, run_id: int, corrected: Corrected) -> Run:
    """A run as it would be after an amendment."""
    header = replace(load_header(connection, run_id), name=corrected.name, info=corrected.info)
    return _evaluate(connection, header, corrected, other_rig=None)


def _evaluate(
    connection: Connection, header: RunHeader, corrected: Corrected, other_rig: Rig | None
) -> Run:
    run_id = header.id
    own = stored_rig(connection, run_id, original=True)
    used = other_rig or (_parse(corrected.rig, run_id) if corrected.rig else own)
    used = used.for_run_of(own.origin)
    adjustments = [revision.adjustments for revision in load_revisions(connection, run_id)]
    if corrected.adjustments is not None:
        adjustments = [corrected.adjustments] * len(adjustments)
    conversions = [conversions_for(used, in_force) for in_force in adjustments]
    raws = _load_raw_points(connection, run_id)
    points = [
        evaluate_point(used, conversions[raw.revision], as_read_by(used, own, raw)) for raw in raws
    ]
    plan = _load_plan(connection, run_id)
    if corrected.guarantee:
        plan = Plan(plan.text if plan else "", corrected.guarantee)
    return Run(
        header=header,
        rig=used,
        points=flag_points(used, points),
        events=_load_events(connection, run_id),
        adjustments=adjustments,
        notes=list(notes_on_other_rig(own, used, raws, adjustments)),
        plan=plan,
        system_texts=_load_systems(connection, run_id),
    )


def _load_stored_points(connection: Connection, run_id: int) -> dict[int, StoredPoint]:
    query = select(schema.points).filter_by(run_id=run_id)
    return {
        row["number"]: StoredPoint({key: row[key] for key in RESULT_KEYS}, row["flags"].split())
        for row in connection.execute(query).mappings()
    }


def _load_events(connection: Connection, run_id: int) -> list[Event]:
    query = select(schema.events).filter_by(run_id=run_id).order_by(schema.events.c.id)
    return [Event(row.time, EventKind(row.kind), row.message) for row in connection.execute(query)]


def _load_plan(connection: Connection, run_id: int) -> Plan | None:
    row = connection.execute(select(schema.run_sequences).filter_by(run_id=run_id)).first()
    return Plan(row.text, row.guarantee) if row else None


def _load_systems(connection: Connection, run_id: int) -> list[SystemText]:
    query = select(schema.run_systems).filter_by(run_id=run_id).order_by("name")
    return [SystemText(row.name, row.through, row.static_head) for row in connection.execute(query)]


def _load_raw_points(connection: Connection, run_id: int) -> list[RawPoint]:
    states = _load_states(connection, run_id)
    readings = _load_raw_readings(connection, run_id, states)
    table = schema.points
    columns = [table.c[name] for name in _POINT_FIELDS]
    query = select(*columns).filter_by(run_id=run_id).order_by(table.c.number)
    points = []
    for row in connection.execute(query).mappings():
        raw = RawPoint(**row, measured=readings.get(row["number"], {}))
        if state := states.get(raw.number):
            raw = _with_state(raw, state)
        points.append(raw)
    return points


def _with_state(raw: RawPoint, state: Row[Any]) -> RawPoint:
    window = None if state.window_end is None else TimeSpan(state.window_start, state.window_end)
    noted = tuple(state.noted.split())
    return replace(raw, throttle=state.throttle, noted=noted, window=window, is_scan=state.is_scan)


def _load_states(connection: Connection, run_id: int) -> dict[int, Row[Any]]:
    """By point number. Many points have none."""
    if not schema.has_newest_tables(connection):
        return {}
    rows = connection.execute(select(schema.point_states).filter_by(run_id=run_id))
    return {row.number: row for row in rows}


def _load_raw_readings(
    connection: Connection, run_id: int, states: Mapping[int, Row[Any]]
) -> dict[int, dict[str, RawReading]]:
    """By point number and channel."""
    readings: dict[int, dict[str, RawReading]] = {}
    for row in connection.execute(select(schema.readings).filter_by(run_id=run_id)).mappings():
        values = {name: row[name] for name in _READING_FIELDS}
        if values["fault"]:
            values["fault"] = Quality(values["fault"])
        if state := states.get(row["number"]):
            values["unit_assumed"] = row["channel"] in state.units_assumed
            if row["channel"] in state.rises:
                rise = state.rises[row["channel"]]
                values["rise"] = Rise(*rise) if rise else UNKNOWN_RISE
        readings.setdefault(row["number"], {})[row["channel"]] = RawReading(**values)
    return readings
