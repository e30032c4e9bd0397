"""Making a stored run of a sheet: whole, or not at all."""

import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection

from daq.evaluation.events import Event, EventKind
from daq.evaluation.flagging import flag_points
from daq.evaluation.points import Point, RawPoint, evaluate_point
from daq.evaluation.run import Plan, Run
from daq.evaluation.status import RunStatus
from daq.rig.model import Rig
from daq.sheets.options import SheetOptions
from daq.sheets.reading import read_sheet
from daq.sheets.sheet import Sheet
from daq.signals.conversion import conversions_for
from daq.store import recording
from daq.store.database import Database
from daq.store.schema import timestamp

_POINTS_AT_A_TIME = 2000


def _origin_sentence(path: Path) -> str:
    """The message of the event that records which file a run was imported from."""
    # This sentence is part of the database format: never reword or translate it. It is the only
    # record of the file's name, and `was_imported_from` looks for it in runs stored by any version.
    name = path.name.encode(errors="replace").decode()
    return f"Imported from {name}."


def was_imported_from(run: Run, path: Path) -> bool:
    """Whether the run came from a file of this name. The file's folder is not stored."""
    sentence = _origin_sentence(path)
    return any(event.message == sentence for event in run.events)


class Imported(NamedTuple):
    run_id: int
    warnings: Sequence[str]


def import_sheet(
    path: Path,
    rig: Rig,
    database: Path,
    options: SheetOptions,
    name: str,
    info: Mapping[str, str],
    guarantee: Mapping[str, Any] | None = None,
) -> list[Imported]:
    """Store a sheet as a new run, or as one for each group of its rows."""
    now = timestamp()
    sheets = read_sheet(path, rig, options, now)
    evaluated = [_evaluate(sheet.rig, sheet.points) for sheet in sheets]
    plan = Plan("", guarantee) if guarantee else None
    imported = []
    with Database(database, create=True) as opened, opened.writing() as connection:
        for sheet, points in zip(sheets, evaluated, strict=True):
            run_id = _begin_run(connection, sheet, name, info, plan)
            if sheet.log:
                recording.add_log(connection, run_id, sheet.log, list(sheet.rig.scanned))
            _add_points(connection, run_id, points)
            for note in [_origin_sentence(path), *sheet.notes.all]:
                recording.add_event(connection, run_id, Event(now, EventKind.IMPORT, note))
            recording.end_run(connection, run_id, RunStatus.COMPLETE, now)
            imported.append(Imported(run_id, sheet.notes.warnings))
    return imported


def _begin_run(
    connection: Connection, sheet: Sheet, name: str, info: Mapping[str, str], plan: Plan | None
) -> int:
    if sheet.group:
        column, value = sheet.group
        name = f"{name}, {column} {value}"
        info = {column: value, **info}
    return recording.begin_run(
        connection,
        sheet.rig,
        adjustments={},
        uuid=str(uuid.uuid4()),
        name=name,
        info=info,
        simulated=sheet.simulated,
        started=sheet.started,
        plan=plan,
    )


def _evaluate(rig: Rig, raw_points: Sequence[RawPoint]) -> list[Point]:
    # Stored zeros and calibrations belong to the live rig, so a sheet gets none.
    conversions = conversions_for(rig, {})
    points = [evaluate_point(rig, conversions, raw) for raw in raw_points]
    return flag_points(rig, points)


def _add_points(connection: Connection, run_id: int, points: Sequence[Point]) -> None:
    for start in range(0, len(points), _POINTS_AT_A_TIME):
        recording.add_points(connection, run_id, points[start : start + _POINTS_AT_A_TIME])
