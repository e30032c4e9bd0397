"""A station's life: the order in which it takes the rig, and in which it lets go."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from enum import Enum, auto
from pathlib import Path

from daq.buses.driver import AnyDriver
from daq.buses.wiring import Connection, drivers_for
from daq.errors import PumpdaqError, RigError, UnsafeError, describe
from daq.evaluation.events import EventKind
from daq.station.monitor import Monitor
from daq.station.output_watch import OutputWatch
from daq.station.outputs import Outputs
from daq.station.scanner import Scanner
from daq.station.station import Station
from daq.station.surroundings import Surroundings
from daq.station.watchdog import Watchdog
from daq.store.database import Database
from daq.store.writer import Writer


class Writes(Enum):
    """When a station writes the safe state."""

    NEVER = auto()
    AT_END_IF_SET = auto()
    AT_START_AND_END = auto()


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
    async with AsyncExitStack() as stack:
        connections = await stack.enter_async_context(surroundings.connected())
        drivers = stack.enter_context(drivers_for(connections))
        may_write = writes is not Writes.NEVER
        station = Station(Outputs(rig, drivers), surroundings, may_write=may_write)
        if writes is Writes.AT_START_AND_END:
            # The station stays open to try again, and sets nothing until that has worked.
            with suppress(UnsafeError):
                await station.control.stop("pumpdaq is starting.")
        if database:
            _open_database(stack, station, surroundings.database_for(database), storing)
        _start_tasks(stack, station, drivers, connections, rate or rig.acquisition.rate)
        try:
            yield station
        except BaseException as error:
            await _close(station, describe(error))
            raise
        await _close(station, None)


def _open_database(stack: AsyncExitStack, station: Station, path: Path, storing: bool) -> None:
    if not storing and not path.exists():
        return
    database = stack.enter_context(Database(path, create=storing))
    with database.reading() as connection:
        station.inputs.adopt(station.recorder.adjustments_in(connection))
    if storing:
        writer = Writer(database)
        stack.push_async_callback(asyncio.to_thread, writer.close)
        station.recorder.writer = writer


def _start_tasks(
    stack: AsyncExitStack,
    station: Station,
    drivers: Sequence[AnyDriver],
    connections: Sequence[Connection],
    rate: float,
) -> None:
    def start(work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(_reporting_failure(station, work))
        stack.push_async_callback(_cancel, task)
        return task

    scanner = Scanner(drivers, rate, station.take_scan)
    scanning = start(scanner.run()) if station.rig.scanned else None
    watchdog = None
    if station.control.can_write:
        watchdog = stack.enter_context(Watchdog(station.control, connections))
        start(OutputWatch(station.control, station.log).run())
    start(Monitor(station, scanner, scanning, watchdog).run())


async def _close(station: Station, error: str | None) -> None:
    """Write the safe state, and only then end the run: the database may make that wait."""
    station.control.begin_stop_if_used(error or "pumpdaq is closing.")
    try:
        await station.control.stopped()
    except BaseException as unsafe:
        await _end_run(station, error or describe(unsafe))
        raise
    await _end_run(station, error)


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
