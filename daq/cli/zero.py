"""`pumpdaq zero`."""

from typing import Annotated

from typer import Argument, Option

from daq.cli import options as o
from daq.cli.output import print_json
from daq.rehearsal.routine import Routine


def zero(
    channels: Annotated[
        list[str] | None,
        Argument(metavar="[CHANNEL]...", help="Else flow_dp, pump_dp, flow and torque."),
    ] = None,
    duration: Annotated[str | None, Option(metavar="D", help="Time to average over.")] = None,
    yes: o.Yes = False,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """Measure and store the rest readings. A gauge must be named, and open to air.

    Example: pumpdaq zero flow_dp outlet_pressure --duration '10 s'
    """

    from daq.cli.desk import open_desk
    from daq.cli.dialogue import Dialogue
    from daq.host.event_loop import run_in_new_loop
    from daq.signals.zeroing import channels_to_zero
    from daq.supervisor.opening import open_supervisor
    from daq.supervisor.zeroing import Zeroed

    loaded = o.rig_of(rig)
    names = channels_to_zero(loaded, channels or [])
    seconds = o.amount("--duration", duration, "10 ms", "1 h")
    surroundings = o.surroundings_of(loaded, simulate, Routine.VENT, fault)

    async def session() -> list[Zeroed]:
        async with open_desk() as desk, open_supervisor(surroundings, db) as supervisor:
            await supervisor.station.first_readings(give_up=desk.why_stopping)
            return await Dialogue(desk, supervisor).zero(names, seconds, yes=yes)

    zeroed = run_in_new_loop(session())
    if as_json:
        print_json({"simulated": simulate, "zeros": [entry.to_json() for entry in zeroed]})
