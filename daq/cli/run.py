"""`pumpdaq run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from daq.cli import options as o
from daq.cli.output import complain
from daq.cli.stored import exit_by_verdict, load
from daq.cli.streams import stop_waiting_for_readers
from daq.errors import PumpdaqError
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.cli.sequence_desk import Ending
    from daq.evaluation.run import Run


def run(
    file: Annotated[Path, Argument(metavar="SEQUENCE", help="The sequence file.")],
    yes: o.Yes = False,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML.")] = None,
    reset: Annotated[bool, Option("--reset", help="First clear the faults of the drives.")] = False,
    require_pass: o.RequirePass = False,
    name: o.Name = "",
    constants: o.Constants = None,
    info: o.Info = None,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """Run a test sequence. It exits 1 if a limit is missed. p pauses it, q or Ctrl-C stops it.

    Example: pumpdaq run sequence.toml --simulate --yes --junit result.xml
    """
    from daq.cli.sequence_desk import SequenceSession
    from daq.files import check_writable
    from daq.sequences.file import load_sequence
    from daq.station.restart import stop_by_the_old_wiring, stopping_despite_mistakes

    stop_waiting_for_readers()
    with stopping_despite_mistakes(rig, db, simulate=simulate):
        loaded = o.rig_of(rig, constants)
        sequence = load_sequence(file, loaded)
        if junit:
            check_writable(junit)
            o.refuse_overwriting(junit, db)
        surroundings = o.surroundings_of(loaded, simulate, Routine.WAIT, fault)
        details = o.details_of(name, info)
    if not simulate:
        stop_by_the_old_wiring(loaded, db)
    ending = SequenceSession(surroundings, sequence, details, yes=yes, reset=reset).run(db)
    stored = _load_run(ending)
    if junit:
        _write_junit(junit, sequence.name, stored, ending)
    _conclude(stored, ending, as_json)
    if stored:
        exit_by_verdict(stored, require_pass)


def _load_run(ending: "Ending") -> "Run | None":
    if ending.run_id is None or ending.database is None:
        return None
    try:
        return load(ending.database, str(ending.run_id))
    except PumpdaqError as error:
        ending.error = ending.error or error
        return None


def _write_junit(path: Path, name: str, stored: "Run | None", ending: "Ending") -> None:
    from daq.sequences.junit import write_junit

    try:
        write_junit(path, name, stored, str(ending.error) if ending.error else None)
    except PumpdaqError:
        # An earlier failure is the one to report: a full disk takes no XML either.
        if ending.error is None:
            raise


def _conclude(stored: "Run | None", ending: "Ending", as_json: bool) -> None:
    from daq.cli.views import present_run

    if stored:
        present_run(stored, as_json)
    if ending.stopping_signal:
        complain(str(ending.error))
        raise Exit(ending.stopping_signal.exit_code)
    if ending.error:
        raise ending.error
