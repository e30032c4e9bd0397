"""`pumpdaq serve`."""

import os
from typing import Annotated

from typer import Option

from daq.cli import options as o
from daq.errors import InputError
from daq.rehearsal.routine import Routine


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
    import asyncio

    from daq.cli.desk import open_desk
    from daq.files import example_rig, shipped
    from daq.service import serving
    from daq.station.opening import Writes
    from daq.supervisor.opening import open_supervisor

    notices = []
    sequence_folder = rig.absolute().parent
    if simulate and rig == o.RIG and not rig.exists():
        rig = example_rig()
        sequence_folder = shipped("config") / "sequences/htl"
        notices.append("SIMULATED: the HTL rig, since there is no rig.toml.")
    elif simulate:
        notices.append("SIMULATED")
    loaded = o.rig_of(rig, constants)
    surroundings = o.surroundings_of(loaded, simulate, Routine.STEP_VALVE, fault)
    # Taken out of the environment, so that the processes that make reports do not get it.
    token = os.environ.pop("PUMPDAQ_TOKEN", "").strip() or None
    serving.check_token(host, token)
    broker = loaded.mqtt
    if mqtt and not broker:
        raise InputError("--mqtt needs an [mqtt] section in the rig file.")
    if broker and simulate and not mqtt:
        broker = None
        notices.append("A simulated rig stays off the MQTT broker. --mqtt puts it on.")

    async def session() -> None:
        async with (
            open_desk(controlling=True, keys=False) as desk,
            open_supervisor(surroundings, db, writes=Writes.AT_START_AND_END) as supervisor,
        ):
            for notice in notices:
                desk.say(notice)
            with serving.listen(host, port) as listener:
                await serving.serve(
                    supervisor,
                    listener,
                    token=token,
                    sequence_folder=sequence_folder,
                    mqtt=broker,
                    why_stopping=desk.why_stopping,
                )

    asyncio.run(session())
