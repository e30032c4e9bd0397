"""`pumpdaq record`."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq.cli import options as o
from daq.cli.streams import stop_waiting_for_readers
from daq.errors import InputError, RigError
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.station.station import Station


def record(
    duration: Annotated[str | None, Option(metavar="D", help="Stop after this time.")] = None,
    rate: Annotated[
        str | None, Option(metavar="R|max", help="Scans a second, as in '20 Hz'.")
    ] = None,
    auto: Annotated[bool, Option("--auto", help="Take a point at each new steady state.")] = False,
    name: o.Name = "",
    constants: o.Constants = None,
    info: o.Info = None,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """Log a run. Enter takes a point; q, Ctrl-C or SIGTERM completes the run.

    Example: pumpdaq record --auto --name 'Pump 17' --info 'serial number=4711'
    """
    import asyncio

    from daq.cli.bench_session import BenchSession
    from daq.cli.desk import open_desk
    from daq.cli.stored import load
    from daq.cli.views import present_run
    from daq.host.event_loop import run_in_new_loop
    from daq.supervisor.opening import open_supervisor

    stop_waiting_for_readers()
    loaded = o.rig_of(rig, constants)
    details = o.details_of(name, info)
    seconds = o.amount("--duration", duration, *o.DURATIONS)
    hertz = _rate_of(rate)
    if auto and not loaded.scanned:
        raise InputError("--auto has nothing to watch: no channel of this rig names a device.")
    surroundings = o.surroundings_of(loaded, simulate, Routine.WALK_CURVES, fault)

    async def session() -> tuple[int, RigError | None]:
        async with open_desk() as desk, open_supervisor(surroundings, db, rate=hertz) as supervisor:
            station = supervisor.station
            await station.first_readings(give_up=desk.why_stopping)
            run_id = await supervisor.start_run(supervisor.request(), details)
            if seconds:
                left = seconds - station.recorder.require_run().elapsed
                asyncio.get_running_loop().call_later(left, desk.stop)
            await BenchSession(supervisor, desk, auto).run()
            return run_id, _silence_of(station)

    run_id, silence = run_in_new_loop(session())
    present_run(load(db, str(run_id)), as_json)
    if silence:
        raise silence


def _rate_of(text: str | None) -> float | None:
    from daq.rig.bench import RATES

    if text == "max":
        return math.inf
    is_bare_number = text is not None and text.replace(".", "", 1).isdecimal()
    return o.amount("--rate", f"{text} Hz" if is_bare_number else text, *RATES)


def _silence_of(station: "Station") -> RigError | None:
    problems = station.live().problems
    if station.inputs.heard_a_device or not problems:
        return None
    return RigError("\n".join(["No device answered during the run.", *problems]))
