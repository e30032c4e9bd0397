"""Running a sequence on a station. However it ends, the safe state comes first."""

import asyncio
import time
from collections.abc import Mapping
from collections.abc import Sequence as Names
from contextlib import nullcontext, suppress
from typing import Protocol

from daq.errors import PumpdaqError, RigError, StoreError
from daq.evaluation.events import EventKind
from daq.evaluation.npsh import suction_series
from daq.evaluation.observed import checks_of, observe
from daq.evaluation.operating_state import shaft_turns
from daq.evaluation.readings import RawReading, read_channels
from daq.evaluation.results import evaluate
from daq.evaluation.status import RunStatus
from daq.evaluation.window import Window
from daq.physics.quantities import Quantity
from daq.rig.roles import ROLES
from daq.sequences.file import Sequence
from daq.sequences.seek import Search
from daq.sequences.steps import PointStep, Seek, Step
from daq.signals.zeroing import channels_to_zero
from daq.station import zeroing
from daq.station.station import Station


class Operator(Protocol):
    """Whoever answers for the rig: a terminal, a web page or a program."""

    # Who a confirmation is recorded as coming from.
    who: str

    def say(self, text: str) -> None: ...

    async def confirm(self, question: str) -> bool: ...

    async def read(self, names: Names[str]) -> Mapping[str, RawReading]: ...


class AbortedError(RigError):
    """Somebody, or an interlock, has stopped the sequence."""


class OutOfReachError(RigError):
    """`seek` has given up."""


class Runner:
    """`position` counts steps from 1. While `paused`, outputs and interlocks stay as they are."""

    def __init__(self, station: Station, sequence: Sequence, operator: Operator) -> None:
        self.station, self.sequence, self.operator = station, sequence, operator
        self.position, self.paused = 0, False
        self.run_id: int | None = None
        self._abort_reason: str | None = None

    @property
    def doing(self) -> str:
        steps = self.sequence.steps
        if not self.position:
            return "Starting"
        return f"Step {self.position} of {len(steps)}: {steps[self.position - 1]}"

    @property
    def progress(self) -> float:
        """From 0 to 1. Each point counts as a step."""
        steps, run = self.sequence.steps, self.station.recording
        done = sum(not step.points for step in steps[: max(self.position - 1, 0)])
        return (done + (len(run.points) if run else 0)) / sum(step.points or 1 for step in steps)

    def pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            self.station.event(
                EventKind.PAUSE, "Paused. The rig runs on." if paused else "Resumed."
            )

    def abort(self, reason: str) -> None:
        self._abort_reason = self._abort_reason or reason
        self.station.control.begin_stop()

    async def run(self, name: str = "", info: Mapping[str, str] | None = None) -> int:
        """Returns the run's number. An early end raises, and `run_id` has the points so far."""
        station, control = self.station, self.station.control
        stops = control.stops
        await station.first_readings(give_up=lambda: self._abort_reason is not None)
        if control.armed or control.outputs.with_safe_value.keys() - control.outputs.settings:
            stops += 1
            await control.stop()
        if control.stops != stops:
            raise AbortedError(self._abort_reason or "Stopped by the operator.")
        self._refuse_unless_ready()
        if station.simulation and (idle := station.simulation.idle_outputs()):
            self.operator.say(idle)
        steps = asyncio.create_task(self._steps(name or self.sequence.name, info))
        control.on_stop.append(steps.cancel)
        try:
            try:
                await asyncio.wait([steps])
            finally:
                control.on_stop.remove(steps.cancel)
                steps.cancel()
                await control.stop()
            if steps.cancelled():
                station.check()
                tripped = control.tripped and f"Interlock tripped: {control.tripped}"
                raise AbortedError(tripped or self._abort_reason or "Stopped by the operator.")
            steps.result()
        except BaseException as error:
            await self._end_early(steps, error)
            raise
        await station.finish_run()
        assert self.run_id
        return self.run_id

    async def _end_early(self, steps: asyncio.Task[None], error: BaseException) -> None:
        await asyncio.wait([steps])
        if not steps.cancelled():
            steps.exception()
        station = self.station
        if station.recording and station.recording.id == self.run_id and station.writer:
            known = isinstance(error, PumpdaqError)
            reason = str(error) if known else f"{type(error).__name__} {error}".strip()
            station.note(EventKind.ABORT, f"Aborted in step {self.position}: {reason}")
            with suppress(StoreError, RigError):
                await station.finish_run(RunStatus.ABORTED)

    def _refuse_unless_ready(self) -> None:
        station, live = self.station, self.station.live()
        if self._abort_reason:
            raise AbortedError(self._abort_reason)
        # Some tachometers are silent until the shaft turns.
        lacking = [
            name
            for name, reading in live.readings.items()
            if name in ROLES and name in station.rig.scanned and reading.value is None
            if (name, reading.quality) != ("speed", "stale")
        ]
        if lacking or station.control.tripped or station.control.unconfirmed:
            why = f": {', '.join(lacking)} has no value" if lacking else ""
            raise RigError("\n".join([f"The sequence is not started{why}.", *live.problems]))

    async def _steps(self, name: str, info: Mapping[str, str] | None) -> None:
        starting = asyncio.create_task(self.station.start_run(name, info, self.sequence.plan))
        try:
            await asyncio.shield(starting)
        finally:
            self.run_id = (await starting).id
        confirmed = False
        for step in self.sequence.steps:
            self.position += 1
            await self._while_paused()
            self.operator.say(self.doing)
            await self._do(step, confirmed)
            confirmed = step.confirm is not None

    async def _while_paused(self) -> None:
        self.station.check()
        while self.paused:
            await self.station.pause()

    async def _do(self, step: Step, confirmed: bool) -> None:
        if step.confirm:
            await self._confirm(step.confirm)
        elif step.zero is not None:
            await self._zero(channels_to_zero(self.station.rig, step.zero), confirmed)
        elif step.set:
            await self._set(step.set)
        elif step.wait is not None:
            await self.station.pause(step.wait)
        elif step.seek:
            await self._seek(step.seek)
        elif step.point:
            await self._points(step.point)
        else:
            await self._sweep(step)

    async def _confirm(self, question: str) -> None:
        if not await self.operator.confirm(question):
            raise AbortedError(f"Not confirmed: {question}")
        self.station.note(EventKind.CONFIRM, f"Confirmed by {self.operator.who}: {question}")
        self.station.disturb()

    async def _zero(self, names: list[str], confirmed: bool) -> None:
        """A `confirm` just before it stands in for the usual questions."""
        station = self.station
        with station.simulation.vented() if station.simulation else nullcontext():
            deadline = time.monotonic() + station.rig.steady.timeout
            while shaft_turns(station.rig, station.live().readings) and time.monotonic() < deadline:
                await station.pause()
            for question in [] if confirmed else zeroing.questions(station, names):
                await self._confirm(question)
            typed = await self._read([name for name in names if name in station.rig.typed])
            await zeroing.zero(station, names, None, typed)
        station.disturb()

    async def _read(self, names: list[str]) -> Mapping[str, RawReading]:
        return await self.operator.read(names) if names else {}

    async def _set(self, settings: Mapping[str, str], quietly: bool = False) -> None:
        for name, value in settings.items():
            await self._while_paused()
            await self.station.control.set(name, value, quietly=quietly)

    async def _steady(self) -> Window:
        """The first steady window since the last write, or at the timeout whatever there is."""
        station = self.station
        while True:
            await self._while_paused()
            window = await station.settle(lambda: self.paused)
            if not self.paused:
                break
        gone = [n for n, c in window.channels.items() if n in ROLES and c.measured.raw is None]
        if gone:
            problems = station.live().problems
            raise RigError("\n".join([f"{', '.join(gone)} has no value.", *problems]))
        return window

    async def _take(self, step: PointStep) -> None:
        station = self.station
        window = await self._steady()
        typed = await self._read(list(station.rig.typed))
        point = await station.take_point(
            window, typed, expect=step.expect, reference=step.reference
        )
        station.disturb()
        for check in checks_of(point):
            station.event(
                EventKind.LIMIT if check.passed else EventKind.MISS, f"{check}: {check.word}."
            )

    async def _points(self, step: PointStep) -> None:
        for taken in range(step.count):
            if step.prompt:
                more = f" (point {taken + 1} of up to {step.count})" if step.count > 1 else ""
                # A limit cannot be passed by declining to measure it.
                if step.expect and not taken:
                    await self._confirm(step.prompt + more)
                elif not await self.operator.confirm(step.prompt + more):
                    return
                self.station.disturb()
            if simulation := self.station.simulation:
                simulation.by_hand(next_flow=True)
            await self._take(step)

    async def _sweep(self, step: Step) -> None:
        if simulation := self.station.simulation:
            simulation.by_hand(next_flow=False)
        for taken, duty in enumerate(step.duties()):
            await self._set(duty, quietly=True)
            try:
                if step.keep:
                    await self._seek(step.keep)
            except OutOfReachError as error:
                # Deep cavitation ends a suction series this way.
                if not taken:
                    raise
                self.station.event(EventKind.SWEEP, f"The sweep ends early. {error}")
                return
            await self._take(PointStep())
            own = self.station.open_run().points[-taken - 1 :]
            if step.keep and any(s.broken_down for s in suction_series(self.station.rig, own)):
                self.station.event(
                    EventKind.SWEEP, "The sweep ends early: the pump cavitates heavily."
                )
                return

    async def _seek(self, seek: Seek) -> None:
        station, rig, outputs = self.station, self.station.rig, self.station.control.outputs
        if station.simulation:
            station.simulation.by_hand(next_flow=False)
        output, unit = rig.outputs[seek.by], seek.goal.unit
        search = Search(seek.goal.number, seek.tolerance, output.limits.low, output.limits.high)
        setting = outputs.settings.get(seek.by)
        setting = await outputs.read(seek.by) if setting is None else setting
        while True:
            readings = read_channels(rig, station.conversions, (await self._steady()).measured)
            value = observe(rig, seek.name, unit, readings, evaluate(rig, readings))
            if value is None:
                raise RigError(f"seek: {seek.name} has no value. Does the pump run?")
            if (setting := search.after(setting, value)) is None:
                break
            await station.control.set(seek.by, setting, quietly=True)
        if not search.reached:
            at, nearest = search.best
            raise OutOfReachError(
                f"{seek.name} = {seek.goal} is out of reach: the nearest was "
                f"{Quantity(float(f'{nearest:.4g}'), unit)}, with {seek.by} at {output.text(at)}."
            )
