"""A sequence at the terminal: progress, questions, pausing and signals."""

import asyncio
import signal
from collections.abc import Mapping
from collections.abc import Sequence as Names
from dataclasses import dataclass
from pathlib import Path

from daq.cli.desk import Desk, StoppedError, open_desk
from daq.cli.views import live_text, point_line
from daq.errors import InputError, PumpdaqError, RigError
from daq.evaluation.points import Point
from daq.evaluation.readings import RawReading
from daq.reports.text_plot import growing_curve
from daq.rig.model import Rig
from daq.sequences.file import Sequence
from daq.sequences.runner import Runner
from daq.station.opening import Writes, open_station
from daq.station.simulation import Simulation
from daq.station.station import Station


@dataclass
class Ending:
    run_id: int | None = None
    error: PumpdaqError | None = None
    signal: int | None = None


class _Operator:
    def __init__(self, station: Station, desk: Desk, yes: bool) -> None:
        self.station, self.desk, self.yes = station, desk, yes
        self.who, self.asking = "--yes" if yes else "the operator", False

    def say(self, text: str) -> None:
        self.desk.say(text)

    async def confirm(self, question: str) -> bool:
        if self.yes:
            self.say(f"{question} (--yes)")
            return True
        self.asking = True
        try:
            return await self.desk.confirm(self.station, question)
        finally:
            self.asking = False

    async def read(self, names: Names[str]) -> Mapping[str, RawReading]:
        self.asking = True
        try:
            return await self.desk.ask_readings(self.station, names)
        finally:
            self.asking = False

    def taken(self, point: Point) -> None:
        """Enter repeats a point's reading, and never one that was typed for a zero."""
        self.desk.typed = dict(point.raw.measured)
        self.say(point_line(point))


def _view(station: Station, runner: Runner) -> str:
    marks = ["PAUSED"] * runner.paused + ["SIMULATED"] * bool(station.simulation)
    parts = ["   ".join([f"\n{runner.doing}", *marks])]
    if station.rig.scanned:
        why_unsteady = station.window().why_unsteady
        settings = (
            f"{name} {station.control.text_of(name) or '–'}" for name in station.rig.outputs
        )
        parts += [live_text(station.rig, station.live()), "   ".join(settings)]
        parts.append(f"○ not steady: {why_unsteady}" if why_unsteady else "● steady")
    elif station.recording:
        parts.append(growing_curve(station.rig, station.recording.counted))
    return "\n".join(filter(None, parts))


async def _attend(runner: Runner, operator: _Operator, desk: Desk) -> None:
    """Lines from a pipe are kept for the questions, so only a terminal has keys."""
    while not desk.stopping:
        if desk.keyboard.is_terminal and not operator.asking and desk.poll("qp") == "p":
            runner.pause(not runner.paused)
        await asyncio.sleep(0.02)


def run_at_desk(
    rig: Rig,
    sequence: Sequence,
    db: Path,
    simulation: Simulation | None,
    yes: bool,
    name: str = "",
    info: Mapping[str, str] | None = None,
) -> Ending:
    ending = Ending()

    async def session(desk: Desk) -> None:
        if desk.keyboard.exhausted() and sequence.typed:
            raise InputError(
                f"The sequence needs typed readings of {', '.join(sequence.typed)}, and nobody is "
                "there to type. Run it at a terminal, or give each with --set."
            )
        if desk.keyboard.exhausted() and sequence.asks and not yes:
            raise InputError("The sequence has questions, and nobody is there. Add --yes.")
        writes = Writes.AT_START_AND_END
        async with open_station(rig, db, simulation=simulation, writes=writes) as station:
            operator = _Operator(station, desk, yes)
            runner = Runner(station, sequence, operator)
            station.on_point.append(operator.taken)
            desk.view, desk.prompt = lambda: _view(station, runner), "p: pause   q: stop   >"

            def abort() -> None:
                cause = signal.Signals(desk.signal).name if desk.signal else "the operator"
                runner.abort(f"Stopped by {cause}.")
                station.prepare_to_end()

            desk.on_stop = abort
            if desk.stopping:
                abort()
            attending = asyncio.create_task(_attend(runner, operator, desk))
            try:
                await runner.run(name, info)
            finally:
                desk.on_stop, ending.run_id = None, runner.run_id
                attending.cancel()

    async def at_desk() -> None:
        async with open_desk(controlling=True) as desk:
            try:
                await session(desk)
            except StoppedError as error:
                ending.error = InputError(f"{error} Answer it, or add --yes for confirmations.")
            except PumpdaqError as error:
                ending.error = error
            except Exception as error:
                ending.error = RigError(f"pumpdaq has failed, and stopped the rig: {error!r}")
            ending.signal = desk.signal
            stopped = desk.stopping
        if stopped:
            # An impatient second Ctrl-C must not cost the table and the JUnit file.
            asyncio.get_running_loop().remove_signal_handler(signal.SIGINT)
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    asyncio.run(at_desk())
    return ending
