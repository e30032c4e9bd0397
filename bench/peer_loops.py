"""The peers' side of each measurement. It imports nothing of pumpdaq, so any Python can run it."""

import asyncio
import json
import random
import sys
import time
from contextlib import redirect_stdout

_RATE = 100
# These two are as in bench/device.py.
_CHANNELS = 8
_DISTINCT_SCANS = 997


async def pymodbus_loop(port: int) -> None:
    """Read the device as fast as pymodbus can, and do nothing with the values."""
    from pymodbus.client import AsyncModbusTcpClient

    async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
        while True:
            await client.read_input_registers(0, count=_CHANNELS)


async def bare_timer(seconds: int) -> None:
    """Print the share of 100 Hz slots that a loop with nothing else to do misses."""
    start = time.perf_counter()
    slot = 0
    missed = 0
    while slot < _RATE * seconds:
        now = time.perf_counter()
        next_slot = max(slot + 1, int((now - start) * _RATE))
        missed += next_slot - slot - 1
        slot = next_slot
        await asyncio.sleep(start + slot / _RATE - now)
    print(json.dumps({"missed": missed / slot}))


async def qcodes_store(scans: int) -> None:
    """Print the seconds that QCoDeS takes to write scans, and to load them again."""
    from qcodes import dataset

    dataset.initialise_or_create_database_at("qcodes.db")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("bench", "pump"))
    measurement.register_custom_parameter("time")
    names = [f"c{channel}" for channel in range(_CHANNELS)]
    for name in names:
        measurement.register_custom_parameter(name, setpoints=["time"])
    measurement.write_period = 0.5
    rows = _noisy_rows(names)

    # QCoDeS prints messages of its own, and stdout is for the result.
    with redirect_stdout(sys.stderr):
        began = time.perf_counter()
        with measurement.run() as saver:
            for scan in range(scans):
                saver.add_result(("time", scan / _RATE), *rows[scan % _DISTINCT_SCANS])
        written = time.perf_counter()
        columns = dataset.load_by_id(saver.run_id).get_parameter_data()
        loaded = time.perf_counter()
    last = names[-1]
    assert len(columns[last][last]) == scans
    print(json.dumps({"write": written - began, "load": loaded - written}))


def _noisy_rows(names: list[str]) -> list[list[tuple[str, float]]]:
    dice = random.Random(1)
    rows = []
    for _ in range(_DISTINCT_SCANS):
        rows.append([(name, dice.gauss(8, 0.02)) for name in names])
    return rows


if __name__ == "__main__":
    loops = {"pymodbus_loop": pymodbus_loop, "bare_timer": bare_timer, "qcodes_store": qcodes_store}
    chosen = loops[sys.argv[1]]
    asyncio.run(chosen(int(sys.argv[2])))
