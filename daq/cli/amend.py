"""`pumpdaq amend`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from daq.cli import options as o
from daq.cli.output import print_json, say
from daq.cli.stored import rig_for_run
from daq.errors import InputError


def amend(
    run: o.RunName,
    name: Annotated[str | None, Option(metavar="TEXT", help="The run's new name.")] = None,
    info: Annotated[
        list[str] | None,
        Option(metavar="KEY=TEXT", help="A note to add or change. KEY= removes one."),
    ] = None,
    rig: Annotated[Path | None, Option(metavar="FILE", help="The corrected rig file.")] = None,
    constants: o.Constants = None,
    zeros: Annotated[
        bool, Option("--zeros", help="Take the zeros and calibrations that are now in force.")
    ] = False,
    guarantee: o.GuaranteeFile = None,
    reason: Annotated[str, Option(metavar="TEXT", help="Why. The report prints it.")] = "",
    undo: Annotated[bool, Option("--undo", help="Withdraw the last amendment.")] = False,
    db: o.DbFile = o.DB,
    as_json: o.Json = False,
) -> None:
    """Correct a stored run. The original stays beside it, and every report says what changed.

    Example: pumpdaq amend last --rig rig.toml --reason 'wrong bore'
    """
    from daq.rig.guarantee import load_guarantee
    from daq.store import amending
    from daq.store.database import Database
    from daq.store.headers import find_run
    from daq.store.runs import load_run, stored_rig

    corrects = name is not None or bool(info or rig or constants or zeros or guarantee)
    if corrects == undo:
        raise InputError(
            "Give either what to correct (--name, --info, --rig, --set, --zeros, --guarantee), "
            "or --undo."
        )
    why = o.storable(reason).strip()
    with Database(db) as database, database.writing() as connection:
        run_id = find_run(connection, run)
        if undo:
            amendment = amending.undo(connection, run_id, why)
        else:
            other_rig = (
                rig_for_run(connection, run_id, rig, constants) if rig or constants else None
            )
            used_rig = other_rig or stored_rig(connection, run_id)
            correction = amending.Correction(
                name=None if name is None else o.storable(name),
                info=o.info_of(info),
                rig=other_rig,
                zeros=zeros,
                guarantee=load_guarantee(guarantee, used_rig) if guarantee else None,
            )
            amendment = amending.amend(connection, run_id, correction, why)
        amended = load_run(connection, run_id)
    if as_json:
        print_json(amended.to_json())
        return
    say(f"Run {run_id} has amendment {amendment.number}. --original shows it as it was recorded.")
    for line in [*amendment.changes, *amended.notes]:
        say(f"  {line}")
