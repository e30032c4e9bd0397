"""What the Python API returns."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from daq.evaluation.flags import Flag, in_order
from daq.evaluation.points import Point
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome, Results
from daq.physics import Array
from daq.rig.results import RESULT_KEYS
from daq.store import runs
from daq.store.database import Database
from daq.store.samples import read_samples


@dataclass(frozen=True)
class ChannelValue:
    """`value` is None unless `quality` is "good" or "out_of_range"."""

    value: float | None
    unit: str
    quality: str


@dataclass(frozen=True)
class Measurement:
    """The rig at one moment, or a stored point, which also has a `number` and an `uncertainty`."""

    channels: Mapping[str, ChannelValue]
    results: Results
    flags: tuple[str, ...]
    number: int | None = None
    uncertainty: Mapping[str, float | None] = field(default_factory=dict)


def _channels(readings: Mapping[str, Reading]) -> dict[str, ChannelValue]:
    return {n: ChannelValue(r.value, r.unit.symbol, r.quality.value) for n, r in readings.items()}


def _words(flags: Iterable[Flag]) -> tuple[str, ...]:
    return tuple(flag.value for flag in flags)


def of_moment(readings: Mapping[str, Reading], outcome: Outcome) -> Measurement:
    return Measurement(_channels(readings), outcome.results, _words(in_order(outcome.flags)))


def of_point(point: Point) -> Measurement:
    channels = _channels(point.readings)
    return Measurement(
        channels, point.results, _words(point.flags), point.number, point.budget.expanded
    )


@dataclass(frozen=True)
class StoredRun:
    """`verdict` is "pass", "fail" or None. `points` has the excluded ones too, flagged so."""

    id: int
    name: str
    status: str
    verdict: str | None
    simulated: bool
    info: Mapping[str, str]
    points: tuple[Measurement, ...]
    _database: Path = field(repr=False)

    def results(self) -> dict[str, Array]:
        """An array for each result, over the points that are not excluded. NaN is "not known"."""
        counted = [point.results for point in self.points if "excluded" not in point.flags]
        return {n: np.array([getattr(r, n) for r in counted], dtype=float) for n in RESULT_KEYS}

    def samples(self) -> dict[str, Array]:
        """Every scan: "elapsed" in s, and each channel in its own unit. NaN is "no value"."""
        with Database(self._database) as database:
            with database.reading() as connection:
                rig = runs.stored_rig(connection, self.id)
            parts: dict[str, list[Array]] = {n: [np.empty(0)] for n in ("elapsed", *rig.channels)}
            for piece in read_samples(database, self.id, rig, values_a_piece=300_000):
                parts["elapsed"].append(piece.elapsed)
                for name, column in piece.columns.items():
                    parts[name].append(column.value)
        return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def load_run(run: int | str = "last", db: str | os.PathLike[str] = "runs.db") -> StoredRun:
    """A stored run, by its number."""
    path = Path(db).absolute()
    with Database(path) as database, database.reading() as connection:
        found = runs.load_run(connection, runs.find_run(connection, str(run)))
    header, points = found.header, tuple(map(of_point, found.points))
    return StoredRun(
        header.id,
        header.name,
        header.status.value,
        found.verdict.value if found.verdict else None,
        header.simulated,
        header.info,
        points,
        path,
    )
