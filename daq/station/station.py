"""The live rig: its parts, what each scan does to them, and what has failed for good."""

import asyncio
import logging
import time
from collections.abc import Callable

from daq.buses.driver import AnyWiring
from daq.buses.samples import Fault
from daq.errors import PumpdaqError
from daq.evaluation.events import EventKind
from daq.host.clock import ClockState
from daq.signals.doubtful import why_doubtful
from daq.signals.quality import Quality
from daq.station.alarms import Concern
from daq.station.averaging import Averaging
from daq.station.blind_spots import blind_spots
from daq.station.control import Control
from daq.station.dating import Dating
from daq.station.guarding import Guard
from daq.station.health import Health
from daq.station.inputs import Inputs
from daq.station.limits import Limits
from daq.station.live import Live
from daq.station.live_doubts import LiveDoubts
from daq.station.mover import Mover
from daq.station.outputs import Outputs
from daq.station.recorder import Recorder
from daq.station.scanner import Scan
from daq.station.surroundings import Surroundings

_LOOK_EVERY = 0.05
_LOOK_FOR_FIRST_READINGS_EVERY = 0.01
# At thousands of scans a second, checking each sound one for a broken loop would slow the scan.
_HEALTH_EVERY = 0.005
_AFTER_A_FREEZE = Fault(Quality.STALE, "The scan", "is not trusted just after a freeze.")


class Station:
    """An open rig, made by `open_station`. It does what it is told: the supervisor decides when."""

    def __init__(
        self, outputs: Outputs, guard: Guard, surroundings: Surroundings, *, may_write: bool
    ) -> None:
        self.rig = outputs.rig
        self.surroundings = surroundings
        self.inputs = Inputs(self.rig)
        self.averaging = Averaging(self.inputs, self.pause)
        self._health = Health()
        self.recorder = Recorder(self.inputs, self._health, surroundings)
        self.log = self.recorder.log
        self.dating = Dating(surroundings, self.recorder, self._health)
        self.control = Control(
            outputs, guard, self.log, may_write=may_write, restart_averaging=self.averaging.restart
        )
        self.alarms = self.control.alarms
        self.limits = Limits(self.control, self.live)
        self.doubts = LiveDoubts(self.control, self.limits)
        self.recorder.on_point.append(self.doubts.learn_from)
        self.mover = Mover(self.control, self.limits.why_blind)
        self.control.on_trip.append(self.recorder.note_trip)
        self.mover.on_move.append(self.recorder.note_work_goes_on)
        self.recorder.on_start.append(self.alarms.note_again)
        self.recorder.corrections.on_change.append(self.check_adjustments)
        self.on_scan: list[Callable[[Scan], None]] = []
        self.scans_made = 0
        self.scans_missed = 0
        self.scan_failure: PumpdaqError | None = None
        self._failure: PumpdaqError | None = None
        self._next_health_check = 0.0

    def live(self) -> Live:
        readings = self.inputs.readings()
        warnings = self.alarms.messages + self.control.warnings
        warnings += [f"{subject}: {message}" for subject, message in self._problems().items()]
        if self.failure:
            warnings.append(str(self.failure))
        return Live(readings, self.doubts.outcome(readings), self.control.tripped, warnings)

    @property
    def failure(self) -> PumpdaqError | None:
        """What has stopped the scan or the store for good."""
        return self._failure or self.recorder.failure

    def check(self) -> None:
        """Raise the failure, if there is one."""
        if failure := self.failure:
            raise failure.with_traceback(None)

    async def pause(self, seconds: float = _LOOK_EVERY) -> None:
        """Wait, but raise a failure at once. Every wait on the rig goes through this."""
        end = time.perf_counter() + seconds
        self.check()
        while (left := end - time.perf_counter()) > 0:
            await asyncio.sleep(min(left, _LOOK_EVERY))
            self.check()

    async def first_readings(self, give_up: Callable[[], object] = lambda: False) -> None:
        """Wait until every device has answered, or has had its time to."""
        while not self.inputs.complete and not give_up():
            await self.pause(_LOOK_FOR_FIRST_READINGS_EVERY)

    def check_adjustments(self) -> None:
        """Warn of stored zeros and calibrations that cannot be right, or blind an interlock."""
        conversions = self.inputs.conversions
        self.alarms.replace(Concern.BLIND_INTERLOCK, blind_spots(self.rig, conversions))
        doubtful = {
            name: why
            for name, conversion in conversions.items()
            if conversion.has_stored and (why := why_doubtful(name, conversion))
        }
        self.alarms.replace(Concern.ADJUSTMENT, doubtful)

    def fail(self, error: PumpdaqError) -> None:
        """The scan or the store has stopped for good, so the rig must not run on."""
        if self._failure is None:
            self._failure = error
            if self.recorder.run is None:
                # With a run open, its abort tells of this.
                logging.getLogger("pumpdaq").warning("%s", error)
            self.control.begin_stop_if_used(str(error))

    def lose_scan(self, error: PumpdaqError) -> None:
        self.scan_failure = error
        stopped = Fault(Quality.STALE, "The scan", "has stopped.")
        self.inputs.update(dict.fromkeys(self.rig.scanned, stopped))
        self.averaging.restart()
        self.fail(error)

    def note_late_bus(self, bus: AnyWiring) -> None:
        """A bus is late with its scan, so its last readings may be long out of date."""
        late = Fault(Quality.STALE, bus.name, "is late with its readings. Is its timeout too long?")
        self.inputs.withdraw(bus.channels, late)
        self.limits.judge()

    def take_scan(self, scan: Scan) -> None:
        if self.control.guard.may_be_on_the_buses:
            scan = scan._replace(samples=dict.fromkeys(scan.samples, _AFTER_A_FREEZE))
            self.control.report_to_guard()
        self.inputs.update(scan.samples)
        self.scans_made += 1
        self.scans_missed += scan.missed_before
        self.limits.judge()
        self.averaging.add(scan)
        if run := self.recorder.run:
            run.add_scan(scan)
        has_fault = Fault in map(type, scan.samples.values())
        if has_fault or scan.time >= self._next_health_check:
            self._check_health(scan.time)
        for listener in self.on_scan:
            listener(scan)

    def _check_health(self, now: float) -> None:
        self._next_health_check = now + _HEALTH_EVERY
        for change in self._health.update(now, self._problems()):
            self.log.tell(change.kind, change.message)
        step = self._health.clock_step(time.perf_counter(), self.surroundings.wall_clock())
        # A clock that was wrong jumps when it is put right, and `dating` tells of that.
        if step and self.dating.state is ClockState.KNOWN:
            message = f"The clock jumped by {step:+.0f} s. A run's times do not follow it."
            self.log.tell(EventKind.CLOCK, message)

    def _problems(self) -> dict[str, str]:
        problems = self.inputs.problems()
        if self.recorder.is_locked_out:
            problems["The database"] = "is locked by another program. Readings wait in memory."
        return problems
