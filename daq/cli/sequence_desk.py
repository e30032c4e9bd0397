"""A sequence at the terminal: progress, questions, pausing and signals."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from daq.cli.desk import LOOK_EVERY, CutShortError, Desk, open_desk
from daq.cli.dialogue import Dialogue
from daq.cli.views import live_text, point_line
from daq.errors import InputError, PumpdaqError, UnsafeError, error_after_stop
from daq.evaluation.points import Point
from daq.host.event_loop import run_in_new_loop
from daq.host.signals import StopSignal, ignore_further_interrupts
from daq.reports.text_plot import growing_curve
from daq.sequences.file import TestSequence
from daq.station.opening import Writes
from daq.station.recording import RunDetails
from daq.station.station import Station
from daq.station.surroundings import Surroundings
from daq.supervisor.answers import Readings
from daq.supervisor.opening import open_supervisor
from daq.supervisor.sequence_run import SequenceRun
from daq.supervisor.supervisor import Supervisor


@dataclass
class Ending:
    """How a sequence has ended. An aborted one has both a run and an error."""

    run_id: int | None = None
    # Where the run is. That is another file than was asked for, if that one had to be rescued.
    database: Path | None = None
    error: PumpdaqError | None = None
    signal: StopSignal | None = None

    @property
    def stopping_signal(self) -> StopSignal | None:
        """The signal that decides the exit code. An unconfirmed safe state outranks it."""
        if self.error is None or isinstance(self.error, UnsafeError):
            return None
        return self.signal


class _TerminalOperator:
    def __init__(self, supervisor: Supervisor, desk: Desk, yes: bool) -> None:
        self.who = "--yes" if yes else "the operator"
        self._desk = desk
        self._dialogue = Dialogue(desk, supervisor)
        self._yes = yes
        supervisor.station.recorder.on_point.append(self._show_point)

    def say(self, text: str) -> None:
        self._desk.say(text)

    async def confirm(self, question: str) -> bool:
        if self._yes:
            self.say(f"{question} (--yes)")
            return True
        return await self._dialogue.confirm(question)

    async def read(self, channels: Sequence[str]) -> Readings:
        return await self._dialogue.read(channels)

    def _show_point(self, point: Point) -> None:
        self._dialogue.repeatable = dict(point.raw.measured)
        self.say(point_line(point))


class SequenceSession:
    """One sequence, from opening the rig to closing it."""

    def __init__(
        self,
        surroundings: Surroundings,
        sequence: TestSequence,
        details: RunDetails,
        *,
        yes: bool,
        reset: bool = False,
    ) -> None:
        self._surroundings = surroundings
        self._sequence = sequence
        self._details = details
        self._yes = yes
        self._reset = reset
        self._ending = Ending()

    def run(self, db: Path) -> Ending:
        run_in_new_loop(self._at_desk(db))
        return self._ending

    async def _at_desk(self, db: Path) -> None:
        async with open_desk(controlling=True) as desk:
            try:
                self._refuse_if_nobody_is_there(desk)
                writes = Writes.AT_START_AND_END
                async with open_supervisor(self._surroundings, db, writes=writes) as supervisor:
                    await self._attend(supervisor, desk)
            except Exception as error:
                self._note(error)
            self._ending.signal = desk.signal
        if desk.stopping:
            # An impatient second Ctrl-C must not cost the table and the JUnit file.
            ignore_further_interrupts()

    def _note(self, error: Exception) -> None:
        """Keep the first error, unless it is news that the safe state is not confirmed."""
        first = self._ending.error
        if first is None:
            self._ending.error = _for_the_user(error)
        elif isinstance(error, UnsafeError) and not isinstance(first, UnsafeError):
            self._ending.error = error.after(first)

    def _refuse_if_nobody_is_there(self, desk: Desk) -> None:
        if not desk.keyboard.exhausted():
            return
        if typed := self._sequence.typed:
            raise InputError(
                f"The sequence needs typed readings of {', '.join(typed)}, and nobody is "
                "there to type. Run it at a terminal, or give each with --set."
            )
        if self._sequence.asks and not self._yes:
            raise InputError("The sequence has questions, and nobody is there. Add --yes.")

    async def _attend(self, supervisor: Supervisor, desk: Desk) -> None:
        operator = _TerminalOperator(supervisor, desk, self._yes)
        control = supervisor.station.control
        if self._reset and not (control.unconfirmed or desk.stopping):
            await supervisor.reset(supervisor.request())
        request = supervisor.request()
        running = supervisor.start_sequence(request, self._sequence, operator, self._details)

        def stop() -> None:
            supervisor.begin_stop(str(desk.why_stopping()))
            supervisor.station.recorder.prepare_to_end()
            # With nothing started, nobody need sit out `keep_trying` for a wrong address.
            if not control.safety.owes_a_stop:
                control.lose_patience()

        desk.view = lambda: _view(supervisor.station, running)
        desk.prompt = "p: pause   q: stop   >"
        desk.on_stop = stop
        if desk.stopping:
            stop()
        watching_keys = asyncio.create_task(_watch_keys(supervisor, desk))
        try:
            await running.finished()
        except PumpdaqError as error:
            self._note(error)
        finally:
            self._ending.run_id = running.run_id
            self._ending.database = supervisor.station.recorder.database.path
            desk.on_stop = None
            watching_keys.cancel()


def _for_the_user(error: Exception) -> PumpdaqError:
    if isinstance(error, CutShortError):
        return InputError(f"{error} Answer it, or add --yes for confirmations.")
    return error_after_stop(error)


async def _watch_keys(supervisor: Supervisor, desk: Desk) -> None:
    """Lines from a pipe are kept for the questions, so only a terminal has keys."""
    while desk.keyboard.is_terminal and (running := supervisor.sequence):
        if not running.is_asking and desk.poll("qp") == "p":
            supervisor.pause(not running.steps.paused)
        await asyncio.sleep(LOOK_EVERY)


def _view(station: Station, running: SequenceRun) -> str:
    title = f"\n{running.steps.doing}"
    if running.steps.paused:
        title += "   PAUSED"
    if station.surroundings.simulated:
        title += "   SIMULATED"
    parts = [title]
    if station.rig.scanned:
        parts += [live_text(station.rig, station.live()), _outputs(station), _steadiness(station)]
    elif run := station.recorder.run:
        parts.append(growing_curve(station.rig, run.counted))
    return "\n".join(part for part in parts if part)


def _outputs(station: Station) -> str:
    settings = [f"{name} {station.control.text_of(name) or '–'}" for name in station.rig.outputs]
    return "   ".join(settings)


def _steadiness(station: Station) -> str:
    why = station.averaging.window().why_unsteady
    return f"○ not steady: {why}" if why else "● steady"
