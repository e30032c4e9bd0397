"""What can change about a run after its end. Each change adds an event, and no reading changes."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection

from daq.errors import InputError, NotFoundError, suggest
from daq.evaluation.differences import verdict_change
from daq.evaluation.events import Event, EventKind
from daq.evaluation.flagging import changed, flag_events, flag_points, with_exclusion
from daq.evaluation.points import Point
from daq.evaluation.run import Run
from daq.evaluation.systems import OWN_SYSTEM, SystemText
from daq.store import schema
from daq.store.headers import load_header, refuse_if_running
from daq.store.recording import add_event, store_verdict, update_points
from daq.store.runs import load_run


def exclude_point(connection: Connection, run_id: int, number: int, reason: str | None) -> str:
    """Exclude a point for a reason, or with None include it again. Returns the event's message."""
    run = _load_finished(connection, run_id)
    points, message = with_exclusion(run.rig, run.points, number, reason)
    _store_change(connection, run, points, EventKind.POINT, message)
    return message


def set_system(
    connection: Connection, run_id: int, text: SystemText, references: Sequence[int]
) -> None:
    """Store a system curve, and mark the points numbered in `references` as the system's own.

    What `text` leaves out stays as it was.
    """
    run = _load_finished(connection, run_id)
    _check_point_numbers(run, references)
    text = _merged_with_stored(run, text)
    points = _with_reference(run, references, reference=True)
    if not _gives_curve(run, points, text):
        raise InputError("A system needs a point with a flow, and a head above the static head.")
    _delete_system(connection, run_id, text.name)
    connection.execute(schema.run_systems.insert(), {"run_id": run_id, **vars(text)})
    if references:
        numbers = ", ".join(map(str, references))
        message = f'The system curve "{text.name}" is set. Its own points: {numbers}.'
    else:
        message = f'The system curve "{text.name}" is set.'
    _store_change(connection, run, points, EventKind.SYSTEM, message)


def remove_system(connection: Connection, run_id: int, name: str) -> None:
    """Remove a system curve. If it is the rig's own, its points go back to the pump's curve."""
    run = _load_finished(connection, run_id)
    names = [system.name for system in run.systems]
    if name not in names:
        raise NotFoundError(f'Run {run_id} has no system "{name}". {suggest(name, names)}')
    _delete_system(connection, run_id, name)
    references = []
    if name == OWN_SYSTEM:
        references = [point.number for point in run.points if point.raw.reference]
    points = _with_reference(run, references, reference=False)
    message = f'The system curve "{name}" is removed.'
    _store_change(connection, run, points, EventKind.SYSTEM, message)


def _load_finished(connection: Connection, run_id: int) -> Run:
    refuse_if_running(load_header(connection, run_id))
    return load_run(connection, run_id)


def _store_change(
    connection: Connection, run: Run, points: Sequence[Point], kind: EventKind, message: str
) -> None:
    run_id = run.header.id
    update_points(connection, run_id, _changed_as_recorded(connection, run, points))
    store_verdict(connection, run_id)
    events = [(kind, message), *flag_events(run.points, points)]
    verdict = load_header(connection, run_id).verdict
    if verdict != run.header.verdict:
        events.append((EventKind.VERDICT, verdict_change(run.header.verdict, verdict)))
    for event in events:
        add_event(connection, run_id, Event(schema.timestamp(), *event))


def _changed_as_recorded(connection: Connection, run: Run, points: Sequence[Point]) -> list[Point]:
    """The points to store again. Their stored flags are those of the run as it was recorded."""
    if not run.amendments:
        return changed(run.points, points)
    recorded = load_run(connection, run.header.id, original=True)
    after = []
    for old, new in zip(recorded.points, points, strict=True):
        raw = replace(old.raw, excluded=new.raw.excluded, reference=new.raw.reference)
        after.append(old if raw == old.raw else replace(old, raw=raw))
    return changed(recorded.points, flag_points(recorded.rig, after))


def _check_point_numbers(run: Run, numbers: Sequence[int]) -> None:
    for number in numbers:
        if not 1 <= number <= len(run.points):
            raise InputError(f"The run has no point {number}. It has {len(run.points)}.")


def _merged_with_stored(run: Run, text: SystemText) -> SystemText:
    stored = next((found for found in run.system_texts if found.name == text.name), text)
    return SystemText(
        name=text.name,
        through=text.through or stored.through,
        static_head=text.static_head or stored.static_head,
    )


def _with_reference(run: Run, numbers: Sequence[int], *, reference: bool) -> list[Point]:
    """The run's points, with `reference` set or cleared on those that have these numbers."""
    points = []
    for point in run.points:
        if point.number in numbers:
            point = replace(point, raw=replace(point.raw, reference=reference))
        points.append(point)
    return flag_points(run.rig, points)


def _gives_curve(run: Run, points: Sequence[Point], text: SystemText) -> bool:
    trial = replace(run, points=points, system_texts=[text])
    return any(system.curve for system in trial.systems if system.name == text.name)


def _delete_system(connection: Connection, run_id: int, name: str) -> None:
    connection.execute(schema.run_systems.delete().filter_by(run_id=run_id, name=name))
