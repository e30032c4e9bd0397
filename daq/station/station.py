"""The live rig: its present readings, its steadiness, and the run that is open."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from sqlalchemy import Connection

from daq.errors import ConflictError, InputError, PumpdaqError
from daq.evaluation.events import Event, EventKind
from daq.evaluation.points import Point
from daq.evaluation.readings import RawReading, read_channels
from daq.evaluation.results import evaluate
from daq.evaluation.run import Plan
from daq.evaluation.status import RunStatus
from daq.evaluation.window import Window
from daq.signals.adjustments import Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from daq.station.control import Control
from daq.station.health import Health
from daq.station.history import History
from daq.station.live import Live
from daq.station.outputs import Outputs
from daq.station.recording import Recording
from daq.station.scanner import Scan
from daq.station.simulation import Simulation
from daq.store.adjustments import Entry, add_entry, in_force
from daq.store.schema import timestamp
from daq.store.writer import Writer
from drivers import readings as driver

T = TypeVar("T")
log = logging.getLogger("pumpdaq")

_LOOK_EVERY = 0.05
_HEALTH_EVERY = 0.005
_FEW_SCANS = 100
_ALARMING = {"lost", "clock", "failure", "interlock", "alarm", "unsafe", "miss"}


class Station:
    """Made by `open_station`. Each wait goes through `pause`, which raises a failure at once."""

    def __init__(self, outputs: Outputs, simulation: Simulation | None, may_write: bool) -> None:
        rig = self.rig = outputs.rig
        self.simulation = simulation
        self.control = Control(outputs, may_write, self.live, self.event, self.disturb)
        self.writer: Writer | None = None
        self.adopt({})
        self.recording: Recording | None = None
        self.on_scan: list[Callable[[Scan], None]] = []
        self.on_event: list[Callable[[Event], None]] = []
        self.on_point: list[Callable[[Point], None]] = []
        self.heard_a_device = not rig.scanned
        self._wall_clock = simulation.computer.wall_clock if simulation else time.time
        self._latest: dict[str, driver.Reading] = {}
        self._history, self._health = History(rig.window), Health()
        self.disturbed = self._next_look = 0.0
        self.scans_made = self.scans_missed = 0
        self.scan_failure: PumpdaqError | None = None
        self._starting = asyncio.Lock()
        self._failure: PumpdaqError | None = None

    def now(self) -> str:
        return self.recording.now() if self.recording else timestamp(self._wall_clock())

    def event(self, kind: EventKind, message: str) -> None:
        log.log(logging.WARNING if kind in _ALARMING else logging.INFO, "%s", message)
        self.note(kind, message)

    def note(self, kind: EventKind, message: str) -> None:
        """An event that the operator has been told of in another way, so it is not logged."""
        event = Event(self.now(), kind, message)
        if self.recording:
            self.recording.add_event(event)
        for listener in self.on_event:
            listener(event)

    @property
    def failure(self) -> PumpdaqError | None:
        """What has stopped the scan or the store for good."""
        return self._failure or (self.writer.failure if self.writer else None)

    def check(self) -> None:
        if failure := self.failure:
            raise failure.with_traceback(None)

    async def pause(self, seconds: float = _LOOK_EVERY) -> None:
        end = time.monotonic() + seconds
        self.check()
        while (left := end - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _LOOK_EVERY))
            self.check()

    def fail(self, error: PumpdaqError) -> None:
        """The scan or the store has stopped for good, so the rig must not run on."""
        if self._failure is None:
            self._failure = error
            if self.control.outputs.settings:
                self.control.begin_stop()

    def prepare_to_end(self) -> None:
        if self.writer:
            self.writer.stop_waiting_soon()
            if self.writer.locked:
                log.warning("Waiting up to a minute for the database, to store the last readings.")

    def lose_scan(self, error: PumpdaqError) -> None:
        self.scan_failure = error
        stale = driver.Fault("stale", "The scan", "has stopped.")
        self._latest = dict.fromkeys(self.rig.scanned, stale)
        self.disturb()
        self.fail(error)

    def lose_touch(self, bus: str, channels: Iterable[str]) -> None:
        """A bus is late with its scan, so its last readings may be long out of date."""
        late = driver.Fault("stale", bus, "is late with its readings. Is its timeout too long?")
        self._latest |= {n: late for n in channels if isinstance(self._latest.get(n), float)}
        self.control.judge()

    def adopt(self, adjustments: Adjustments) -> None:
        self.adjustments, self.conversions = adjustments, conversions_for(self.rig, adjustments)

    def take_scan(self, scan: Scan) -> None:
        self._latest |= scan.readings
        self.scans_made += 1
        self.scans_missed += scan.missed_before
        self.control.judge()
        if scan.time >= self.disturbed:
            self._history.add(scan)
        if self.recording:
            self.recording.add_scan(scan)
        if scan.time >= self._next_look or driver.Fault in map(type, scan.readings.values()):
            self._look_for_changes(scan.time)
        for listener in self.on_scan:
            listener(scan)

    def _look_for_changes(self, now: float) -> None:
        self._next_look = now + _HEALTH_EVERY
        for change in self._health.update(now, self._problems()):
            self.event(*change)
        if step := self._health.clock_step(time.monotonic(), self._wall_clock()):
            self.event(
                EventKind.CLOCK,
                f"The clock jumped by {step:+.0f} s. A run's times do not follow it.",
            )

    def _problems(self) -> dict[str, str]:
        problems = {}
        for name, reading in self._latest.items():
            if isinstance(reading, driver.Fault):
                problems[reading.subject] = reading.message
                self.heard_a_device |= reading.quality not in ("timeout", "stale")
                continue
            self.heard_a_device = True
            conversion = self.conversions[name]
            raw = conversion.channel.raw_of(reading)
            if conversion.quality(raw) is Quality.LOOP_FAULT:
                problems[name] = conversion.explain_loop_fault(raw)
        if self.writer and self.writer.locked:
            problems["The database"] = "is locked by another program. Readings wait in memory."
        return problems

    async def first_readings(self, give_up: Callable[[], bool] = lambda: False) -> None:
        """Wait until every device has answered, or has had its time to."""
        while len(self._latest) < len(self.rig.scanned) and not give_up():
            await self.pause(0.01)

    def live(self, typed: Mapping[str, RawReading] | None = None) -> Live:
        measured = dict(typed or {})
        for name, channel in self.rig.scanned.items():
            reading, unit = self._latest.get(name), channel.raw_unit.symbol
            if isinstance(reading, float):
                measured[name] = RawReading(channel.raw_of(reading), unit)
            else:
                measured[name] = RawReading(
                    None, unit, Quality(reading.quality if reading else "stale")
                )
        readings = read_channels(self.rig, self.conversions, measured)
        problems = [f"{subject}: {message}" for subject, message in self._problems().items()]
        problems += [str(self.failure)] if self.failure else []
        return Live(readings, evaluate(self.rig, readings), self.control.problems + problems)

    def disturb(self) -> None:
        """Something was changed on the rig: no window may reach back before now."""
        self.disturbed = time.monotonic()
        self._history.clear()

    def window(self) -> Window:
        return self._history.window(self.rig, self.conversions)

    async def window_aside(self) -> Window:
        """As `window`, but worked out in a thread if that would delay a fast scan."""
        if len(self._history) < _FEW_SCANS:
            return self.window()
        return await asyncio.to_thread(self._history.copy().window, self.rig, self.conversions)

    async def settle(self, give_up: Callable[[], bool] = lambda: False) -> Window:
        """The first steady window, or else the one at the rig's timeout or at `give_up`."""
        steady = self.rig.steady
        deadline = time.monotonic() + max(steady.timeout, 2 * self.rig.window)
        while True:
            since, window = self.disturbed, await self.window_aside()
            late = time.monotonic() > deadline and window.full
            if since == self.disturbed and (window.steady or late or give_up()):
                return window
            await self.pause(max(_LOOK_EVERY, min(steady.window / 25, 0.2)))

    async def average(self, seconds: float) -> Window:
        """A window that begins now."""
        slowest = max(map(self.rig.interval_of, self.rig.scanned.values()), default=0.0)
        # Until then a slow device's scans may still hold a reading from before.
        history, began = History(seconds), time.monotonic() + min(slowest, self.rig.window / 2)

        def collect(scan: Scan) -> None:
            if scan.time >= began:
                history.add(scan)

        self.on_scan.append(collect)
        try:
            while self.rig.scanned and not history.full:
                await self.pause()
        finally:
            self.on_scan.remove(collect)
        return history.window(self.rig, self.conversions)

    async def steady_mean(self, name: str) -> RawReading:
        """One channel over a window that begins now, for a calibration."""
        channel = (await self.average(self.rig.steady.window)).channels[name]
        if channel.why_unsteady:
            raise ConflictError(
                " ".join([f"Not taken: {name} {channel.why_unsteady}.", *self.live().problems])
            )
        return channel.measured

    async def write(self, job: Callable[[Connection], T]) -> T:
        """Returns once the job's transaction is on the disk."""
        return await asyncio.wrap_future(self._store().submit(job))

    def _store(self) -> Writer:
        if self.writer is None:
            raise InputError("This rig was opened without a database, so nothing can be stored.")
        return self.writer

    async def adjust(self, entries: Mapping[str, Entry]) -> None:
        """Store zeros or calibrations, all or none. They hold from now on."""
        key = self.rig.name, self.simulation is not None

        def write(connection: Connection) -> Adjustments:
            for channel, entry in entries.items():
                add_entry(connection, *key, channel, entry)
            return in_force(connection, *key)

        self.adopt(await self.write(write))
        if self.recording:
            await self.recording.revise(self.adjustments)

    async def start_run(
        self, name: str = "", info: Mapping[str, str] | None = None, plan: Plan | None = None
    ) -> Recording:
        async with self._starting:
            if self.recording:
                raise ConflictError(f"Run {self.recording.id} is still open. Finish it first.")
            recording = self.recording = await Recording.begin(
                self.rig,
                self._store(),
                self.adjustments,
                name=name,
                info=info or {},
                plan=plan,
                simulated=self.simulation is not None,
                wall=self._wall_clock(),
            )
        for subject, message in self._health.problems.items():
            recording.add_event(Event(recording.now(), EventKind.LOST, f"{subject}: {message}"))
        return recording

    def open_run(self) -> Recording:
        if self.recording is None:
            raise ConflictError("No run is open. Start one first.")
        return self.recording

    async def take_point(
        self,
        window: Window,
        typed: Mapping[str, RawReading] | None = None,
        *,
        expect: Mapping[str, str] | None = None,
        reference: bool = False,
    ) -> Point:
        """Store a window, with the readings that a person adds. It is on the disk on return."""
        run = self.open_run()
        known = run.outliers
        point = await run.add_point(
            window.measured | dict(typed or {}),
            steady=window.steady,
            set_speed_rpm=self.control.set_speed_rpm,
            expect=expect,
            reference=reference,
        )
        for listener in self.on_point:
            listener(point)
        for number in sorted(run.outliers - known):
            self.event(
                EventKind.OUTLIER,
                f"Point {number} does not fit its neighbours. Check its readings: "
                "it can be excluded and taken again.",
            )
        return point

    async def exclude(self, number: int, reason: str | None) -> None:
        """Exclude a point of the open run for a reason, or with None take it in again."""
        self.event(EventKind.POINT, await self.open_run().exclude(number, reason))

    async def finish_run(self, status: RunStatus = RunStatus.COMPLETE) -> None:
        """A run that is complete and has missed a limit is stored as failed."""
        recording, self.recording = self.open_run(), None
        await recording.end(status)
        self.check()
