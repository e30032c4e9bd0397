"""Adding a correction to a run that has ended. Nothing that was recorded changes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import Connection

from daq.errors import InputError
from daq.evaluation.amendments import Amendment, Corrected, standing
from daq.evaluation.differences import changes_between, verdict_change
from daq.evaluation.events import Event, EventKind
from daq.evaluation.flagging import flag_events
from daq.evaluation.run import Run
from daq.rig.model import Rig
from daq.rig.results import Result
from daq.signals.adjustments import Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.doubtful import why_doubtful
from daq.store.adjustments import in_force
from daq.store.amendments import add_amendment, store_amended_verdict
from daq.store.headers import load_header, refuse_if_running
from daq.store.recording import add_event
from daq.store.runs import load_corrected, load_run
from daq.store.schema import program_version, timestamp


@dataclass(frozen=True)
class Correction:
    """What is to change. A note with no text is removed. `zeros` takes those now in force."""

    name: str | None = None
    info: Mapping[str, str] = field(default_factory=dict)
    rig: Rig | None = None
    zeros: bool = False
    guarantee: Mapping[str, Any] | None = None


def amend(connection: Connection, run_id: int, correction: Correction, reason: str) -> Amendment:
    before = _load_finished(connection, run_id)
    corrected = _corrected(connection, before, correction)
    after = load_corrected(connection, run_id, corrected)
    if correction.rig:
        _refuse_if_results_are_lost(before, after)
    changes = changes_between(before, after)
    if not changes:
        raise InputError(f"Run {run_id} is like that already, so nothing is amended.")
    return _store(connection, before, after, corrected, changes, reason, undoes=None)


def undo(connection: Connection, run_id: int, reason: str) -> Amendment:
    """Withdraw the last amendment that holds, by adding another."""
    before = _load_finished(connection, run_id)
    holding = standing(before.amendments)
    if not holding:
        raise InputError(f"Run {run_id} has no amendment to undo.")
    last = holding.pop()
    corrected = holding[-1].corrected if holding else _as_recorded(connection, run_id)
    after = load_corrected(connection, run_id, corrected)
    changes = [f"Amendment {last.number} is withdrawn.", *changes_between(before, after)]
    return _store(connection, before, after, corrected, changes, reason, undoes=last.number)


def _load_finished(connection: Connection, run_id: int) -> Run:
    refuse_if_running(load_header(connection, run_id))
    return load_run(connection, run_id)


def _as_recorded(connection: Connection, run_id: int) -> Corrected:
    header = load_header(connection, run_id, original=True)
    return Corrected(header.name, header.info)


def _corrected(connection: Connection, run: Run, correction: Correction) -> Corrected:
    """What holds now, with the correction on top."""
    now = (
        run.amendments[-1].corrected if run.amendments else _as_recorded(connection, run.header.id)
    )
    if correction.name is not None and not correction.name.strip():
        raise InputError("--name is empty. Give the run's new name.")
    removed = [key for key, text in correction.info.items() if not text]
    info = {
        key: text for key, text in {**now.info, **correction.info}.items() if key not in removed
    }
    rig = correction.rig or run.rig
    return replace(
        now,
        name=correction.name or now.name,
        info=info,
        rig=correction.rig.written if correction.rig else now.rig,
        adjustments=_in_force(connection, run, rig) if correction.zeros else now.adjustments,
        guarantee=correction.guarantee or now.guarantee,
    )


def _in_force(connection: Connection, run: Run, rig: Rig) -> Adjustments:
    simulated = run.header.simulated
    # The corrected file may have a new name, under which nothing has been zeroed yet.
    recorded_name = load_header(connection, run.header.id, original=True).rig
    adjustments = in_force(connection, rig.name, simulated)
    adjustments = adjustments or in_force(connection, recorded_name, simulated)
    for name, conversion in conversions_for(rig, adjustments).items():
        if name in adjustments and (why := why_doubtful(name, conversion)):
            raise InputError(f"Nothing is amended. {why}")
    return adjustments


def _refuse_if_results_are_lost(before: Run, after: Run) -> None:
    """That is what the file of another rig would do."""
    for result in _results_of(before):
        if result not in _results_of(after):
            raise InputError(
                f"Nothing is amended: with this rig file no point has a {result.declared.title}. "
                "Is it the file of another rig? Its channels must have the names that the run has."
            )


def _results_of(run: Run) -> Iterator[Result]:
    for result in (Result.FLOW, Result.HEAD):
        if any(getattr(point.results, result.key) is not None for point in run.points):
            yield result


def _store(
    connection: Connection,
    before: Run,
    after: Run,
    corrected: Corrected,
    changes: list[str],
    reason: str,
    undoes: int | None,
) -> Amendment:
    run_id = before.header.id
    # An earlier release may have stored another verdict than the run has today.
    was = before.header.verdict if before.header.came_to_its_end else before.verdict
    if was != after.verdict:
        changes = [*changes, verdict_change(was, after.verdict)]
    now = timestamp()
    number = len(before.amendments) + 1
    amendment = Amendment(number, now, reason, changes, program_version(), undoes, corrected)
    add_amendment(connection, run_id, amendment)
    store_amended_verdict(connection, run_id, after.verdict)
    add_event(connection, run_id, Event(now, EventKind.AMENDMENT, str(amendment)))
    for kind, message in flag_events(before.points, after.points):
        add_event(connection, run_id, Event(now, kind, message))
    return amendment
