"""What a remote client may do to the station, and when. HTTP and MQTT both call this."""

import asyncio
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from daq.errors import ConflictError, InputError, NotFoundError, PumpdaqError, suggest
from daq.evaluation.events import Event, EventKind
from daq.evaluation.points import Point
from daq.evaluation.readings import RawReading
from daq.evaluation.status import RunStatus
from daq.sequences.file import Sequence as TestSequence
from daq.sequences.file import load_sequence, sequence_files
from daq.sequences.runner import Runner
from daq.service.prompts import RemoteOperator
from daq.signals.adjustments import Calibration
from daq.signals.zeroing import channels_to_zero
from daq.station import zeroing
from daq.station.station import Station
from daq.station.typed import parse_all_typed
from daq.store.database import Database

_RECENT_EVENTS = 20


class Service:
    """`busy` names the one lengthy job that is under way. `changes` counts what the runs show."""

    def __init__(self, station: Station, sequence_folder: Path) -> None:
        assert station.writer
        self.station, self.control, self.rig = station, station.control, station.rig
        self.database: Database = station.writer.database
        self.operator = RemoteOperator(station)
        self.runner: Runner | None = None
        self.busy: str | None = None
        self.changes = 0
        self.events: deque[Event] = deque(maxlen=_RECENT_EVENTS)
        self._folder, self._hurry = sequence_folder, False
        self._sequence: asyncio.Task[None] | None = None
        station.on_event.append(self.events.append)
        station.on_point.append(lambda _: self.changed())

    def changed(self) -> None:
        self.changes += 1

    def refuse_if_taken(self) -> None:
        self.station.check()
        if self.runner:
            raise ConflictError("A sequence is running. Until it ends, only pause and stop work.")
        if self.busy:
            raise ConflictError(f"The rig is busy with {self.busy}. Wait for that, or stop.")

    @contextmanager
    def _doing(self, job: str) -> Iterator[None]:
        self.refuse_if_taken()
        self.busy = job
        try:
            yield
        finally:
            self.busy = None if self.busy == job else self.busy
            self.changed()

    def _require_open(self, run_id: int) -> None:
        if not self.station.recording or self.station.recording.id != run_id:
            raise ConflictError(f"Run {run_id} is not open.")

    async def set_output(self, name: str, value: str) -> None:
        setting = self.control.setting_of(name, value)
        # Waiting for a point must not keep anybody from the valve.
        self.station.check()
        if self.busy != "a point":
            self.refuse_if_taken()
        await self.control.set(name, setting)

    async def stop(self) -> None:
        self.begin_stop()
        await self.stopped()

    def begin_stop(self, reason: str = "Stopped by the operator.") -> None:
        if self.runner:
            self.runner.abort(reason)
        else:
            self.control.begin_stop()
        if not self.control.outputs.with_safe_value and self.busy != "shutting down":
            self.station.event(
                EventKind.ALARM, "This rig has no output to stop. Stop the pump by hand."
            )

    async def stopped(self) -> None:
        await self.control.stopped()
        if self._sequence:
            # With the database locked, the run's end may be long in coming.
            await asyncio.wait([self._sequence], timeout=2)

    def reset(self) -> None:
        self.refuse_if_taken()
        self.control.reset()

    async def start_run(self, name: str, info: Mapping[str, str]) -> int:
        with self._doing("starting a run"):
            return (await self.station.start_run(name, info)).id

    async def finish_run(self, run_id: int) -> None:
        with self._doing("finishing the run"):
            self._require_open(run_id)
            await self.station.finish_run()

    def hurry(self, run_id: int) -> None:
        self._require_open(run_id)
        if self.busy != "a point":
            raise ConflictError("No point is being waited for.")
        self._hurry = True

    async def take_point(
        self, run_id: int, readings: Mapping[str, str], reference: bool, replaces: int | None
    ) -> Point:
        """A point that `replaces` another excludes that one, once it is stored itself."""
        station, stops = self.station, self.control.stops
        with self._doing("a point"):
            self._require_open(run_id)
            if replaces is not None and not 1 <= replaces <= len(station.open_run().points):
                raise InputError(f"The run has no point {replaces} to replace.")
            typed = parse_all_typed(self.rig, station.conversions, readings)
            self._hurry = False
            window = await station.settle(lambda: self._hurry or self.control.stops != stops)
            if self.control.stops != stops:
                raise ConflictError("The rig was stopped, so no point is taken.")
            point = await station.take_point(window, typed, reference=reference)
            if replaces is not None:
                await station.exclude(replaces, f"taken again as point {point.number}")
            if station.simulation and "throttle" not in station.simulation.actuators:
                station.simulation.by_hand(next_flow=True)
                station.disturb()
            return point

    def zero_questions(self, channels: Sequence[str]) -> tuple[list[str], list[str]]:
        """The channels that would be zeroed, and what the operator must confirm first."""
        names = channels_to_zero(self.rig, channels)
        by_hand = self.station.simulation and "pump" not in self.station.simulation.actuators
        return names, ["Is the pump at rest?"] if by_hand else zeroing.questions(
            self.station, names
        )

    async def zero(
        self, channels: Sequence[str], confirmed: bool, readings: Mapping[str, str]
    ) -> list[zeroing.Zeroed]:
        station, simulation = self.station, self.station.simulation
        with self._doing("zeroing"):
            names, questions = self.zero_questions(channels)
            if questions and not confirmed:
                raise ConflictError(f'{" ".join(questions)} If so, send "confirmed": true.')
            wanted = [name for name in names if name in self.rig.typed]
            typed = parse_all_typed(self.rig, station.conversions, readings, wanted)
            with simulation.vented() if simulation else nullcontext():
                await station.pause(0.4 if simulation else 0)
                zeroed = await zeroing.zero(station, names, None, typed)
            if simulation:
                simulation.by_hand(next_flow=False)
            station.disturb()
            return zeroed

    async def average(self, name: str) -> RawReading:
        if name not in self.rig.scanned:
            raise NotFoundError(
                f'"{name}" is no channel of a device. {suggest(name, self.rig.scanned)}'
            )
        with self._doing("averaging"):
            return await self.station.steady_mean(name)

    async def store_calibration(self, name: str, calibration: Calibration) -> None:
        with self._doing("a calibration"):
            await self.station.adjust({name: calibration})
            self.station.event(EventKind.CALIBRATION, f"{name} is calibrated anew.")

    def sequence_names(self) -> list[str]:
        return [path.name for path in sequence_files(self._folder)]

    def sequence_named(self, name: str) -> TestSequence:
        if name not in (names := self.sequence_names()):
            raise NotFoundError(f'There is no sequence "{name}". {suggest(name, names)}')
        return load_sequence(self._folder / name, self.rig)

    async def start_sequence(
        self, sequence: TestSequence, name: str, info: Mapping[str, str]
    ) -> int:
        """Returns the run's number as soon as it has one."""
        self.refuse_if_taken()
        if run := self.station.recording:
            raise ConflictError(f"Run {run.id} is still open. Finish it first.")
        runner = self.runner = Runner(self.station, sequence, self.operator)
        refusals: list[PumpdaqError] = []

        async def attend() -> None:
            try:
                await runner.run(name, info)
                self.station.event(
                    EventKind.SEQUENCE, f"The sequence has ended, as run {runner.run_id}."
                )
            except PumpdaqError as error:
                refusals.append(error)
                self.station.event(EventKind.FAILURE, str(error))
            except Exception as error:
                self.station.event(
                    EventKind.FAILURE, f"pumpdaq has failed, and stopped the rig: {error!r}"
                )
            finally:
                self.runner = None
                self.changed()

        task = self._sequence = asyncio.create_task(attend())
        while runner.run_id is None and not task.done():
            await asyncio.sleep(0.01)
        self.changed()
        if runner.run_id is None:
            raise refusals[0] if refusals else ConflictError("The sequence did not start.")
        return runner.run_id

    def pause(self, paused: bool) -> None:
        if self.runner is None:
            raise ConflictError("No sequence is running.")
        self.runner.pause(paused)

    async def end_failed_run(self) -> None:
        """A run cannot go on once the scan or the store has failed."""
        if (failure := self.station.failure) and self.station.recording and not self.runner:
            self.station.event(EventKind.FAILURE, str(failure))
            with suppress(PumpdaqError):
                await self.station.finish_run(RunStatus.ABORTED)
            self.changed()

    async def close(self) -> None:
        self.busy = "shutting down"
        self.begin_stop("The service was shut down.")
        self.station.prepare_to_end()
        if self._sequence:
            await asyncio.wait([self._sequence])
