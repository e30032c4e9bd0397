"""`pumpdaq calibrate`."""

from typing import Annotated

from typer import Argument, Option

from daq.cli import options as o
from daq.errors import InputError
from daq.rehearsal.routine import Routine


def calibrate(
    channel: Annotated[str, Argument(metavar="CHANNEL")],
    point: Annotated[
        list[str] | None,
        Option(metavar="RAW=VALUE", help="A reference point. With none, you are guided."),
    ] = None,
    degree: Annotated[int, Option(min=1, max=3, help="1 is a straight line.")] = 1,
    history: Annotated[bool, Option("--history", help="List calibrations and zeros.")] = False,
    clear: Annotated[bool, Option("--clear", help="Go back to the rig file's values.")] = False,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    as_json: o.Json = False,
) -> None:
    """Store a channel's calibration. It replaces the range, and every zero before it.

    Example: pumpdaq calibrate flow_dp --point '3.98 mA=0 bar' --point '19.95 mA=5 bar'
    """

    from daq.cli import calibration_views as views
    from daq.cli.calibration_desk import guide
    from daq.host.event_loop import run_in_new_loop
    from daq.store.adjustments import Cleared, Entry
    from daq.store.schema import timestamp
    from daq.supervisor import calibrating

    loaded = o.rig_of(rig)
    loaded.channel(channel)
    if [bool(point), history, clear].count(True) > 1:
        raise InputError("--point, --history and --clear do different things. Keep one.")
    if history:
        views.present_history(loaded, channel, db, simulate, as_json)
        return
    calibrating.channel_to_calibrate(loaded, channel)
    entry: Entry
    if clear:
        entry = Cleared(timestamp())
    elif point:
        entry = calibrating.fit_texts(loaded, channel, point, degree)
    else:
        surroundings = o.surroundings_of(loaded, simulate, Routine.VENT)
        entry = run_in_new_loop(guide(surroundings, channel, degree))
    calibrating.store_entry(db, loaded, channel, entry, simulate)
    # The guide has shown the residuals and warnings before it asked.
    views.present_stored(loaded, channel, entry, simulate, as_json, with_fit=bool(point))
