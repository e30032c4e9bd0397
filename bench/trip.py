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
from daq.rig.model import Rig
from daq.station.opening import Writes, open_station

TRIPS = 30
_MOST_SECONDS = 0.5
_WITHIN_LIMIT_PA = 5e5
_BEYOND_LIMIT_PA = 12e5


def _slow_rig() -> Rig:
    """The HTL rig at 10 Hz and 9600 baud, with limits that trip at once."""
    text = (shipped("config") / "rigs/htl.toml").read_text()
    text = text.replace('"20 Hz"', '"10 Hz"')
    text = text.replace("19200", "9600")
    text = text.replace(', for = "0.5 s"', "")
    return rig_from_text(text)


async def delays() -> list[float]:
    """The seconds that each trip takes."""
    rig = _slow_rig()
    rehearsal = rehearse(rig, Routine.WAIT)
    gauge = rehearsal.transmitters["outlet_pressure"]
    first_written: dict[str, float] = {}

    def note_write(output: str, _value: object) -> None:
        first_written.setdefault(output, time.perf_counter())

    rehearsal.actuators.on_write.append(note_write)
    dice = random.Random(1)
    seconds = []
    async with open_station(rehearsal, None, writes=Writes.AT_START_AND_END) as station:
        control = station.control
        await station.first_readings()
        for _ in range(TRIPS):
            gauge.truth = lambda: _WITHIN_LIMIT_PA
            await station.pause(0.3)
            control.release()
            await station.mover.set(control.requests.new(), "pump", True)
            # The limit is passed at any moment within a scan.
            await station.pause(dice.uniform(0, 0.2))

            first_written.clear()
            gauge.truth = lambda: _BEYOND_LIMIT_PA
            began = time.perf_counter()
            while len(first_written) < len(rig.outputs):
                await station.pause(0.01)
            seconds.append(max(first_written.values()) - began)
    return seconds


def main() -> bool:
    """Run the trial. True if its target is met."""
    logging.disable(logging.WARNING)
    longest = max(asyncio.run(delays()))
    print(f"{TRIPS} trips: all safe values had arrived after at most {longest:.2f} s")
    return longest <= _MOST_SECONDS


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
