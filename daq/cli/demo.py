"""`pumpdaq demo`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from daq.cli import options as o
from daq.cli.init import write_template
from daq.cli.output import complain
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine

_FOLDER = Path("demo")


def demo(
    folder: Annotated[Path, Option("--dir", metavar="DIR", help="Where results go.")] = _FOLDER,
    as_json: o.Json = False,
) -> None:
    """Measure the HTL pump's curves on the simulator, with no questions.

    Example: pumpdaq demo --dir /tmp/demo
    """
    from daq.cli.sequence_desk import SequenceSession
    from daq.cli.stored import load
    from daq.cli.views import present_run
    from daq.files import example_rig, shipped
    from daq.sequences.file import load_sequence
    from daq.station.recording import RunDetails
    from daq.store.database import Database

    write_template(folder, "htl", keep_existing=True)
    rig = o.rig_of(example_rig())
    db = folder / "runs.db"
    sequence = load_sequence(shipped("config") / "sequences/htl/sequence.toml", rig)
    ending = SequenceSession(rehearse(rig, Routine.WAIT), sequence, RunDetails(), yes=True).run(db)
    if ending.stopping_signal:
        raise Exit(ending.stopping_signal.exit_code)
    if ending.error:
        raise ending.error
    run = load(db, str(ending.run_id))
    present_run(run, as_json)

    # matplotlib takes a while to load, so the table comes first.
    from daq.reports.report import save_report

    with Database(db) as database:
        for name in ("curves.png", "report.html", "report.pdf"):
            save_report([run], folder / name, database)
    complain(f"\nOpen {folder / 'report.html'} or {folder / 'report.pdf'}. The run is in {db}.")
