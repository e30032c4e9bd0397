"""`pumpdaq simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq.cli import options as o
from daq.cli.output import print_json, say
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.rehearsal.rehearsal import Rehearsal


def simulate(
    rig: Annotated[
        Path | None, Option(metavar="FILE", help="The rig file. Else rig.toml, or the HTL rig.")
    ] = None,
    rest: Annotated[bool, Option("--rest", help="Keep the pump at rest, gauges vented.")] = False,
    step: Annotated[
        str | None, Option(metavar="D", help="Turn the throttle a step after each such time.")
    ] = None,
    duration: Annotated[str | None, Option(metavar="D", help="Stop after this time.")] = None,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """Run the simulator alone, for other Modbus clients. It listens on loopback only.

    Example: pumpdaq simulate --step '10 s' --fault 'late on=inputs chance=0.05'
    """

    from daq.files import example_rig
    from daq.host.event_loop import run_in_new_loop

    usual_rig = o.RIG if o.RIG.exists() else example_rig()
    routine = Routine.VENT if rest else Routine.RUN_AT_DUTY
    rehearsal = rehearse(o.rig_of(rig or usual_rig), routine, fault or (), in_place=True)
    dwell = o.amount("--step", step, "0.1 s", "24 h")
    seconds = o.amount("--duration", duration, *o.DURATIONS)
    run_in_new_loop(_session(rehearsal, dwell, seconds, as_json))


async def _session(
    rehearsal: "Rehearsal", dwell: float | None, seconds: float | None, as_json: bool
) -> None:
    import asyncio

    from daq.cli.desk import LOOK_EVERY, open_desk

    async with open_desk() as desk, rehearsal.connected(), asyncio.TaskGroup() as tasks:
        _announce(rehearsal, as_json)
        rehearsal.actuators.on_write.append(lambda name, text: desk.say(f"{name} = {text}"))
        if seconds:
            asyncio.get_running_loop().call_later(seconds, desk.stop)
        rounds = tasks.create_task(rehearsal.hands.technician.make_rounds(dwell)) if dwell else None
        while not desk.stopping:
            desk.poll()
            await asyncio.sleep(LOOK_EVERY)
        if rounds:
            rounds.cancel()


def _announce(rehearsal: "Rehearsal", as_json: bool) -> None:
    from daq.rehearsal.ports import served_bus_json, served_bus_lines

    served = {connection.wiring.name: connection.wiring for connection in rehearsal.served}
    if as_json:
        print_json({"buses": {name: served_bus_json(wiring) for name, wiring in served.items()}})
        return
    lines = [f'Simulating "{rehearsal.rig.name}". q or Ctrl-C stops it.']
    for name, bus in rehearsal.rig.buses.items():
        if name in served:
            lines += served_bus_lines(served[name])
        else:
            lines.append(f"{name}: not served, since the simulator does not speak {bus.protocol}.")
    say("\n".join(lines))
