"""A run's samples over time, thinned out to what a page can show."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.evaluation.points import Point, TimeSpan
from daq.evaluation.run import Run
from daq.physics import Array
from daq.rig.roles import SLOW_ROLES
from daq.store.opening import Store
from daq.store.samples import Piece, read_samples

_MOST_STEPS = 900
_MOST_CHANNELS = 7


class Band(NamedTuple):
    """One channel at each step of a trend. A step with no value has NaN."""

    lowest: Array
    mean: Array
    highest: Array


@dataclass(frozen=True)
class Trend:
    """Each step stands for `scans_a_step` scans, at their mean time in seconds."""

    elapsed: Array
    bands: dict[str, Band]
    scans_a_step: int


def load_trend(database: Store, run: Run) -> Trend | None:
    """None for a run that has no samples. It takes little memory, however long the run is."""
    names = _channels_to_show(run)
    if not (run.header.samples and names):
        return None
    pieces = read_samples(database, run.header.id, run.rig, original=not run.header.amended)
    return _thinned(pieces, names, run.header.samples)


def _channels_to_show(run: Run) -> list[str]:
    """Those that make the results come first."""
    rig = run.rig
    by_rank = sorted(rig.scanned, key=lambda name: (name not in rig.roles, name in SLOW_ROLES))
    return by_rank[:_MOST_CHANNELS]


def _thinned(pieces: Iterable[Piece], names: list[str], scans: int) -> Trend:
    scans_a_step = math.ceil(scans / _MOST_STEPS)
    steps = math.ceil(scans / scans_a_step)
    times = _Tally(steps)
    tallies = {name: _Tally(steps) for name in names}
    done = 0
    for piece in pieces:
        # An open run may have grown since it was loaded.
        count = min(len(piece.elapsed), scans - done)
        step_of_scan = (done + np.arange(count)) // scans_a_step
        times.add(step_of_scan, piece.elapsed[:count])
        for name, tally in tallies.items():
            tally.add(step_of_scan, piece.columns[name].value[:count])
        done += count
    bands = {name: tally.band() for name, tally in tallies.items()}
    return Trend(times.band().mean, bands, scans_a_step)


class _Tally:
    def __init__(self, steps: int) -> None:
        self._lowest = np.full(steps, np.nan)
        self._highest = np.full(steps, np.nan)
        self._sums = np.zeros(steps)
        self._counts = np.zeros(steps)

    def add(self, step_of_scan: NDArray[np.intp], values: Array) -> None:
        starts = np.flatnonzero(np.diff(step_of_scan, prepend=-1))
        if not len(starts):
            return
        steps = step_of_scan[starts]
        is_known = ~np.isnan(values)
        self._lowest[steps] = np.fmin(self._lowest[steps], np.fmin.reduceat(values, starts))
        self._highest[steps] = np.fmax(self._highest[steps], np.fmax.reduceat(values, starts))
        self._sums[steps] += np.add.reduceat(np.where(is_known, values, 0.0), starts)
        self._counts[steps] += np.add.reduceat(is_known.astype(float), starts)

    def band(self) -> Band:
        mean = self._sums / np.where(self._counts > 0, self._counts, np.nan)
        return Band(self._lowest, mean, self._highest)


def window_of(run: Run, point: Point) -> TimeSpan:
    """An earlier release stored only when a point was complete, which is when its window ended."""
    if point.raw.window:
        return point.raw.window
    since_start = datetime.fromisoformat(point.raw.time) - datetime.fromisoformat(
        run.header.started
    )
    end = since_start.total_seconds()
    return TimeSpan(max(end - run.rig.window, 0.0), end)
