"""Running a program, and measuring its time and memory."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PUMPDAQ = [sys.executable, "-m", "daq"]
LOG_FILE = "log.txt"


@contextmanager
def running(command: list[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Run a program until the block ends. Its stderr is added to the folder's log."""
    nothing = subprocess.DEVNULL
    with (
        (folder / LOG_FILE).open("ab") as log,
        subprocess.Popen(command, cwd=folder, stdin=nothing, stdout=nothing, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def output_of(command: list[str], folder: Path) -> dict[str, float]:
    """The JSON object that a program prints."""
    done = subprocess.run(command, cwd=folder, input=b"", capture_output=True, check=True)
    return dict(json.loads(done.stdout))


def seconds_of(command: list[str], folder: Path) -> float:
    """The time that a program takes from start to end."""
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def peak_mb(pid: int) -> float:
    """The most memory that a running process has held so far."""
    status = Path(f"/proc/{pid}/status").read_text()
    after_key = status.split("VmHWM:")[1]
    kibibytes = int(after_key.split()[0])
    return kibibytes * 1024 / 1e6


def peak_mb_of(command: list[str], folder: Path) -> float:
    """The most memory that a program holds from start to end.

    It is polled, because the kernel's own account at exit would include what this process held
    when it forked.
    """
    peak = 0.0
    with running(command, folder) as process:
        while process.poll() is None:
            # A process that has just ended has no status, or no memory in it.
            with suppress(OSError, IndexError):
                peak = peak_mb(process.pid)
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{command} has ended with {process.returncode}.")
    return peak
