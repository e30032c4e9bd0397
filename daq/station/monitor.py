"""Turning a scan that hangs, or a store that fails, into the safe state without being asked."""

import asyncio
import time

from daq.errors import RigError
from daq.station.scanner import Scanner
from daq.station.station import Station
from daq.store.sqlite_file import LOCK_PATIENCE

_LOOK_EVERY = 0.05
# A look that comes this late shows that the whole loop has stood still.
_LOOP_STALL = 0.5
_FOLLOW_SENSORS_EVERY = 0.25


class Monitor:
    """Watches the scan and the store, and follows what the sensors say of the pump."""

    def __init__(
        self,
        station: Station,
        scanner: Scanner,
        scanning: asyncio.Task[None] | None,
    ) -> None:
        self._station = station
        self._scanner = scanner
        self._scanning = scanning
        self._sensors_due = 0.0
        self._last_unlocked = time.perf_counter()

    async def run(self) -> None:
        last_look = time.perf_counter()
        running_since = last_look
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            now = time.perf_counter()
            if now - last_look > _LOOP_STALL:
                # The scan has had no turn either, which is no sign that it hangs.
                running_since = now
            last_look = now
            self._follow_sensors(now)
            self._look_at_scan(now, running_since)
            self._look_at_store(now)

    def _follow_sensors(self, now: float) -> None:
        if now < self._sensors_due:
            return
        self._sensors_due = now + _FOLLOW_SENSORS_EVERY
        readings = self._station.inputs.readings()
        if self._station.limits.need_sensors:
            self._station.limits.follow_sensors(readings)
        self._station.doubts.update(now, readings)

    def _look_at_scan(self, now: float, running_since: float) -> None:
        if self._scanning is None or self._station.scan_failure:
            return
        if self._scanner.hangs(now, running_since):
            # That frees the buses for the safe state.
            self._scanning.cancel()
            hang = RigError("The scan hangs. Check the adapters, and start pumpdaq again.")
            self._station.lose_scan(hang)
            return
        for bus in self._scanner.overdue(now):
            self._station.note_late_bus(bus)

    def _look_at_store(self, now: float) -> None:
        recorder = self._station.recorder
        control = self._station.control
        if recorder.failure:
            self._station.fail(recorder.failure)
        if not recorder.is_locked_out:
            self._last_unlocked = now
        if now - self._last_unlocked > LOCK_PATIENCE and control.is_working:
            control.trip(f"the database has been locked for {LOCK_PATIENCE:g} s.")
