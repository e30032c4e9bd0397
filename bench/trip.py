"""The time from a limit being passed to the last safe value arriving, at 10 scans a second.

Run it as `python -m bench.trip`.
"""

import asyncio
import logging
import random
import sys
import time

from daq.buses.rig_file import rig_from_text
from daq.files import shipped
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.station.opening import Writes, open_station

TRIPS = 30


async def delays() -> list[float]:
    text = (shipped("config") / "rigs/htl.toml").read_text()
    text = text.replace('"20 Hz"', '"10 Hz"').replace("19200", "9600")
    rig = rig_from_text(text.replace(', for = "0.5 s"', ""))
    dice = random.Random(1)
    found = []
    arrived: dict[str, float] = {}
    rehearsal = rehearse(rig, Routine.WAIT)
    rehearsal.actuators.on_write.append(lambda name, _: arrived.setdefault(name, time.monotonic()))
    gauge = rehearsal.transmitters["outlet_pressure"]
    async with open_station(rehearsal, None, writes=Writes.AT_START_AND_END) as station:
        control = station.control
        await station.first_readings()
        for _ in range(TRIPS):
            gauge.truth = lambda: 5e5
            await station.pause(0.3)
            control.reset()
            await control.set(control.requests.new(), "pump", True)
            # The limit is passed at any moment within a scan.
            await station.pause(dice.uniform(0, 0.2))
            arrived.clear()
            gauge.truth = lambda: 12e5
            began = time.monotonic()
            while len(arrived) < len(rig.outputs):
                await station.pause(0.01)
            found.append(max(arrived.values()) - began)
    return found


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    seconds = asyncio.run(delays())
    print(f"{TRIPS} trips: all safe values had arrived after at most {max(seconds):.2f} s")
    sys.exit(max(seconds) > 0.5)
