"""A seeded storm of bus faults, to count the wrong values that reach the database.

Every register of every reply holds a number of its own, so a value in the wrong channel or the
wrong scan cannot pass. Run it as `python -m bench.storm [READS]`.
"""

import asyncio
import logging
import math
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from daq.buses.rig_file import rig_from_text
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.rig.model import Rig
from daq.station.opening import open_station
from daq.station.recording import RunDetails
from daq.store.database import Database
from daq.store.samples import read_samples

BUSES = {
    "modbus_rtu": 'port = "/dev/storm"\nbaud = 921600\necho = true',
    "modbus_rtu_over_tcp": 'host = "127.0.0.1"\necho = true',
    "modbus_tcp": 'host = "127.0.0.1"',
}
FAULTS = ("late size=1.5", "late size=3", "lost", "corrupt", "short", "split", "garbage", "busy")
# Two units with two blocks each, all of one size, so that any reply would fit any request.
BLOCKS = [(unit, address) for unit in (1, 2) for address in (0, 100)]


@dataclass(frozen=True)
class Tally:
    reads: int
    values: int
    gaps: int
    wrong: int
    faults: Counter[str]


def storm_rig(protocol: str, seed: int) -> Rig:
    text = f'name = "storm"\n[simulation]\nseed = {seed}\n'
    text += f'[buses.bus]\nprotocol = "{protocol}"\ntimeout = "20 ms"\n{BUSES[protocol]}\n'
    text += "".join(f'[devices.d{unit}]\nbus = "bus"\nunit_id = {unit}\n' for unit in (1, 2))
    for unit, block in BLOCKS:
        for address in (block, block + 2):
            text += f'[channels.c{unit}_{address}]\ndevice = "d{unit}"\ntable = "input"\n'
            text += f'address = {address}\ntype = "uint32"\n'
    return rig_from_text(text)


async def storm(protocol: str, reads: int, folder: Path, chance: float, seed: int = 1) -> Tally:
    """Go on until the devices have answered `reads` requests, each fault striking by `chance`."""
    rig = storm_rig(protocol, seed)
    rehearsal, dice = rehearse(rig, Routine.WAIT), random.Random(seed)
    faults = [rehearsal.faults.add(f"{fault} chance={chance}") for fault in FAULTS]
    issued: list[tuple[str, float]] = []
    for name, transmitter in rehearsal.transmitters.items():

        def serial_number(_: float, name: str = name) -> float:
            issued.append((name, time.monotonic()))
            return len(issued) - 1

        transmitter.encode = serial_number

    async with open_station(rehearsal, folder / "storm.db", rate=math.inf) as station:
        run = await station.recorder.start_run(RunDetails())
        while len(issued) < 2 * reads:
            await station.pause(dice.uniform(0.3, 1.5) * 0.01 / chance)
            faults.append(rehearsal.faults.add("unplug"))
            await station.pause(dice.uniform(0.03, 0.1))
            rehearsal.faults.remove(faults[-1])

    with Database(folder / "storm.db") as database:
        pieces = list(read_samples(database, run.id, rig))
    starts = [run.began + elapsed for piece in pieces for elapsed in piece.elapsed] + [math.inf]
    values = gaps = wrong = 0
    for name in rig.channels:
        column = (value for piece in pieces for value in piece.columns[name].value.tolist())
        for scan, value in enumerate(column):
            if math.isnan(value):
                gaps += 1
                continue
            values += 1
            owner, sent = issued[int(value)] if value < len(issued) else ("", 0.0)
            wrong += owner != name or not starts[scan] - 1e-6 <= sent <= starts[scan + 1]
    struck: Counter[str] = Counter()
    for fault in faults:
        struck[fault.kind] += 1 if fault.kind == "unplug" else fault.struck
    return Tally(len(issued) // 2, values, gaps, wrong, struck)


async def main(reads: int) -> int:
    logging.disable(logging.WARNING)

    async def one(protocol: str) -> int:
        with tempfile.TemporaryDirectory() as folder:
            tally = await storm(protocol, reads, Path(folder), chance=0.002)
        print(
            f"{protocol}: {tally.reads} reads, {tally.faults.total()} faults, "
            f"{tally.values} values stored, {tally.gaps} gaps, {tally.wrong} wrong"
        )
        return tally.wrong

    return sum(await asyncio.gather(*map(one, BUSES)))


if __name__ == "__main__":
    sys.exit(bool(asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 100_000))))
