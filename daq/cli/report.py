"""`pumpdaq report`."""

from typing import Annotated

from typer import Argument

from daq.cli import options as o
from daq.cli.output import announce_file
from daq.cli.stored import load


def report(
    runs: Annotated[
        list[str], Argument(metavar="RUN...", help='Numbers, or "last". Several are overlaid.')
    ],
    output: o.Output,
    at_speed: o.AtSpeed = None,
    at_density: o.AtDensity = None,
    rig: o.OtherRig = None,
    original: o.Original = False,
    db: o.DbOrUrl = o.STORE,
    as_json: o.Json = False,
) -> None:
    """Write a test report as .html or .pdf, or its diagram as .png or .svg.

    Example: pumpdaq report 3 4 -o before-and-after.pdf
    """
    from daq.reports.report import save_report
    from daq.store.opening import open_store

    loaded = [load(db, run, rig, at_speed, at_density, original=original) for run in runs]
    o.refuse_overwriting(output, db)
    with open_store(db) as database:
        save_report(loaded, output, database)
    announce_file(output, as_json)
