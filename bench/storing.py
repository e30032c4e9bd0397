"""How fast and how small the store is, and that commands do not slow down as it fills."""

import random
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import daq
from bench import lab, peer_loops
from bench.lab import CHANNELS, PUMPDAQ, Figure
from daq.buses.rig_file import load_rig
from daq.files import shipped
from daq.rig.load import parse_rig
from daq.rig.model import RigText
from daq.sheets.importing import import_sheet
from daq.sheets.reading import SheetOptions
from daq.store import recording
from daq.store.database import Database
from daq.store.samples import read_samples
from daq.store.schema import timestamp
from daq.store.writer import SampleLog, Writer

SCANS = 200_000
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
    rig, dice = parse_rig(RigText(lab.rig_text(lab.tcp(502)))), random.Random(1)
    rows = [[float(count) for count in lab.noisy_counts(dice)] for _ in range(997)]
    with Database(path, create=True) as database:
        keys = {"uuid": str(uuid.uuid4()), "name": "", "started": timestamp()}
        with database.writing() as connection:
            run_id = recording.begin_run(
                connection, rig, {}, info={}, simulated=True, plan=None, **keys
            )
        began, writer, log = time.perf_counter(), Writer(database), SampleLog(run_id, CHANNELS)
        writer.samples = None if rate else log
        for scan in range(scans):
            log.append(scan / (rate or 100) + scan % 7 * 1e-4, rows[scan % 997])
            if rate and (scan + 1) % (rate // 2) == 0:
                log.pack()
        writer.samples = log
        writer.submit(lambda c: recording.end_run(c, run_id, "complete", timestamp())).result()
        writer.close()
        seconds = time.perf_counter() - began
        raw = np.concatenate([p.columns["flow"].raw for p in read_samples(database, run_id, rig)])
    if raw.tolist() != [rows[scan % 997][0] / 1000 for scan in range(scans)]:
        raise RuntimeError("The raw values did not come back exactly.")
    return seconds


def samples(folder: Path, peers: Path) -> Iterator[Figure]:
    peer = lab.output_of(
        [str(peers / "bin/python"), "-I", peer_loops.__file__, "qcodes_store", str(SCANS)], folder
    )
    write = min(write_run(folder / f"fast{turn}.db", SCANS, None) for turn in range(3))
    yield Figure(
        "writing samples, times QCoDeS",
        peer["write"] / write,
        50,
        True,
        f"{write:.2f} and {peer['write']:.0f} s",
    )
    for rate in (10, 100):
        write_run(path := folder / f"{rate}.db", SCANS, rate)
        yield Figure(
            f"bytes a value, recorded at {rate} Hz",
            path.stat().st_size / SCANS / CHANNELS,
            8,
            False,
        )
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            daq.load_run(1, path).samples()
            seconds.append(time.perf_counter() - began)
        detail = f"{min(seconds):.2f} and {peer['load']:.1f} s"
        yield Figure(
            f"loading scans recorded at {rate} Hz, times QCoDeS",
            peer["load"] / min(seconds),
            30,
            True,
            detail,
        )
    write_run(folder / "short.db", SCANS // 10, 100)
    export = [*PUMPDAQ, "export", "1", "--samples", "-o", "s.csv", "--db"]
    short, long = (lab.peak_mb_of([*export, name], folder) for name in ("short.db", "100.db"))
    yield Figure("export: memory, ten times as long", long / short, 1.1, False, f"{long:.0f} MB")


def _ratio(title: str, folder: Path, ours: list[str], other: list[str], turns: int) -> Figure:
    """The two take turns, and each counts with its quickest."""

    def seconds(command: list[str]) -> float:
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began

    first, second = map(
        min, zip(*((seconds(ours), seconds(other)) for _ in range(turns)), strict=True)
    )
    return Figure(title, first / second, 1.5, False, f"{first:.2f} and {second:.2f} s")


def commands(folder: Path, _: Path) -> Iterator[Figure]:
    empty = [sys.executable, "-c", _EMPTY_PROGRAM, "--help"]
    yield _ratio("--help, times an empty typer program's", folder, [*PUMPDAQ, "--help"], empty, 20)
    rig = load_rig(shipped("config") / "rigs/htl_typed.toml")
    sheet = shipped("config") / "sheets/htl_readings.csv"
    for name in ["one.db", *["full.db"] * 999]:
        import_sheet(sheet, rig, folder / name, SheetOptions(), "HTL", {})
    write_run(folder / "full.db", 864_000, 10)
    for command in (["runs"], ["show", "1"]):
        full, one = ([*PUMPDAQ, *command, "--db", name] for name in ("full.db", "one.db"))
        yield _ratio(f"{command[0]} with 1,000 runs, times with one", folder, full, one, 5)
