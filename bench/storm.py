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
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

from daq.buses.rig_file import rig_from_text
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.rig.model import Rig
from daq.station.opening import open_station
from daq.station.recording import RunDetails
from daq.store.database import Database
from daq.store.samples import read_samples


class Bus(NamedTuple):
    """One kind of bus in the storm, with the faults that it has all the time."""

    protocol: str
    keys: str
    habits: tuple[str, ...] = ()


_SERIAL = 'port = "/dev/storm"\nbaud = 921600'
_LOOPBACK = 'host = "127.0.0.1"'
BUSES = {
    "modbus_rtu": Bus("modbus_rtu", f"{_SERIAL}\necho = true"),
    "modbus_ascii": Bus("modbus_ascii", f'{_SERIAL}\ndata_bits = 7\nparity = "even"'),
    "modbus_rtu_over_tcp": Bus("modbus_rtu_over_tcp", f"{_LOOPBACK}\necho = true"),
    "modbus_tcp": Bus("modbus_tcp", _LOOPBACK),
    "relabelling_gateway": Bus("modbus_tcp", _LOOPBACK, ("relabel",)),
    "asked_on_serial": Bus("serial_lines", _SERIAL),
    "asked_on_tcp": Bus("tcp_lines", f"{_LOOPBACK}\nport = 5025"),
}
FAULTS = ("late size=1.5", "late size=3", "lost", "corrupt", "short", "split", "garbage", "busy")

# Two units with two blocks each, all of one size, so that any reply would fit any request.
_UNITS = (1, 2)
_BLOCK_ADDRESSES = (0, 100)
_OFFSETS_IN_BLOCK = (0, 2)
_VALUES_PER_READ = len(_OFFSETS_IN_BLOCK)

_READS = 100_000
_CHANCE = 0.002
_TIME_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tally:
    """What a storm has left in the database, and how often each kind of fault has struck."""

    reads: int
    values: int
    gaps: int
    wrong: int
    faults: Counter[str]


class _Sent(NamedTuple):
    channel: str
    time: float


class _Stored(NamedTuple):
    """A stored value, or NaN for a gap, with the times at which its scan and the next began."""

    channel: str
    value: float
    scan_began: float
    next_began: float


class _SerialNumbers:
    """Gives each value that a device sends a number of its own, and remembers where it went."""

    def __init__(self) -> None:
        self._sent: list[_Sent] = []

    @property
    def reads(self) -> int:
        return len(self._sent) // _VALUES_PER_READ

    def issue(self, channel: str, _measured: float) -> float:
        self._sent.append(_Sent(channel, time.perf_counter()))
        return len(self._sent) - 1

    def is_right(self, stored: _Stored) -> bool:
        """Whether a number was sent for the channel and during the scan that it is stored in."""
        if stored.value >= len(self._sent):
            return False
        sent = self._sent[int(stored.value)]
        is_in_scan = stored.scan_began - _TIME_ROUNDING <= sent.time <= stored.next_began
        return sent.channel == stored.channel and is_in_scan


def storm_rig(bus: Bus, seed: int) -> Rig:
    lines = [
        'name = "storm"',
        "[simulation]",
        f"seed = {seed}",
        "[buses.bus]",
        f'protocol = "{bus.protocol}"',
        'timeout = "20 ms"',
        bus.keys,
    ]
    for unit in _UNITS:
        lines += [f"[devices.d{unit}]", 'bus = "bus"', f"unit_id = {unit}"]
    for unit, block, offset in product(_UNITS, _BLOCK_ADDRESSES, _OFFSETS_IN_BLOCK):
        address = block + offset
        lines += [f"[channels.c{unit}_{address}]", f'device = "d{unit}"']
        if bus.protocol.endswith("_lines"):
            position = _OFFSETS_IN_BLOCK.index(offset) + 1
            lines += [f'ask = "READ{unit}? {block}"', f"field = {position}"]
        else:
            lines += ['table = "input"', f"address = {address}", 'type = "uint32"']
    return rig_from_text("\n".join(lines) + "\n")


async def storm(kind: str, reads: int, folder: Path, chance: float, seed: int = 1) -> Tally:
    """Record until the devices have answered `reads` requests, each fault striking by `chance`."""
    rig = storm_rig(BUSES[kind], seed)
    rehearsal = rehearse(rig, Routine.WAIT, BUSES[kind].habits)
    faults = [rehearsal.faults.add(f"{fault} chance={chance}") for fault in FAULTS]
    numbers = _SerialNumbers()
    for name, transmitter in rehearsal.transmitters.items():
        transmitter.encode = partial(numbers.issue, name)

    dice = random.Random(seed)
    struck: Counter[str] = Counter()
    path = folder / "storm.db"
    async with open_station(rehearsal, path, rate=math.inf) as station:
        run = await station.recorder.start_run(RunDetails())
        while numbers.reads < reads:
            await station.pause(dice.uniform(0.3, 1.5) * 0.01 / chance)
            unplug = rehearsal.faults.add("unplug")
            await station.pause(dice.uniform(0.03, 0.1))
            rehearsal.faults.remove(unplug)
            struck[unplug.kind] += 1

    for fault in faults:
        struck[fault.kind] += fault.struck
    return _tally(numbers, list(_read_back(path, rig, run.id, run.began)), struck)


def _read_back(path: Path, rig: Rig, run_id: int, run_began: float) -> Iterator[_Stored]:
    with Database(path) as database:
        pieces = list(read_samples(database, run_id, rig))
    starts = [run_began + elapsed for piece in pieces for elapsed in piece.elapsed]
    scan_times = list(pairwise([*starts, math.inf]))
    for name in rig.channels:
        column = [value for piece in pieces for value in piece.columns[name].value.tolist()]
        for value, (began, next_began) in zip(column, scan_times, strict=True):
            yield _Stored(name, value, began, next_began)


def _tally(numbers: _SerialNumbers, stored: list[_Stored], struck: Counter[str]) -> Tally:
    values = [entry for entry in stored if not math.isnan(entry.value)]
    return Tally(
        reads=numbers.reads,
        values=len(values),
        gaps=len(stored) - len(values),
        wrong=sum(not numbers.is_right(entry) for entry in values),
        faults=struck,
    )


async def _storm_and_print(kind: str, reads: int) -> Tally:
    with tempfile.TemporaryDirectory() as folder:
        tally = await storm(kind, reads, Path(folder), _CHANCE)
    print(
        f"{kind}: {tally.reads} reads, {tally.faults.total()} faults, "
        f"{tally.values} values stored, {tally.gaps} gaps, {tally.wrong} wrong"
    )
    return tally


async def main(reads: int) -> bool:
    """Run the trial on all buses at once. True if no wrong value was stored."""
    logging.disable(logging.WARNING)
    storms = [_storm_and_print(kind, reads) for kind in BUSES]
    tallies = await asyncio.gather(*storms)
    return all(tally.wrong == 0 for tally in tallies)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else _READS
    sys.exit(0 if asyncio.run(main(count)) else 1)
