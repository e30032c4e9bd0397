"""The life of one sequence on the rig. However it ends, the safe state comes first."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from daq.errors import PumpdaqError, RigError, UnsafeError, error_after_stop
from daq.evaluation.events import EventKind
from daq.evaluation.readings import Reading
from daq.sequences.file import TestSequence
from daq.signals.quality import Quality
from daq.station.recording import RunDetails
from daq.station.requests import Request
from daq.station.station import Station
from daq.supervisor.answers import Operator
from daq.supervisor.step_runner import AbortedError, StepRunner


def _nothing() -> None:
    pass


class SequenceRun:
    """A sequence that has the rig. Only a stop ends it early, so every end has a known cause."""

    def __init__(
        self,
        station: Station,
        request: Request,
        sequence: TestSequence,
        operator: Operator,
        details: RunDetails,
    ) -> None:
        self.sequence = sequence
        # The run's number, as soon as it has one. It keeps its points after an abort.
        self.run_id: int | None = None
        self.on_start: Callable[[], None] = _nothing
        self.on_end: Callable[[], None] = _nothing
        self._station = station
        self._control = station.control
        self._request = request
        self._details = replace(
            details, name=details.name or sequence.name, plan=sequence.plan, zeroes=sequence.zeroes
        )
        self._has_started_or_ended = asyncio.Event()

        self.steps = StepRunner(station, self._request, sequence, operator)
        # It gives the error that the sequence ended with, or None.
        self.task = asyncio.create_task(self._run())

    @property
    def is_asking(self) -> bool:
        return self.steps.is_asking

    async def started(self) -> int:
        """The run's number. It raises if the sequence was refused or stopped before it had one."""
        await self._has_started_or_ended.wait()
        return self.run_id or await self.finished()

    async def finished(self) -> int:
        """The run's number, once it is stored. An early end raises its cause."""
        error = await asyncio.shield(self.task)
        if error:
            raise error
        assert self.run_id
        return self.run_id

    async def _run(self) -> PumpdaqError | None:
        try:
            await self._prepare()
            await self._record()
        except PumpdaqError as error:
            return error
        finally:
            self._has_started_or_ended.set()
            self.on_end()
        return None

    async def _prepare(self) -> None:
        await self._until_safe()
        await self._station.first_readings(give_up=lambda: self._request.cancelled_by)
        if error := self._why_stopped():
            raise error
        live = self._station.live()
        rig = self._station.rig
        needed = [name for name in rig.scanned if name in rig.roles]
        lacking = [name for name in needed if _lacks(name, live.readings[name])]
        if lacking:
            refusal = f"The sequence is not started: {', '.join(lacking)} has no value."
            raise RigError("\n".join([refusal, *live.problems]))
        if live.tripped:
            raise RigError("\n".join(["The sequence is not started.", *live.problems]))

    async def _until_safe(self) -> None:
        try:
            await self._control.stopped(patiently=False)
        except UnsafeError as unsafe:
            await self._control.stopped()
            # Somebody has just mended the rig, and may still have a hand in it.
            late = "The sequence is not started, because the safe state was confirmed only late."
            raise RigError("\n".join([late, *unsafe.problems])) from None

    async def _record(self) -> None:
        recorder = self._station.recorder
        self.run_id = (await recorder.start_run(self._details)).id
        self._has_started_or_ended.set()
        self.on_start()

        error = await self._run_steps()
        error = await self._make_safe(error)
        if error is None:
            await recorder.finish_run()
            self._station.check()
            return
        await recorder.abort_run(EventKind.ABORT, f"Aborted in step {self.steps.position}: {error}")
        raise error

    async def _run_steps(self) -> PumpdaqError | None:
        """Returns why they ended early."""
        if error := self._why_stopped():
            return error
        steps = asyncio.create_task(self.steps.run())
        self._control.on_stop.append(steps.cancel)
        try:
            await asyncio.wait([steps])
        finally:
            self._control.on_stop.remove(steps.cancel)
            steps.cancel()
        raised = None if steps.cancelled() else steps.exception()
        # After a stop, whatever a step has raised is only a consequence.
        if error := self._why_stopped():
            return error
        if raised is None:
            return None
        return error_after_stop(raised)

    def _why_stopped(self) -> PumpdaqError | None:
        cause = self._request.cancelled_by
        failure = self._station.failure
        # A failure keeps its own kind of error, unless something else had stopped the rig first.
        if failure and cause in (None, str(failure)):
            return failure
        return AbortedError(cause) if cause else None

    async def _make_safe(self, error: PumpdaqError | None) -> PumpdaqError | None:
        """Returns the error to end with. An unconfirmed safe state is told before any other."""
        try:
            await self._control.stop(str(error or "The sequence has ended."))
        except UnsafeError as unsafe:
            return unsafe.after(error) if error else unsafe
        if error is None and self._control.tripped:
            return AbortedError(f"Interlock tripped: {self._control.tripped}")
        return error


def _lacks(name: str, reading: Reading) -> bool:
    """Whether a channel that the results need has no value."""
    # Some tachometers are silent until the shaft turns.
    is_silent_tachometer = name == "speed" and reading.quality is Quality.STALE
    return reading.value is None and not is_silent_tachometer
