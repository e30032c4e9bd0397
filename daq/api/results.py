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
from daq.store.headers import find_run
from daq.store.samples import read_samples

# The whole run ends up in memory anyway, and large pieces are decoded quicker.
_VALUES_A_PIECE = 300_000


@dataclass(frozen=True)
class ChannelValue:
    """One channel's reading. `value` is None unless `quality` is "good" or "out_of_range"."""

    value: float | None
    unit: str
    quality: str


@dataclass(frozen=True)
class Measurement:
    """The rig at one moment, or a stored point, which also has a `number` and an `uncertainty`.

    That is a 95 % interval only if `uncertainty_complete`.
    """

    channels: Mapping[str, ChannelValue]
    results: Results
    flags: tuple[str, ...]
    number: int | None = None
    uncertainty: Mapping[str, float | None] = field(default_factory=dict)
    uncertainty_complete: bool = False


@dataclass(frozen=True)
class StoredRun:
    """A run from the database.

    `verdict` is "pass", "fail" or None. `points` has the excluded ones too, flagged so.
    """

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
        counted = [point.results for point in self.points if Flag.EXCLUDED not in point.flags]
        return {
            key: np.array([getattr(results, key) for results in counted], dtype=float)
            for key in RESULT_KEYS
        }

    def samples(self) -> dict[str, Array]:
        """Every scan: "elapsed" in s, and each channel in its own unit. NaN is "no value"."""
        with Database(self._database) as database:
            with database.reading() as connection:
                rig = runs.stored_rig(connection, self.id)
            names = ("elapsed", *rig.channels)
            parts: dict[str, list[Array]] = {name: [np.empty(0)] for name in names}
            for piece in read_samples(database, self.id, rig, values_a_piece=_VALUES_A_PIECE):
                parts["elapsed"].append(piece.elapsed)
                for name, column in piece.columns.items():
                    parts[name].append(column.value)
        return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def load_run(run: int | str = "last", db: str | os.PathLike[str] = "runs.db") -> StoredRun:
    """A stored run, by its number."""
    path = Path(db).absolute()
    with Database(path) as database, database.reading() as connection:
        found = runs.load_run(connection, find_run(connection, str(run)))
    header = found.header
    return StoredRun(
        id=header.id,
        name=header.name,
        status=header.status.value,
        verdict=found.verdict.value if found.verdict else None,
        simulated=header.simulated,
        info=header.info,
        points=tuple(of_point(point) for point in found.points),
        _database=path,
    )


def of_moment(readings: Mapping[str, Reading], outcome: Outcome) -> Measurement:
    return Measurement(_channels(readings), outcome.results, _words(in_order(outcome.flags)))


def of_point(point: Point) -> Measurement:
    return Measurement(
        channels=_channels(point.readings),
        results=point.results,
        flags=_words(point.flags),
        number=point.number,
        uncertainty=point.budget.expanded,
        uncertainty_complete=not point.budget.left_out,
    )


def _channels(readings: Mapping[str, Reading]) -> dict[str, ChannelValue]:
    return {
        name: ChannelValue(reading.value, reading.unit.symbol, reading.quality.value)
        for name, reading in readings.items()
    }


def _words(flags: Iterable[Flag]) -> tuple[str, ...]:
    """Programs get plain strings, which print and pickle without our enums."""
    return tuple(flag.value for flag in flags)
