"""Commands on what is stored: `runs`, `show`, `exclude`, `backup` and `delete`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq.cli import options as o
from daq.cli.output import complain, print_json, say, table_text
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.evaluation.run import Run


def load(
    db: Path | str,
    run: str,
    rig: Path | None = None,
    at_speed: str | None = None,
    at_density: str | None = None,
) -> "Run":
    from daq.rig.bench import DENSITIES
    from daq.rig.load import load_rig
    from daq.store.opening import open_store
    from daq.store.runs import find_run, load_run, stored_rig

    speed = o.amount("--at-speed", at_speed, "1 rpm", "1000000 rpm")
    density = o.amount("--at-density", at_density, *DENSITIES)
    with open_store(db) as database, database.reading() as connection:
        run_id = find_run(connection, run)
        other = load_rig(rig, stored_rig(connection, run_id).written.constants) if rig else None
        return load_run(connection, run_id, other).at(speed and round(speed * 60, 9), density)


def runs(db: o.DbOrUrl = o.STORE, as_json: o.Json = False) -> None:
    """List the stored runs.

    Example: pumpdaq runs --db demo/runs.db
    """
    from daq.reports.summary import Table
    from daq.store.database import is_url
    from daq.store.opening import open_store
    from daq.store.runs import list_runs

    headers = []
    if is_url(db) or Path(db).exists():
        with open_store(db) as database, database.reading() as connection:
            headers = list_runs(connection)
    if as_json:
        print_json([header.to_json() for header in headers])
        return
    rows = [
        [
            str(header.id),
            str(header.point_count),
            str(header.samples),
            header.started[:16].replace("T", " "),
            header.status
            + ", passed" * (header.verdict == "pass")
            + ", SIMULATED" * header.simulated,
            header.name,
        ]
        for header in headers
    ]
    table = Table(["run", "points", "scans", "started (UTC)", "status", "name"], rows, range(3))
    say(
        table_text(table)
        if rows
        else f"There are no runs in {'the archive' if is_url(db) else db}."
    )


def show(
    run: o.RunName,
    at_speed: o.AtSpeed = None,
    at_density: o.AtDensity = None,
    rig: o.OtherRig = None,
    db: o.DbOrUrl = o.STORE,
    as_json: o.Json = False,
) -> None:
    """Show a run's points and curves. Nothing stored is changed.

    Example: pumpdaq show last --rig corrected.toml
    """
    from daq.cli.views import present_run

    present_run(load(db, run, rig, at_speed, at_density), as_json)


def exclude(
    run: o.RunName,
    point: Annotated[int, Argument(metavar="POINT", help="The point's number.")],
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why. The report prints it.")] = None,
    undo: Annotated[bool, Option("--undo", help="Take the point in again.")] = False,
    db: o.DbFile = o.DB,
) -> None:
    """Leave a point out of the curves. It stays stored, and in every table.

    Example: pumpdaq exclude last 4 --reason 'gauge misread'
    """
    from daq.store.database import Database
    from daq.store.revising import exclude_point
    from daq.store.runs import find_run

    if undo == (reason is not None):
        raise InputError("Give either --reason 'TEXT' to exclude the point, or --undo.")
    with Database(db) as database, database.writing() as connection:
        why = None if reason is None else o.storable(reason)
        message = exclude_point(connection, find_run(connection, run), point, why)
    say(message)


def backup(output: o.Output, db: o.DbFile = o.DB) -> None:
    """Copy the database to one new file. This is safe while a run is being recorded.

    Example: pumpdaq backup -o /media/usb/runs-2027-01.db
    """
    from daq.store.sqlite_file import copy_database, stored_revision

    if not db.is_file():
        raise InputError(f"{db}: no such database. Name one with --db.")
    stored_revision(db, thorough=True)
    copy_database(db, output)
    say(f"Copied {db} to {output}.")


def delete(run: o.RunName, yes: o.Yes = False, db: o.DbFile = o.DB) -> None:
    """Delete a run with its points and samples, for good. Its number is never used again.

    Example: pumpdaq delete 7
    """
    from daq.store.database import Database
    from daq.store.recording import delete_run
    from daq.store.runs import find_run, load_header

    with Database(db) as database:
        with database.reading() as connection:
            header = load_header(connection, find_run(connection, run))
        what = f'run {header.id}, "{header.name}", with {header.point_count} points'
        if not yes:
            complain(f"Delete {what} for good? (y/n)")
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise InputError("Nothing was deleted. Answer y, or add --yes.")
        with database.writing() as connection:
            delete_run(connection, header.id)
    say(f"Deleted {what}.")
