"""Carrying out the steps of a sequence, one after the other."""

from collections.abc import Awaitable, Mapping, Sequence
from typing import TypeVar, assert_never

from daq.errors import RigError
from daq.evaluation.events import EventKind
from daq.evaluation.npsh import suction_series
from daq.evaluation.observed import checks_of, observe
from daq.evaluation.plausibility import evaluate
from daq.evaluation.points import STALLED
from daq.evaluation.window import Window
from daq.physics.quantities import Quantity
from daq.sequences.file import TestSequence
from daq.sequences.seek import Search
from daq.sequences.steps import (
    ConfirmStep,
    PointOptions,
    PointStep,
    Seek,
    SeekStep,
    SetStep,
    Step,
    SweepStep,
    WaitStep,
    ZeroStep,
)
from daq.signals.zeroing import channels_to_zero
from daq.station.requests import Request
from daq.station.station import Station
from daq.supervisor import points, zeroing
from daq.supervisor.answers import Answers, Operator, Readings

T = TypeVar("T")


class AbortedError(RigError):
    """Somebody, or something, has stopped the sequence."""


class OutOfReachError(RigError):
    """`seek` has given up."""


class StepRunner:
    """The steps of one sequence, and how far they have got."""

    def __init__(
        self, station: Station, request: Request, sequence: TestSequence, operator: Operator
    ) -> None:
        # The step that is under way, counted from 1.
        self.position = 0
        # A pause leaves the outputs and the interlocks as they are.
        self.paused = False
        self.is_asking = False
        self._station = station
        self._rig = station.rig
        self._hands = station.surroundings.hands
        self._request = request
        self._steps = sequence.steps
        self._operator = operator
        self._answers = Answers(self._confirm_for_zero, self._read)

    @property
    def doing(self) -> str:
        if not self.position:
            return "Starting"
        step = self._steps[self.position - 1]
        return f"Step {self.position} of {len(self._steps)}: {step.describe()}"

    @property
    def progress(self) -> float:
        """From 0 to 1. Each point counts as a step."""
        earlier_steps = self._steps[: max(self.position - 1, 0)]
        done = sum(1 for step in earlier_steps if not step.points)
        if run := self._station.recorder.run:
            done += len(run.points)
        return done / sum(step.points or 1 for step in self._steps)

    def pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            message = "Paused. The rig runs on." if paused else "Resumed."
            self._station.log.tell(EventKind.PAUSE, message)

    async def run(self) -> None:
        for step in self._steps:
            self.position += 1
            await self._wait_while_paused()
            self._operator.say(self.doing)
            await self._do(step)

    async def _do(self, step: Step) -> None:
        match step:
            case ConfirmStep():
                await self._confirm(step.confirm)
            case ZeroStep():
                await self._zero(step.zero)
            case SetStep():
                await self._set(step.set)
            case WaitStep():
                await self._station.pause(step.wait)
            case SweepStep():
                with self._station.doubts.sweeping():
                    await self._sweep(step)
            case SeekStep():
                with self._station.doubts.sweeping():
                    await self._seek(step.seek)
            case PointStep():
                await self._take_points(step.point)
            case _:
                assert_never(step)

    async def _wait_while_paused(self) -> None:
        points.check_wanted(self._station, self._request)
        while self.paused:
            await self._station.pause()

    async def _ask(self, answer: Awaitable[T]) -> T:
        self.is_asking = True
        try:
            return await answer
        finally:
            self.is_asking = False

    async def _read(self, channels: Sequence[str]) -> Readings:
        return await self._ask(self._operator.read(channels))

    async def _confirm(self, question: str) -> None:
        if not await self._ask(self._operator.confirm(question)):
            raise AbortedError(f"Not confirmed: {question}")
        self._station.log.note(EventKind.CONFIRM, f"Confirmed by {self._operator.who}: {question}")
        # The operator may have changed the rig before answering.
        self._station.averaging.restart()

    async def _confirm_for_zero(self, question: str) -> bool:
        """A `confirm` step just before a zero stands in for the usual questions."""
        follows_a_confirm = self.position > 1 and isinstance(
            self._steps[self.position - 2], ConfirmStep
        )
        if not follows_a_confirm:
            await self._confirm(question)
        return True

    async def _zero(self, channels: Sequence[str]) -> None:
        names = channels_to_zero(self._rig, channels)
        # The step before may only just have switched the pump off.
        coasting = self._rig.steady.timeout
        await zeroing.zero(self._station, self._request, names, self._answers, coasting=coasting)

    async def _set(self, texts: Mapping[str, str], *, quietly: bool = False) -> None:
        for name, text in texts.items():
            await self._wait_while_paused()
            setting = self._rig.outputs[name].parse(text)
            await self._station.mover.set(self._request, name, setting, quietly=quietly)

    async def _steady_window(self) -> Window:
        """The next steady window, or at the timeout whatever there is. A pause starts it again."""
        while True:
            await self._wait_while_paused()
            window = await points.steady_window(self._station, self._request, lambda: self.paused)
            if not self.paused:
                break
        lacking = [
            name
            for name, raw in window.measured.items()
            if name in self._rig.roles and raw.raw is None
        ]
        if lacking:
            problems = self._station.live().problems
            raise RigError("\n".join([f"{', '.join(lacking)} has no value.", *problems]))
        return window

    async def _take_point(self, options: PointOptions) -> None:
        window = await self._steady_window()
        point = await points.store_point(
            self._station,
            self._request,
            window,
            self._answers,
            expect=options.expect,
            reference=options.reference,
        )
        for check in checks_of(point):
            kind = EventKind.LIMIT if check.passed else EventKind.MISS
            self._station.log.tell(kind, f"{check}: {check.word}.")
        if STALLED in point.doubts:
            raise RigError(STALLED.cause)

    async def _take_points(self, options: PointOptions) -> None:
        for number in range(1, options.count + 1):
            if options.prompt and not await self._wants_point(options, number):
                return
            self._hands.start_pump()
            self._hands.turn_valve()
            await self._take_point(options)

    async def _wants_point(self, options: PointOptions, number: int) -> bool:
        question = str(options.prompt)
        if options.count > 1:
            question = f"{question} (point {number} of up to {options.count})"
        # A limit cannot be passed by declining to measure it.
        if options.expect and number == 1:
            await self._confirm(question)
            return True
        is_wanted = await self._ask(self._operator.confirm(question))
        self._station.averaging.restart()
        return is_wanted

    async def _sweep(self, step: SweepStep) -> None:
        self._hands.start_pump()
        run = self._station.recorder.require_run()
        earlier_points = len(run.points)
        for duty in step.duties():
            await self._set(duty, quietly=True)
            try:
                if step.keep:
                    await self._seek(step.keep)
            except OutOfReachError as error:
                if len(run.points) == earlier_points:
                    raise
                # Deep cavitation ends a suction series this way.
                self._station.log.tell(EventKind.SWEEP, f"The sweep ends early. {error}")
                return
            await self._take_point(PointOptions())
            if step.keep and self._cavitates_heavily(earlier_points):
                message = "The sweep ends early: the pump cavitates heavily."
                self._station.log.tell(EventKind.SWEEP, message)
                return

    def _cavitates_heavily(self, earlier_points: int) -> bool:
        own_points = self._station.recorder.require_run().points[earlier_points:]
        return any(series.broken_down for series in suction_series(self._rig, own_points))

    async def _seek(self, seek: Seek) -> None:
        self._hands.start_pump()
        control = self._station.control
        output = self._rig.outputs[seek.by]
        search = Search(seek.goal.number, seek.tolerance, output.limits.low, output.limits.high)
        setting = control.outputs.settings.get(seek.by)
        if setting is None:
            setting = await control.outputs.read(seek.by)
        while (setting := search.after(setting, await self._measure(seek))) is not None:
            await self._station.mover.set(self._request, seek.by, setting, quietly=True)
        if not search.reached:
            nearest = Quantity(float(f"{search.best.value:.4g}"), seek.goal.unit)
            raise OutOfReachError(
                f"{seek.name} = {seek.goal} is out of reach: the nearest was {nearest}, "
                f"with {seek.by} at {output.text(search.best.setting)}."
            )

    async def _measure(self, seek: Seek) -> float:
        window = await self._steady_window()
        if points.is_at_rest_against_orders(self._station, window):
            raise RigError(STALLED.cause)
        readings = points.readings_of(self._station, window)
        outcome = evaluate(self._rig, readings)
        value = observe(self._rig, seek.name, seek.goal.unit, readings, outcome)
        if value is None:
            raise RigError(f"seek: {seek.name} has no value. Does the pump run?")
        return value
