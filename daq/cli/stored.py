"""Commands on what is stored: `runs`, `show`, `exclude`, `backup`, `restore`, `delete`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from daq.cli import options as o
from daq.cli.output import complain, print_json, say, table_text
from daq.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from daq.evaluation.run import Run, RunHeader
    from daq.rig.model import Rig


def load(
    db: Path | str,
    run: str,
    rig: Path | None = None,
    at_speed: str | None = None,
    at_density: str | None = None,
    *,
    original: bool = False,
) -> "Run":
    """The run that a command names, evaluated as its options ask."""
    from daq.rig.bench import DENSITIES
    from daq.store.headers import find_run
    from daq.store.opening import open_store
    from daq.store.runs import load_run

    speed_rpm = _speed_rpm(at_speed)
    density = o.amount("--at-density", at_density, *DENSITIES)
    with open_store(db) as database, database.reading() as connection:
        run_id = find_run(connection, run)
        other_rig = rig_for_run(connection, run_id, rig) if rig else None
        return load_run(connection, run_id, other_rig, original=original).at(speed_rpm, density)


def rig_for_run(
    connection: "Connection", run_id: int, path: Path | None, constants: Sequence[str] | None = None
) -> "Rig":
    """A run's rig with another file or other constants. What --set gave for the run still holds."""
    from daq.buses.rig_file import load_rig
    from daq.rig.load import parse_rig
    from daq.store.runs import stored_rig

    written = stored_rig(connection, run_id).written
    merged = written.constants | o.constants_of(constants)
    if path:
        return load_rig(path, merged)
    return parse_rig(replace(written, constants=merged), f"the rig of run {run_id}")


def exit_by_verdict(run: "Run", require_pass: bool) -> None:
    """Exit 1 if a run has failed, or with `require_pass` if it has not passed."""
    from daq.evaluation.status import Verdict

    if run.verdict is Verdict.FAIL:
        raise Exit(1)
    if require_pass and run.verdict is None:
        complain(f"Run {run.header.id} has no verdict, and --require-pass wants a pass.")
        raise Exit(1)


def _speed_rpm(at_speed: str | None) -> float | None:
    per_second = o.amount("--at-speed", at_speed, "1 rpm", "1000000 rpm")
    if per_second is None:
        return None
    # Rounded, so that 2805 rpm is still 2805 after its trip through 1/s.
    return round(per_second * 60, 9)


def runs(db: o.DbOrUrl = o.STORE, as_json: o.Json = False) -> None:
    """List the stored runs.

    Example: pumpdaq runs --db demo/runs.db
    """
    from daq.store.database import is_url

    headers = _stored_headers(db)
    if as_json:
        print_json([header.to_json() for header in headers])
    elif headers:
        say(_runs_table(headers))
    elif is_url(db):
        say("There are no runs in the archive.")
    else:
        say(f"There are no runs in {db}.")


def _stored_headers(db: str) -> list["RunHeader"]:
    from daq.store.database import is_url
    from daq.store.headers import list_runs
    from daq.store.opening import open_store

    if not is_url(db) and not Path(db).exists():
        return []
    with open_store(db) as database, database.reading() as connection:
        return list_runs(connection)


def _runs_table(headers: list["RunHeader"]) -> str:
    from daq.reports.summary import Table

    titles = ["run", "points", "scans", "started (UTC)", "status", "name"]
    rows = [_run_row(header) for header in headers]
    return table_text(Table(titles, rows, numeric=range(3)))


def _run_row(header: "RunHeader") -> list[str]:
    to_the_minute = header.started[: len("2027-01-31T12:00")]
    return [
        str(header.id),
        str(header.point_count),
        str(header.samples),
        to_the_minute.replace("T", " "),
        _status_text(header),
        header.name,
    ]


def _status_text(header: "RunHeader") -> str:
    from daq.evaluation.status import Verdict

    words = [header.status.value]
    if header.verdict is Verdict.PASS:
        # Today's evaluation may differ, and `show` says so.
        is_earlier = header.program_version is None and not header.amended
        words.append("passed (as stored)" if is_earlier else "passed")
    if header.amended:
        words.append("amended")
    if header.simulated:
        words.append("SIMULATED")
    return ", ".join(words)


def show(
    run: o.RunName,
    at_speed: o.AtSpeed = None,
    at_density: o.AtDensity = None,
    rig: o.OtherRig = None,
    original: o.Original = False,
    db: o.DbOrUrl = o.STORE,
    as_json: o.Json = False,
) -> None:
    """Show a run's points and curves. Nothing stored is changed.

    Example: pumpdaq show last --rig corrected.toml
    """
    from daq.cli.views import present_run

    present_run(load(db, run, rig, at_speed, at_density, original=original), as_json)


def exclude(
    run: o.RunName,
    point: Annotated[int, Argument(metavar="POINT", help="The point's number.")],
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why. The report prints it.")] = None,
    undo: Annotated[bool, Option("--undo", help="Include the point again.")] = False,
    db: o.DbFile = o.DB,
) -> None:
    """Leave a point out of the curves. It stays stored, and in every table.

    Example: pumpdaq exclude last 4 --reason 'gauge misread'
    """
    from daq.store.database import Database
    from daq.store.headers import find_run
    from daq.store.revising import exclude_point

    excluding = reason is not None
    if excluding == undo:
        raise InputError("Give either --reason 'TEXT' to exclude the point, or --undo.")
    with Database(db) as database, database.writing() as connection:
        why = None if reason is None else o.storable(reason)
        message = exclude_point(connection, find_run(connection, run), point, why)
    say(message)


def backup(output: o.Output, db: o.DbFile = o.DB) -> None:
    """Copy the database to one new file. This is safe while a run is being recorded.

    Example: pumpdaq backup -o /media/usb/runs-2027-01.db
    """
    from daq.store.sqlite_file import check_for_damage, copy_database

    if not db.is_file():
        raise InputError(f"{db}: no such database. Name one with --db.")
    check_for_damage(db)
    copy_database(db, output)
    say(f"Copied {db} to {output}.")


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="The backup.")], db: o.DbFile = o.DB
) -> None:
    """Put a backup in the place of the database. What was there is kept under another name.

    Example: pumpdaq restore /media/usb/runs-2027-01.db
    """
    from daq.store.database import refuse_archive
    from daq.store.restoring import restore

    refuse_archive(db)
    kept = restore(file, db)
    say(f"Restored {db} from {file}, with its runs, zeros and calibrations.")
    if kept:
        say(f"What was there is kept as {kept}. --db opens it.")


def delete(run: o.RunName, yes: o.Yes = False, db: o.DbFile = o.DB) -> None:
    """Delete a run with its points and samples, permanently. Its number is never used again.

    Example: pumpdaq delete 7
    """
    from daq.store.database import Database
    from daq.store.headers import find_run, load_header
    from daq.store.recording import delete_run

    with Database(db) as database:
        with database.reading() as connection:
            header = load_header(connection, find_run(connection, run))
        if not yes:
            _confirm_deletion(header)
        with database.writing() as connection:
            delete_run(connection, header.id)
    say(f'Deleted run {header.id}, "{header.name}", with {header.point_count} points.')


def _confirm_deletion(header: "RunHeader") -> None:
    complain(
        f'Delete run {header.id}, "{header.name}", with {header.point_count} points? '
        "This cannot be undone. (y/n)"
    )
    answer = sys.stdin.readline().strip().lower()
    if answer not in ("y", "yes"):
        raise InputError("Nothing was deleted. Answer y, or add --yes.")
