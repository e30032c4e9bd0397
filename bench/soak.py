"""`serve` for 20 minutes, with faults, clients and sequences coming and going.

Run it as `python -m bench.soak [MINUTES]`.
"""

import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple
from urllib.error import HTTPError

import numpy as np

import daq
from bench.figure import AtMost, Figure
from bench.processes import LOG_FILE
from bench.served import Served, serving
from daq.files import shipped

# The scan rate in rigs/htl.toml.
RATE = 20
_MINUTES = 20
_SEQUENCE = """steps = [
  { set = { throttle = "30 %", speed_setpoint = "2805 rpm", pump = "on" } },
  { sweep = { throttle = ["30 %", "50 %", "70 %", "90 %"] } },
]"""
_FILES = ("report.pdf", "export.csv?samples=true")
_EXPECTED_REFUSALS = (HTTPStatus.CONFLICT, HTTPStatus.SERVICE_UNAVAILABLE)

_BUS_FAULTS = ("late", "lost", "corrupt", "split", "busy")
_OUTAGES = (
    "unplug on=lan",
    "unplug on=rs485",
    "unplug on=usb",
    "dead on=cabinet",
    "broken_loop on=outlet_pressure",
    "db_lock",
)
_FIRST_OUTAGE_SECONDS = 20
_SECONDS_BETWEEN_OUTAGES = 25
_CHANCE_OF_FROZEN_BROKER = 0.2


class _Usage(NamedTuple):
    """What the service holds, and would hold ever more of if it leaked."""

    memory_bytes: float
    files: float
    tasks: float


def soak(folder: Path, minutes: float) -> list[Figure]:
    dice = random.Random(1)
    rig = (shipped("config") / "rigs/htl.toml").read_text()
    usages = []
    with serving(folder, rig, "--simulate", *_fault_options(minutes, dice)) as served:
        end = time.perf_counter() + 60 * minutes
        while time.perf_counter() < end:
            _play_round(served, dice)
            usages.append(_usage_of(served))
        runs = served.json("/api/runs?limit=1000")
    tracebacks = (folder / LOG_FILE).read_text().count("Traceback")
    return [
        *_leak_figures(usages),
        _scans_figure(runs, folder / "runs.db"),
        Figure("tracebacks in the log", tracebacks, AtMost(0)),
    ]


def _fault_options(minutes: float, dice: random.Random) -> list[str]:
    faults = [f"{kind} chance=0.001" for kind in _BUS_FAULTS]
    for second in range(_FIRST_OUTAGE_SECONDS, int(60 * minutes), _SECONDS_BETWEEN_OUTAGES):
        faults.append(f"{dice.choice(_OUTAGES)} at={second} for=2")
    return [f"--fault={fault}" for fault in faults]


def _play_round(served: Served, dice: random.Random) -> None:
    """Run a sequence while clients watch, and then fetch one of its files."""
    client_count = dice.randint(1, 10)
    clients = [served.watch(dice.uniform(0.5, 5)) for _ in range(client_count)]
    try:
        if dice.random() < _CHANCE_OF_FROZEN_BROKER:
            os.kill(served.broker_pid, signal.SIGSTOP)
        run_id = _run_sequence(served, dice)
        served.fetch(f"/api/runs/{run_id}/{dice.choice(_FILES)}")
    except HTTPError as refusal:
        if refusal.code not in _EXPECTED_REFUSALS:
            raise
    finally:
        os.kill(served.broker_pid, signal.SIGCONT)
    for client in clients:
        client.join()
    time.sleep(1)


def _run_sequence(served: Served, dice: random.Random) -> int:
    """Run the sequence to its end, or to a STOP at a random time. Return its run's number."""
    served.json("/api/reset", {})
    run_id: int = served.json("/api/sequence", {"text": _SEQUENCE})["run"]
    stop_at = time.perf_counter() + dice.uniform(1, 20)
    while served.json("/api/live")["sequence"]:
        time.sleep(0.3)
        if time.perf_counter() > stop_at:
            with suppress(HTTPError):
                served.json("/api/stop", {})
    return run_id


def _usage_of(served: Served) -> _Usage:
    return _Usage(
        memory_bytes=served.metric("process_resident_memory_bytes"),
        files=served.metric("process_open_fds"),
        tasks=served.metric("pumpdaq_tasks"),
    )


def _leak_figures(usages: list[_Usage]) -> list[Figure]:
    """The medians of the last quarter of the rounds, against those of the second."""
    quarters = np.array_split(np.array(usages), 4)
    second = _Usage(*np.median(quarters[1], axis=0))
    last = _Usage(*np.median(quarters[-1], axis=0))
    return [
        Figure(
            "memory, last quarter over the second",
            last.memory_bytes / second.memory_bytes,
            AtMost(1.03),
            f"{last.memory_bytes / 1e6:.0f} MB",
        ),
        Figure("open files gained", last.files - second.files, AtMost(1), f"{last.files:.0f} open"),
        Figure("tasks gained", last.tasks - second.tasks, AtMost(1), f"{last.tasks:.0f} running"),
    ]


def _scans_figure(runs: list[dict[str, Any]], database: Path) -> Figure:
    unaccounted = sum(_unaccounted_scans(run, database) for run in runs)
    stored = sum(run["samples"] for run in runs)
    statuses = Counter(run["status"] for run in runs)
    endings = ", ".join(f"{count} {status}" for status, count in statuses.items())
    return Figure(
        "scans neither stored nor counted as missed",
        unaccounted,
        AtMost(0),
        f"{stored} stored in {len(runs)} runs ({endings})",
    )


def _unaccounted_scans(run: dict[str, Any], database: Path) -> float:
    """By how many scans a run's counts differ from its samples and from the time they span."""
    elapsed = daq.load_run(run["id"], database).samples()["elapsed"]
    stored = len(elapsed)
    slots = float(np.ptp(elapsed)) * RATE + 1 if stored else 0
    unexplained_slots: float = abs(slots - stored - run["missed_scans"])
    miscounted: int = abs(stored - run["samples"])
    # The first scan and the last may each begin anywhere within its slot.
    return max(unexplained_slots - 1, 0) + miscounted


def main(minutes: float) -> bool:
    """Run the trial. True if its targets are met."""
    with tempfile.TemporaryDirectory() as folder:
        figures = soak(Path(folder), minutes)
    print(*figures, sep="\n")
    return all(figure.met for figure in figures)


if __name__ == "__main__":
    duration = float(sys.argv[1]) if len(sys.argv) > 1 else _MINUTES
    sys.exit(0 if main(duration) else 1)
