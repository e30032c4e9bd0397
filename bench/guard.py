"""Kill and freeze a sequence whose pump runs, and time the guard. Its memory is measured too.

Run it as `python -m bench.guard`.
"""

import asyncio
import logging
import random
import signal
import socket
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from bench.processes import PUMPDAQ
from daq.buses.rig_file import rig_from_text
from daq.files import example_rig
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine

TRIES = 15
_MOST_SECONDS = {signal.SIGKILL: 1.0, signal.SIGSTOP: 3.0}
_MOST_MB = 30
_STEPS = """
[[steps]]
set = { throttle = "60 %", speed_setpoint = "2805 rpm", pump = "on" }
[[steps]]
wait = "1 h"
"""


class Outcome(NamedTuple):
    """How long the pump ran on, and the guard's peak memory."""

    seconds: float
    megabytes: float


def _rig_text(folder: Path) -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    text = example_rig().read_text()
    return text.replace("5020", str(port)).replace("/dev/serial/by-id", str(folder))


def _peak_of_guard(owner: int) -> float:
    (guard,) = Path(f"/proc/{owner}/task/{owner}/children").read_text().split()
    lines = Path(f"/proc/{guard}/status").read_text().splitlines()
    kilobytes = next(line for line in lines if line.startswith("VmHWM")).split()[1]
    return int(kilobytes) / 1024


async def _once(folder: Path, number: signal.Signals, delay: float) -> Outcome:
    text = _rig_text(folder)
    (folder / "rig.toml").write_text(text)
    (folder / "steps.toml").write_text(_STEPS)
    rehearsal = rehearse(rig_from_text(text), Routine.WAIT, in_place=True)
    async with rehearsal.connected():
        process = await asyncio.create_subprocess_exec(
            *PUMPDAQ, "run", "steps.toml", cwd=folder, stderr=asyncio.subprocess.PIPE
        )
        while not rehearsal.plant.running:
            await asyncio.sleep(0.01)
        await asyncio.sleep(delay)
        megabytes = _peak_of_guard(process.pid)
        process.send_signal(number)
        began = time.perf_counter()
        while rehearsal.plant.running:
            await asyncio.sleep(0.002)
        seconds = time.perf_counter() - began
        if number != signal.SIGKILL:
            process.kill()
        # The guard has the same pipe, so this waits for its end too.
        await process.communicate()
    return Outcome(seconds, megabytes)


def main() -> bool:
    """Run the trial. True if its targets are met."""
    logging.disable(logging.WARNING)
    dice = random.Random(1)
    is_met = True
    for number, most_seconds in _MOST_SECONDS.items():
        with tempfile.TemporaryDirectory() as folder:
            outcomes = [
                asyncio.run(_once(Path(folder), number, dice.uniform(0, 1))) for _ in range(TRIES)
            ]
        seconds = max(outcome.seconds for outcome in outcomes)
        megabytes = max(outcome.megabytes for outcome in outcomes)
        print(
            f"{TRIES} times {number.name}: the pump was off after at most {seconds:.2f} s, "
            f"and the guard took at most {megabytes:.0f} MB"
        )
        is_met = is_met and seconds <= most_seconds and megabytes <= _MOST_MB
    return is_met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
