"""What can change about a run after its end. Each change adds an event, and no reading changes."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection

from daq.errors import InputError, NotFoundError, suggest
from daq.evaluation.events import Event, EventKind
from daq.evaluation.outliers import changed, flag_outliers, with_exclusion
from daq.evaluation.points import Point
from daq.evaluation.run import Run
from daq.evaluation.systems import OWN, SystemText
from daq.store import schema
from daq.store.recording import add_event, store_verdict, update_points
from daq.store.runs import load_header, load_run, refuse_if_running


def _finished(connection: Connection, run_id: int) -> Run:
    refuse_if_running(load_header(connection, run_id))
    return load_run(connection, run_id)


def _commit(
    connection: Connection, run: Run, points: Sequence[Point], kind: EventKind, text: str
) -> str:
    update_points(connection, run.header.id, changed(run.points, points))
    add_event(connection, run.header.id, Event(schema.timestamp(), kind, text))
    store_verdict(connection, run.header.id)
    return text


def exclude_point(connection: Connection, run_id: int, number: int, reason: str | None) -> str:
    """Exclude a point for a reason, or with None take it in again. Returns that in words."""
    run = _finished(connection, run_id)
    points, message = with_exclusion(run.rig, run.points, number, reason)
    return _commit(connection, run, points, EventKind.POINT, message)


def _marked(run: Run, numbers: Sequence[int], reference: bool) -> list[Point]:
    points = [
        replace(point, raw=replace(point.raw, reference=reference))
        if point.number in numbers
        else point
        for point in run.points
    ]
    return flag_outliers(run.rig, points)


def set_system(
    connection: Connection, run_id: int, text: SystemText, references: Sequence[int]
) -> None:
    """Store a system. What `text` leaves out stays as it was."""
    run = _finished(connection, run_id)
    if wrong := [number for number in references if not 1 <= number <= len(run.points)]:
        raise InputError(f"The run has no point {wrong[0]}. It has {len(run.points)}.")
    old = next((found for found in run.system_texts if found.name == text.name), text)
    text = SystemText(text.name, text.through or old.through, text.static_head or old.static_head)
    points = _marked(run, references, True)
    if not any(
        s.curve
        for s in replace(run, points=points, system_texts=[text]).systems
        if s.name == text.name
    ):
        raise InputError("A system needs a point with a flow, and a head above the static head.")
    connection.execute(schema.run_systems.delete().filter_by(run_id=run_id, name=text.name))
    connection.execute(schema.run_systems.insert(), {"run_id": run_id, **vars(text)})
    marks = f" Its own points: {', '.join(map(str, references))}." if references else ""
    _commit(
        connection, run, points, EventKind.SYSTEM, f'The system curve "{text.name}" is set.{marks}'
    )


def remove_system(connection: Connection, run_id: int, name: str) -> None:
    run = _finished(connection, run_id)
    if name not in (names := [system.name for system in run.systems]):
        raise NotFoundError(f'Run {run_id} has no system "{name}". {suggest(name, names)}')
    connection.execute(schema.run_systems.delete().filter_by(run_id=run_id, name=name))
    own = [point.number for point in run.points if point.raw.reference and name == OWN]
    _commit(
        connection,
        run,
        _marked(run, own, False),
        EventKind.SYSTEM,
        f'The system curve "{name}" is removed.',
    )
