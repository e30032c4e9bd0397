"""How fast and how small the store is, and that commands do not slow down as it fills."""

import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import daq
from bench import peer_loops
from bench.device import CHANNELS, DISTINCT_SCANS, noisy_scans, tcp_rig_text
from bench.figure import AtLeast, AtMost, Figure
from bench.processes import PUMPDAQ, output_of, peak_mb_of, seconds_of
from daq.buses.rig_file import load_rig
from daq.evaluation.status import RunStatus
from daq.files import shipped
from daq.rig.load import parse_rig
from daq.rig.model import Rig, RigText
from daq.sheets.importing import import_sheet
from daq.sheets.options import SheetOptions
from daq.store import recording
from daq.store.database import Database
from daq.store.samples import read_samples
from daq.store.schema import timestamp
from daq.store.writer import SampleLog, Writer

SCANS = 200_000
_SCANS_OF_A_DAY_AT_10_HZ = 864_000
_IMPORTED_RUNS = 999
_TURNS = 3
_COUNTS_PER_MA = 1000
_EMPTY_PROGRAM = """
import typer
app = typer.Typer(add_completion=False, rich_markup_mode=None)
app.command()(lambda: None)
app()
"""


def write_run(path: Path, scans: int, rate: int | None) -> float:
    """Store scans through the station's writer, and return the seconds that it took.

    With a `rate` the batches are as small as that rate makes them: half a second each.
    """
    rig = parse_rig(RigText(tcp_rig_text(port=502)))
    rows = [list(map(float, counts)) for counts in noisy_scans()]
    with Database(path, create=True) as database:
        run_id = _begin_run(database, rig)
        began = time.perf_counter()
        _write_scans(database, run_id, rows, scans, rate)
        seconds = time.perf_counter() - began
        stored = _raw_flows(database, run_id, rig)
    written = [rows[scan % DISTINCT_SCANS][0] / _COUNTS_PER_MA for scan in range(scans)]
    if stored != written:
        raise RuntimeError("The raw values did not come back exactly.")
    return seconds


def _begin_run(database: Database, rig: Rig) -> int:
    with database.writing() as connection:
        return recording.begin_run(
            connection,
            rig,
            {},
            uuid=str(uuid.uuid4()),
            name="",
            started=timestamp(),
            info={},
            simulated=True,
            plan=None,
        )


def _write_scans(
    database: Database, run_id: int, rows: list[list[float]], scans: int, rate: int | None
) -> None:
    writer = Writer(database)
    log = SampleLog(run_id, CHANNELS)
    # With a rate the loop packs the batches, so the writer gets the log only at the end.
    writer.samples = None if rate else log
    scans_per_second = rate or 100
    for scan in range(scans):
        jitter = scan % 7 * 1e-4
        log.append(scan / scans_per_second + jitter, rows[scan % DISTINCT_SCANS])
        if rate and (scan + 1) % (rate // 2) == 0:
            log.pack()
    writer.samples = log
    ended = writer.submit(
        lambda connection: recording.end_run(connection, run_id, RunStatus.COMPLETE, timestamp())
    )
    ended.result()
    writer.close()


def _raw_flows(database: Database, run_id: int, rig: Rig) -> list[float]:
    pieces = read_samples(database, run_id, rig)
    raw = np.concatenate([piece.columns["flow"].raw for piece in pieces])
    return list(raw.tolist())


def samples(folder: Path, peers: Path) -> Iterator[Figure]:
    """Writing and loading samples against QCoDeS, their size, and the memory of an export."""
    peer_python = str(peers / "bin/python")
    qcodes = output_of([peer_python, "-I", peer_loops.__file__, "qcodes_store", str(SCANS)], folder)
    yield _writing_figure(folder, qcodes["write"])
    for rate in (10, 100):
        path = folder / f"{rate}.db"
        write_run(path, SCANS, rate)
        bytes_per_value = path.stat().st_size / SCANS / CHANNELS
        yield Figure(f"bytes a value, recorded at {rate} Hz", bytes_per_value, AtMost(8))
        yield _loading_figure(path, rate, qcodes["load"])
    yield _export_figure(folder, long_database="100.db")


def _writing_figure(folder: Path, qcodes_seconds: float) -> Figure:
    seconds = min(write_run(folder / f"fast{turn}.db", SCANS, None) for turn in range(_TURNS))
    return Figure(
        "writing samples, times QCoDeS",
        qcodes_seconds / seconds,
        AtLeast(50),
        f"{seconds:.2f} and {qcodes_seconds:.0f} s",
    )


def _loading_figure(path: Path, rate: int, qcodes_seconds: float) -> Figure:
    seconds = min(_seconds_to_load(path) for _ in range(_TURNS))
    return Figure(
        f"loading scans recorded at {rate} Hz, times QCoDeS",
        qcodes_seconds / seconds,
        AtLeast(30),
        f"{seconds:.2f} and {qcodes_seconds:.1f} s",
    )


def _seconds_to_load(path: Path) -> float:
    began = time.perf_counter()
    daq.load_run(1, path).samples()
    return time.perf_counter() - began


def _export_figure(folder: Path, long_database: str) -> Figure:
    write_run(folder / "short.db", SCANS // 10, rate=100)
    export = [*PUMPDAQ, "export", "1", "--samples", "-o", "s.csv"]
    short_mb = peak_mb_of([*export, "--db", "short.db"], folder)
    long_mb = peak_mb_of([*export, "--db", long_database], folder)
    return Figure(
        "export: memory, ten times as long", long_mb / short_mb, AtMost(1.1), f"{long_mb:.0f} MB"
    )


def commands(folder: Path, _peers: Path) -> Iterator[Figure]:
    """The time that pumpdaq takes to start, and to list and show runs of a full database."""
    yield _time_ratio(
        "--help, times an empty typer program's",
        folder,
        ours=[*PUMPDAQ, "--help"],
        baseline=[sys.executable, "-c", _EMPTY_PROGRAM, "--help"],
        turns=20,
    )
    _import_runs(folder / "one.db", 1)
    _import_runs(folder / "full.db", _IMPORTED_RUNS)
    write_run(folder / "full.db", _SCANS_OF_A_DAY_AT_10_HZ, rate=10)
    for command in (["runs"], ["show", "1"]):
        yield _time_ratio(
            f"{command[0]} with 1,000 runs, times with one",
            folder,
            ours=[*PUMPDAQ, *command, "--db", "full.db"],
            baseline=[*PUMPDAQ, *command, "--db", "one.db"],
            turns=5,
        )


def _import_runs(path: Path, count: int) -> None:
    rig = load_rig(shipped("config") / "rigs/htl_typed.toml")
    sheet = shipped("config") / "sheets/htl_readings.csv"
    for _ in range(count):
        import_sheet(sheet, rig, path, SheetOptions(), "HTL", {})


def _time_ratio(
    title: str, folder: Path, *, ours: list[str], baseline: list[str], turns: int
) -> Figure:
    """One command's time over another's. The two take turns, and each counts with its quickest."""
    our_times = []
    baseline_times = []
    for _ in range(turns):
        our_times.append(seconds_of(ours, folder))
        baseline_times.append(seconds_of(baseline, folder))
    our_best = min(our_times)
    baseline_best = min(baseline_times)
    detail = f"{our_best:.2f} and {baseline_best:.2f} s"
    return Figure(title, our_best / baseline_best, AtMost(1.5), detail)
