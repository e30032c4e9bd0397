"""`pumpdaq serve`."""

import os
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq.cli import options as o
from daq.cli.streams import stop_waiting_for_readers
from daq.errors import InputError
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.station.surroundings import Surroundings


def serve(
    host: Annotated[
        str, Option(metavar="H", help="Beyond loopback it needs PUMPDAQ_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="P", min=0, max=65535)] = 8000,
    mqtt: Annotated[
        bool, Option("--mqtt", help="Use the real broker even with --simulate.")
    ] = False,
    constants: o.Constants = None,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
) -> None:
    """Serve the live page, the HTTP API and MQTT, until Ctrl-C or SIGTERM.

    Example: pumpdaq serve --simulate --port 8000
    """

    from daq.cli.desk import open_desk
    from daq.files import example_rig, shipped
    from daq.host.event_loop import run_in_new_loop
    from daq.service import serving
    from daq.station.restart import stop_by_the_old_wiring, stopping_despite_mistakes

    stop_waiting_for_readers()
    notices = []
    sequence_folder = rig.absolute().parent
    if simulate and rig == o.RIG and not rig.exists():
        rig = example_rig()
        sequence_folder = shipped("config") / "sequences/htl"
        notices.append("SIMULATED: the HTL rig, since there is no rig.toml.")
    elif simulate:
        notices.append("SIMULATED")

    def load() -> "Surroundings":
        loaded = o.rig_of(rig, constants)
        if mqtt and not loaded.mqtt:
            raise InputError("--mqtt needs an [mqtt] section in the rig file.")
        return o.surroundings_of(loaded, simulate, Routine.STEP_VALVE, fault)

    with stopping_despite_mistakes(rig, db, simulate=simulate):
        first = load()
        # Taken out of the environment, so that the processes that it starts do not get it.
        token = os.environ.pop("PUMPDAQ_TOKEN", "").strip() or None
        serving.check_token(host, token)
    if not simulate:
        stop_by_the_old_wiring(first.rig, db)
    uses_broker = mqtt or not simulate
    if first.rig.mqtt and not uses_broker:
        notices.append("A simulated rig stays off the MQTT broker. --mqtt puts it on.")

    async def session() -> None:
        async with open_desk(controlling=True, keys=False) as desk:
            for notice in notices:
                desk.say(notice)
            await serving.serve(
                first,
                serving.Settings(db, host, port, token, sequence_folder, uses_broker),
                load_again=load,
                why_stopping=desk.why_stopping,
            )

    run_in_new_loop(session())
