"""A station's life: the order in which it takes the rig, and in which it lets go."""

import asyncio
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from enum import Enum, auto
from pathlib import Path

from daq.errors import PumpdaqError, RigError, UnsafeError
from daq.evaluation.events import EventKind
from daq.evaluation.status import RunStatus
from daq.rig.model import Rig
from daq.station.outputs import Outputs
from daq.station.scanner import Scanner
from daq.station.simulation import Simulation
from daq.station.station import Station
from daq.station.watchdog import Watchdog
from daq.station.wiring import claim_buses, wire
from daq.store.adjustments import in_force
from daq.store.database import Database
from daq.store.sqlite_file import LOCK_PATIENCE
from daq.store.writer import Writer

_LOOK_EVERY = 0.05


class Writes(Enum):
    """When a station writes the safe state."""

    NEVER = auto()
    AT_END_IF_SET = auto()
    AT_START_AND_END = auto()


@asynccontextmanager
async def open_station(
    rig: Rig,
    database: Path | None,
    *,
    storing: bool = True,
    simulation: Simulation | None = None,
    rate: float | None = None,
    writes: Writes = Writes.NEVER,
) -> AsyncIterator[Station]:
    """Take the buses and scan them. Without `storing`, the database only lends its zeros.

    The safe state comes before all else, at both ends. A run that is still open when the block
    ends is complete, or after an exception aborted.
    """
    async with AsyncExitStack() as stack:
        if simulation:
            database = await stack.enter_async_context(simulation.running(database))
        buses = simulation.buses if simulation else rig.buses
        if not simulation:
            claim_buses(buses, stack.enter_context(ExitStack()))
        polled, listened = wire(rig, buses)
        for link in [bus.master.link for bus in polled] + [bus.link for bus in listened]:
            stack.callback(link.close)
        outputs = Outputs(rig, {bus.name: bus.master for bus in polled})
        station = Station(outputs, simulation, may_write=writes is not Writes.NEVER)
        control = station.control
        if writes is Writes.AT_START_AND_END:
            with suppress(UnsafeError):
                await control.stop()
        if database and (storing or database.exists()):
            opened = stack.enter_context(Database(database, create=storing))
            with opened.reading() as connection:
                station.adopt(in_force(connection, rig.name, simulation is not None))
            if storing:
                station.writer = Writer(opened)
                stack.push_async_callback(asyncio.to_thread, station.writer.close)

        def start(work: Coroutine[None, None, None]) -> asyncio.Task[None]:
            task = asyncio.create_task(_reporting(station, work))
            stack.push_async_callback(_stop, task)
            return task

        scanner = Scanner(polled, listened, rate or rig.acquisition.rate, station.take_scan)
        scanning = start(scanner.run()) if rig.scanned else None
        watchdog = stack.enter_context(Watchdog(control, buses)) if control.acts else None
        start(_guard(station, scanner, scanning, watchdog))
        if control.acts:
            start(control.supervise())
        try:
            try:
                yield station
            finally:
                if writes is Writes.AT_START_AND_END or outputs.settings:
                    await control.stop()
        except BaseException as error:
            if station.recording:
                station.prepare_to_end()
                reason = str(error) or type(error).__name__
                station.note(EventKind.FAILURE, reason)
                with suppress(PumpdaqError):
                    await station.finish_run(RunStatus.ABORTED)
            raise
        if station.recording:
            station.prepare_to_end()
            await station.finish_run()


async def _reporting(station: Station, work: Coroutine[None, None, None]) -> None:
    """A background task's exception becomes the station's failure."""
    try:
        await work
    except Exception as error:
        cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
        known = cause if isinstance(cause, PumpdaqError) else None
        station.lose_scan(known or RigError(f"The scan has stopped: {cause!r}"))


async def _guard(
    station: Station,
    scanner: Scanner,
    scanning: asyncio.Task[None] | None,
    watchdog: Watchdog | None,
) -> None:
    """Turn a scan that hangs, or a store that fails, into the safe state without being asked."""
    on_time = looked = unlocked = time.monotonic()
    while True:
        await asyncio.sleep(_LOOK_EVERY)
        now = time.monotonic()
        # After the whole loop has stood still, the scan has not had its turn yet.
        on_time, looked = now if now - looked > 10 * _LOOK_EVERY else on_time, now
        if watchdog:
            watchdog.feed()
        if scanning and not scanning.done() and scanner.hangs(now, on_time):
            # That frees the buses for the safe state.
            scanning.cancel()
            station.lose_scan(
                RigError("The scan hangs. Check the adapters, and start pumpdaq again.")
            )
        for bus in scanner.overdue(now) if not station.scan_failure else ():
            station.lose_touch(bus.name, (i.name for device in bus.devices for i in device.inputs))
        if station.writer and station.writer.failure:
            station.fail(station.writer.failure)
        unlocked = unlocked if station.writer and station.writer.locked else now
        if now - unlocked > LOCK_PATIENCE and station.control.armed:
            station.control.trip(f"the database has been locked for {LOCK_PATIENCE:g} s.")


async def _stop(task: asyncio.Task[None]) -> None:
    # A task that is cancelled before its first step would leave its work never awaited.
    await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
