"""What one dead unit and one illegal address cost the other channels of a 20 Hz RTU bus.

Run it as `python -m bench.dead_unit`.
"""

import asyncio
import logging
import sys

from daq.buses.rig_file import rig_from_text
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.rig.model import Rig
from daq.station.opening import open_station
from daq.station.scanner import Scan

RATE = 20
SECONDS = 20
_BAUDS = (9600, 115200)
_LEAST_SHARE = 0.8

_ADDRESSES_OF_UNIT = {1: range(4), 2: range(1)}
_FAULTS = ["dead on=d2", "illegal on=c13"]
_HEALTHY_CHANNELS = ("c10", "c11", "c12")


def _rig(baud: int) -> Rig:
    lines = [
        'name = "x"',
        "[buses.bus]",
        'protocol = "modbus_rtu"',
        'port = "/dev/x"',
        f"baud = {baud}",
    ]
    for unit, addresses in _ADDRESSES_OF_UNIT.items():
        lines += [f"[devices.d{unit}]", 'bus = "bus"', f"unit_id = {unit}"]
        for address in addresses:
            lines += [
                f"[channels.c{unit}{address}]",
                f'device = "d{unit}"',
                'table = "input"',
                f"address = {address}",
            ]
    return rig_from_text("\n".join(lines) + "\n")


async def share_kept(baud: int) -> float:
    """The share of the scan rate that is left to the worst of the healthy channels."""
    scans: list[Scan] = []
    rehearsal = rehearse(_rig(baud), Routine.WAIT, _FAULTS)
    async with open_station(rehearsal, None, rate=RATE) as station:
        station.on_scan.append(scans.append)
        await station.pause(SECONDS)
    fewest = min(_count_values(scans, channel) for channel in _HEALTHY_CHANNELS)
    return fewest / (RATE * SECONDS)


def _count_values(scans: list[Scan], channel: str) -> int:
    return sum(isinstance(scan.samples[channel], float) for scan in scans)


def main() -> bool:
    """Run the trial. True if its target is met."""
    logging.disable(logging.WARNING)
    shares = {baud: asyncio.run(share_kept(baud)) for baud in _BAUDS}
    for baud, share in shares.items():
        print(f"{baud} baud: the other channels keep {share:.0%} of {RATE} Hz")
    return min(shares.values()) >= _LEAST_SHARE


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
