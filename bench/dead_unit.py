"""What one dead unit and one illegal address cost the other channels of a 20 Hz RTU bus.

Run it as `python -m bench.dead_unit`.
"""

import asyncio
import logging
import sys

from daq.buses.rig_file import rig_from_text
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.station.opening import open_station
from daq.station.scanner import Scan

RATE, SECONDS = 20, 20


async def share_kept(baud: int) -> float:
    text = f'name = "x"\n[buses.bus]\nprotocol = "modbus_rtu"\nport = "/dev/x"\nbaud = {baud}\n'
    for unit, addresses in ((1, 4), (2, 1)):
        text += f'[devices.d{unit}]\nbus = "bus"\nunit_id = {unit}\n'
        for at in range(addresses):
            text += f'[channels.c{unit}{at}]\ndevice = "d{unit}"\ntable = "input"\naddress = {at}\n'
    rig = rig_from_text(text)
    scans: list[Scan] = []
    rehearsal = rehearse(rig, Routine.WAIT, ["dead on=d2", "illegal on=c13"])
    async with open_station(rehearsal, None, rate=RATE) as station:
        station.on_scan.append(scans.append)
        await station.pause(SECONDS)
    counts = [sum(isinstance(s.samples[f"c1{at}"], float) for s in scans) for at in range(3)]
    return min(counts) / (RATE * SECONDS)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    shares = {baud: asyncio.run(share_kept(baud)) for baud in (9600, 115200)}
    for baud, share in shares.items():
        print(f"{baud} baud: the other channels keep {share:.0%} of {RATE} Hz")
    sys.exit(min(shares.values()) < 0.8)
