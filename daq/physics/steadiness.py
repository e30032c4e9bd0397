"""Statistics of one signal over a window: spikes, drift and fluctuation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.physics import Array
from daq.physics.stretches import true_stretches

_SPIKE_SIGMAS = 6.0
# For normal noise, σ is this many times the median distance from the median.
MAD_TO_SIGMA = 1.4826
_MOST_READINGS_IN_A_SPIKE = 2
# With more than this share of a window, they are the signal's own noise.
_MOST_SPIKES = 0.2


@dataclass(frozen=True)
class Trend:
    """A straight line through a signal.

    `drift` is its change across the window, and `fluctuation` the signal's rms about it.
    """

    drift: float
    fluctuation: float


def lone_spikes(values: Array, least: float) -> NDArray[np.bool_]:
    """Mark readings that leave the signal by more than `least` and come straight back.

    A slow device's reading is held over several scans, so equal neighbours count as one. A step
    is no spike: it lasts, or it reaches the window's edge.

    >>> lone_spikes(np.array([5.0, 5.1, 9.0, 5.0, 4.9, 5.0]), 0.1).nonzero()[0].tolist()
    [2]
    """
    distance = np.abs(values - np.median(values))
    noise = _SPIKE_SIGMAS * MAD_TO_SIGMA * float(np.median(distance))
    spikes = np.zeros(len(values), dtype=bool)
    for start, end in true_stretches(distance > max(noise, least)):
        spikes[start:end] = _is_spike(values, start, end)
    return spikes if spikes.mean() <= _MOST_SPIKES else np.zeros_like(spikes)


def _is_spike(values: Array, start: int, end: int) -> bool:
    if end - start == 1:
        return True
    comes_back = start > 0 and end < len(values)
    readings = 1 + int(np.count_nonzero(np.diff(values[start:end])))
    return comes_back and readings <= _MOST_READINGS_IN_A_SPIKE


def trend(times: Array, values: Array) -> Trend:
    """The least-squares line, whose slope is Σ t·y / Σ t², with t and y taken from their means.

    >>> trend(np.array([0.0, 1, 2, 3]), np.array([11.0, 11, 13, 17]))
    Trend(drift=6.0, fluctuation=1.0)
    """
    t = times - times.mean()
    y = values - float(values.mean())
    slope = float(t @ y / (t @ t)) if t.any() else 0.0
    return Trend(drift=slope * float(np.ptp(times)), fluctuation=float((y - slope * t).std()))
