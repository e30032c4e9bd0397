"""Kill a recording at random moments, and look at what its database has kept.

Run it as `python -m bench.kills [KILLS]`.
"""

import random
import re
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from subprocess import PIPE, Popen
from typing import NamedTuple

from bench.processes import PUMPDAQ
from daq.evaluation.status import RunStatus
from daq.files import shipped
from daq.store.database import Database
from daq.store.headers import find_run
from daq.store.runs import load_run
from daq.store.samples import read_samples

_KILLS = 50
_LONGEST_DELAY = 2.5
_MOST_SECONDS_LOST = 1
# Each Enter takes a point.
_KEYS = "\n" * 200


@dataclass(frozen=True)
class Aftermath:
    """What a kill has left. `confirmed` points were printed, and `stored` ones were kept."""

    integrity: str
    status: RunStatus
    confirmed: int
    stored: int
    seconds_lost: float

    @property
    def is_sound(self) -> bool:
        return self.integrity == "ok" and self.status == RunStatus.INTERRUPTED

    @property
    def missing(self) -> int:
        return max(self.confirmed - self.stored, 0)


class _Kill(NamedTuple):
    """When a recording was killed, and how many points it had confirmed by then."""

    time: float
    confirmed: int


def kill_once(folder: Path, delay: float) -> Aftermath:
    """Record into the folder's database, taking points all the while, and die after `delay`."""
    kill = _record_and_kill(folder, delay)
    path = folder / "runs.db"
    with Database(path) as database:
        with database.reading() as connection:
            run = load_run(connection, find_run(connection, "last"))
        pieces = read_samples(database, run.header.id, run.rig)
        seconds_kept = max((piece.elapsed[-1] for piece in pieces), default=0)
    seconds_recorded = kill.time - datetime.fromisoformat(run.header.started).timestamp()
    return Aftermath(
        integrity=_integrity_of(path),
        status=run.header.status,
        confirmed=kill.confirmed,
        stored=len(run.points),
        seconds_lost=seconds_recorded - seconds_kept,
    )


def _record_and_kill(folder: Path, delay: float) -> _Kill:
    rig = (shipped("config") / "rigs/htl.toml").read_text()
    (folder / "rig.toml").write_text(rig.replace('"1 s"', '"0.1 s"'))
    command = [*PUMPDAQ, "record", "--simulate"]
    with Popen(command, cwd=folder, text=True, stdin=PIPE, stderr=PIPE) as process:
        assert process.stdin is not None
        assert process.stderr is not None
        process.stdin.write(_KEYS)
        process.stdin.flush()
        next(line for line in process.stderr if line.startswith("Recording"))
        time.sleep(delay)
        killed_at = time.time()
        process.kill()
        confirmations = re.findall(r"^Point \d+:", process.stderr.read(), re.MULTILINE)
    return _Kill(killed_at, len(confirmations))


def _integrity_of(path: Path) -> str:
    with closing(sqlite3.connect(path)) as connection:
        (integrity,) = connection.execute("PRAGMA integrity_check").fetchone()
    return str(integrity)


def main(kills: int) -> bool:
    """Run the trial. True if its targets are met."""
    dice = random.Random(1)
    delays = [dice.uniform(0, _LONGEST_DELAY) for _ in range(kills)]
    with tempfile.TemporaryDirectory() as folder:
        aftermaths = [kill_once(Path(folder), delay) for delay in delays]
    sound = sum(aftermath.is_sound for aftermath in aftermaths)
    confirmed = sum(aftermath.confirmed for aftermath in aftermaths)
    missing = sum(aftermath.missing for aftermath in aftermaths)
    most_lost = max(aftermath.seconds_lost for aftermath in aftermaths)
    print(
        f"{kills} kills: {sound} sound databases, {missing} of {confirmed} "
        f"confirmed points missing, at most {most_lost:.2f} s of samples lost"
    )
    return sound == kills and missing == 0 and most_lost <= _MOST_SECONDS_LOST


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else _KILLS
    sys.exit(0 if main(count) else 1)
