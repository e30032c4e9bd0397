"""Running a set of simulated buses."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from simulator.faults import Faults
from simulator.instrument import Instrument
from simulator.modbus import ModbusBus

Bus = ModbusBus | Instrument

_PLUG_CHECK_INTERVAL = 0.02


@asynccontextmanager
async def serving(buses: Sequence[Bus], faults: Faults) -> AsyncIterator[None]:
    """Serve the buses for the length of the block.

    The ports are open when the block starts, and the faults' times count from then.
    """
    tasks = []
    try:
        for bus in buses:
            await bus.port.plug(bus.listener)
        faults.started = time.perf_counter()
        await _update_plugs(buses, faults)
        for bus in buses:
            if isinstance(bus, Instrument):
                tasks.append(asyncio.create_task(bus.send_lines()))
        tasks.append(asyncio.create_task(_keep_updating_plugs(buses, faults)))
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for bus in buses:
            await bus.port.unplug()


async def _update_plugs(buses: Sequence[Bus], faults: Faults) -> None:
    """Unplug each bus that an "unplug" fault strikes, and plug the others in again."""
    for bus in buses:
        if faults.hit("unplug", bus.name):
            await bus.port.unplug()
        elif not bus.port.plugged:
            # While it was unplugged, another program may have taken its TCP port for a moment.
            with suppress(OSError):
                await bus.port.plug(bus.listener)


async def _keep_updating_plugs(buses: Sequence[Bus], faults: Faults) -> None:
    while True:
        await asyncio.sleep(_PLUG_CHECK_INTERVAL)
        await _update_plugs(buses, faults)
