"""`pumpdaq check` and `pumpdaq read`. Both only read."""

import time
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Exit, Option

from daq.cli import options as o
from daq.cli.output import complain, print_json, say
from daq.errors import InputError, RigError
from daq.rehearsal.routine import Routine

if TYPE_CHECKING:
    from daq.rig.model import Rig
    from daq.signals.conversion import Conversions
    from daq.station.live import Live
    from daq.station.station import Station
    from daq.station.surroundings import Surroundings

_LOG_EVERY = 1.0


def read(
    watch: Annotated[bool, Option("--watch", help="Keep the values live.")] = False,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """Read every channel once, with flow, head and power.

    Example: pumpdaq read --watch
    """
    from daq.cli.views import live_text

    if watch and as_json:
        raise InputError("--watch is for the eye, and --json is one document. Keep one.")
    loaded = o.rig_of(rig)
    surroundings = o.surroundings_of(loaded, simulate, Routine.RUN_AT_DUTY, fault)
    live = _look(surroundings, db, _keep_watching if watch else None).live
    if as_json:
        print_json(live.to_json() | {"simulated": simulate})
    else:
        if simulate:
            say("SIMULATED")
        say(live_text(loaded, live))
    _conclude(loaded, live)


def check(
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    simulate: o.Simulate = False,
    fault: o.FaultTexts = None,
    as_json: o.Json = False,
) -> None:
    """Validate the rig file and try each device. Nothing is written to any.

    Example: pumpdaq check --rig bench.toml
    """
    from datetime import UTC, datetime

    from daq.cli.views import live_text
    from daq.station.review import in_force, review

    loaded = o.rig_of(rig)
    outputs: dict[str, str | None] = dict.fromkeys(loaded.outputs)
    unread: list[str] = []

    async def read_outputs(station: "Station") -> None:
        for name, output in loaded.outputs.items():
            try:
                outputs[name] = output.text(await station.control.outputs.read(name))
            except RigError as error:
                unread.append(str(error))

    surroundings = o.surroundings_of(loaded, simulate, Routine.RUN_AT_DUTY, fault)
    live, conversions = _look(surroundings, db, read_outputs)
    adjusted = {name: in_force(conversion) for name, conversion in conversions.items()}
    adjusted = {name: text for name, text in adjusted.items() if text}
    notes = review(loaded, conversions, datetime.now(UTC).date())
    if as_json:
        found = {"simulated": simulate, "in_force": adjusted, "outputs": outputs, "notes": notes}
        print_json(live.to_json() | found)
    else:
        mark = "  (SIMULATED)" if simulate else ""
        say(f'{rig} is valid: "{loaded.name}"{mark}')
        say(f"\n{live_text(loaded, live, adjusted)}\n")
        for name, setting in outputs.items():
            say(_output_line(name, setting, loaded.outputs[name].safe))
        for note in notes:
            say(note)
    _conclude(loaded, live, unread)


def _output_line(name: str, setting: str | None, safe: str) -> str:
    if setting is None:
        return f"Output {name} is not known. Its safe value is {safe}."
    return f"Output {name} is {setting}. Its safe value is {safe}."


class _Look(NamedTuple):
    live: "Live"
    conversions: "Conversions"


def _look(
    surroundings: "Surroundings", db: Path, meanwhile: Callable[["Station"], Awaitable[None]] | None
) -> _Look:
    """Open the rig, wait for its readings, and close it again."""

    import logging

    from daq.host.event_loop import run_in_new_loop
    from daq.station.opening import open_station

    async def session() -> _Look:
        async with open_station(surroundings, db, storing=False) as station:
            await station.first_readings()
            if meanwhile:
                await meanwhile(station)
            return _Look(station.live(), station.inputs.conversions)

    # What is wrong is printed with the readings, so the log would only repeat it.
    logging.getLogger("pumpdaq").addHandler(logging.NullHandler())
    return run_in_new_loop(session())


async def _keep_watching(station: "Station") -> None:
    from daq.cli.desk import open_desk
    from daq.cli.views import live_text, operating_line

    async with open_desk() as desk:
        desk.view = lambda: live_text(station.rig, station.live())
        desk.prompt = "SIMULATED   q: stop" if station.surroundings.simulated else "q: stop"
        for problem in station.live().problems:
            desk.say(problem)
        next_log = 0.0
        while not desk.stopping:
            if not desk.screen.is_terminal and time.perf_counter() >= next_log:
                desk.say(operating_line(station.rig, station.live().outcome))
                next_log = time.perf_counter() + _LOG_EVERY
            desk.poll()
            await station.pause()


def _conclude(rig: "Rig", live: "Live", unread_outputs: Iterable[str] = ()) -> None:
    """Print what is wrong, and exit 3 if a device gave no value."""
    unread = list(unread_outputs)
    for problem in [*unread, *live.problems]:
        complain(problem)
    if unread or any(live.readings[name].value is None for name in rig.scanned):
        raise Exit(RigError.exit_code)
