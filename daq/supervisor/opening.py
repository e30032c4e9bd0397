"""Opening a rig under its supervisor, and the order in which that ends."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from daq.errors import describe
from daq.station.opening import Writes, open_station
from daq.station.surroundings import Surroundings
from daq.station.uninterrupted import uninterrupted
from daq.supervisor.supervisor import Supervisor

_LOOK_EVERY = 0.05


@asynccontextmanager
async def open_supervisor(
    surroundings: Surroundings,
    database: Path | None,
    *,
    rate: float | None = None,
    writes: Writes = Writes.NEVER,
) -> AsyncIterator[Supervisor]:
    """As `open_station`. When the block ends, all that is under way is stopped and waited for."""
    async with open_station(surroundings, database, rate=rate, writes=writes) as station:
        supervisor = Supervisor(station)
        watching = asyncio.create_task(_watch_for_failure(supervisor))
        try:
            yield supervisor
        except BaseException as error:
            supervisor.begin_shutdown(describe(error))
            raise
        finally:
            supervisor.begin_shutdown("The rig was closed.")
            await uninterrupted(_wait_until_idle(supervisor, watching))
    if supervisor.has_lost_a_run:
        # A script that only waited meanwhile must not end as if all were well.
        station.check()


async def _watch_for_failure(supervisor: Supervisor) -> None:
    while not supervisor.is_shutting_down:
        await supervisor.end_run_after_failure()
        await asyncio.sleep(_LOOK_EVERY)


async def _wait_until_idle(supervisor: Supervisor, watching: asyncio.Task[None]) -> None:
    await watching
    await supervisor.until_idle()
