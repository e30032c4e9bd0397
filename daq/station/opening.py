"""A station's life: the order in which it takes the rig, and in which it lets go."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from enum import Enum, auto
from functools import partial
from pathlib import Path

from daq.buses.driver import AnyDriver
from daq.buses.wiring import drivers_for
from daq.errors import PumpdaqError, RigError, UnsafeError, describe
from daq.evaluation.events import EventKind
from daq.host.processes import staying_awake
from daq.station.guarding import Guard, orders_for, wait_for_earlier_guard
from daq.station.in_use import InUseNote
from daq.station.monitor import Monitor
from daq.station.output_watch import OutputWatch
from daq.station.outputs import Outputs
from daq.station.rig_file_watch import watch_rig_file
from daq.station.scanner import Scanner
from daq.station.station import Station
from daq.station.surroundings import Surroundings
from daq.station.uninterrupted import uninterrupted
from daq.store.database import Database
from daq.store.writer import Writer


class Writes(Enum):
    """When a station writes the safe state."""

    NEVER = auto()
    AT_END_IF_SET = auto()
    AT_START_AND_END = auto()
    # The same, but no command waits for `keep_trying`. At the end, the guard goes on trying.
    AS_A_SERVICE = auto()


@asynccontextmanager
async def open_station(
    surroundings: Surroundings,
    database: Path | None,
    *,
    storing: bool = True,
    rate: float | None = None,
    writes: Writes = Writes.NEVER,
) -> AsyncIterator[Station]:
    """Take the buses and scan them. Without `storing`, the database only lends its zeros.

    The safe state comes before all else, at both ends. A run that is still open when the block
    ends is complete, or after an exception or a failure aborted.
    """
    rig = surroundings.rig
    may_write = writes is not Writes.NEVER
    async with AsyncExitStack() as stack:
        # A computer that sleeps records nothing, and stops no pump.
        stack.enter_context(staying_awake())
        connections = await stack.enter_async_context(surroundings.connected())
        owes_a_stop = await wait_for_earlier_guard(connections, may_write=may_write)
        drivers = stack.enter_context(drivers_for(connections))
        outputs = Outputs(rig, drivers)
        orders = orders_for(outputs, connections) if may_write else None
        guard = Guard(orders)
        stack.callback(guard.dismiss)
        station = Station(outputs, guard, surroundings, may_write=may_write)
        stack.push_async_callback(station.control.close)
        station.control.safety.owes_a_stop = owes_a_stop
        if writes is Writes.AS_A_SERVICE:
            station.control.lose_patience()
        if orders and rig.path:
            note = InUseNote(rig.path, database)
            stack.enter_context(note.held(rig.written, station.control.safety))
        _start(stack, station, station.control.keep_reporting_to_guard())
        try:
            if owes_a_stop or writes in (Writes.AT_START_AND_END, Writes.AS_A_SERVICE):
                await _stop_at_the_start(station)
            # A drive with a bus timeout cannot wait for the database.
            for name in rig.outputs:
                _start(stack, station, OutputWatch(station.control, name).run())
            if database:
                await _open_database(stack, station, surroundings.database_for(database), storing)
            station.check_adjustments()
            _start_tasks(stack, station, drivers, rate or rig.acquisition.rate)
            yield station
        except BaseException as error:
            await _close(station, writes, describe(error))
            raise
        await _close(station, writes, None)


async def _stop_at_the_start(station: Station) -> None:
    station.control.begin_stop("pumpdaq is starting.")
    # The station stays open to try again, and sets nothing until that has worked.
    with suppress(UnsafeError):
        await station.control.stopped(patiently=False)


async def _open_database(
    stack: AsyncExitStack, station: Station, path: Path, storing: bool
) -> None:
    if not storing and not path.exists():
        return
    database = stack.enter_context(await asyncio.to_thread(Database, path, create=storing))
    if storing:
        writer = Writer(database)
        stack.push_async_callback(asyncio.to_thread, writer.close)
        station.recorder.writer = writer
    station.recorder.corrections.open(database, station.recorder.writer)
    _start(stack, station, station.recorder.corrections.follow())


def _start(
    stack: AsyncExitStack, station: Station, work: Coroutine[None, None, None]
) -> asyncio.Task[None]:
    task = asyncio.create_task(_reporting_failure(station, work))
    stack.push_async_callback(_cancel, task)
    return task


def _start_tasks(
    stack: AsyncExitStack,
    station: Station,
    drivers: Sequence[AnyDriver],
    rate: float,
) -> None:
    start = partial(_start, stack, station)
    scanner = Scanner(drivers, rate, station.take_scan)
    scanning = start(scanner.run()) if station.rig.scanned else None
    start(Monitor(station, scanner, scanning).run())
    start(station.dating.keep_looking())
    if station.rig.path:
        start(watch_rig_file(station.rig, station.alarms))


async def _close(station: Station, writes: Writes, error: str | None) -> None:
    """Write the safe state, and only then end the run: the database may make that wait."""
    control = station.control
    control.begin_stop_if_used(error or "pumpdaq is closing.")
    try:
        await uninterrupted(_until_safe(station))
    except BaseException as unsafe:
        if writes is Writes.AS_A_SERVICE and control.safety.owes_a_stop:
            control.guard.leave_in_charge()
        await _end_run(station, error or describe(unsafe))
        raise
    await _end_run(station, error)


async def _until_safe(station: Station) -> None:
    await station.mover.until_still()
    await station.control.stopped()


async def _end_run(station: Station, error: str | None) -> None:
    recorder = station.recorder
    if recorder.run is None:
        return
    recorder.prepare_to_end()
    if error:
        await recorder.abort_run(EventKind.FAILURE, error)
        return
    if station.failure:
        await recorder.abort_run(EventKind.FAILURE, str(station.failure))
    else:
        await recorder.finish_run()
    station.check()


async def _reporting_failure(station: Station, work: Coroutine[None, None, None]) -> None:
    """A background task's exception becomes the station's failure."""
    try:
        await work
    except Exception as error:
        cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
        if not isinstance(cause, PumpdaqError):
            cause = RigError(f"The scan has stopped: {cause!r}")
        station.lose_scan(cause)


async def _cancel(task: asyncio.Task[None]) -> None:
    # A task that is cancelled before its first step would leave its work never awaited.
    await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
