"""The command line: parse, call, present.

Commands import what they need inside their bodies, so that `--help` starts at once.
"""

import os
import sys

import typer

from daq.cli import (
    amend,
    archive,
    calibrate,
    check,
    circuits,
    demo,
    init,
    record,
    report,
    run,
    scan,
    serve,
    sheets,
    simulate,
    stored,
    zero,
)
from daq.cli.output import complain
from daq.cli.streams import forgiving_streams
from daq.errors import PumpdaqError

app = typer.Typer(
    help="Data acquisition for a pump test rig: from 4-20 mA signals to a pump curve.",
    epilog="Example: pumpdaq demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    init.init,
    check.check,
    scan.scan,
    check.read,
    zero.zero,
    calibrate.calibrate,
    record.record,
    run.run,
    serve.serve,
    sheets.import_,
    stored.runs,
    stored.show,
    stored.exclude,
    amend.amend,
    report.report,
    sheets.export,
    circuits.system,
    circuits.circuit,
    circuits.compare,
    archive.archive,
    stored.backup,
    stored.restore,
    stored.delete,
    simulate.simulate,
):
    app.command(command.__name__.rstrip("_"))(command)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pumpdaq {version('pumpdaq')}")
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(False, "--version", callback=_version, help="Show the version."),
) -> None:
    pass


def main() -> None:
    # The fits are tiny. A pool of threads for them would only cost time at the start, and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with forgiving_streams():
        try:
            # On Windows, click would fill in * and %NAME% even within a quoted text.
            app(prog_name="pumpdaq", windows_expand_args=False)
        except PumpdaqError as error:
            complain(str(error))
            sys.exit(error.exit_code)
