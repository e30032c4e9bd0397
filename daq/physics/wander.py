"""How far a window's mean may be from the signal's long-term mean.

Noise averages out within a window. Slow wander does not, and a window shows only a small part of
it: not even how slow it is. So where the readings show wander at all, it is taken to be as slow as
pumpdaq allows for.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from daq.physics import Array

# Time constants, in windows.
_QUICK = (0.001, 0.01, 0.02)
_SLOW = (0.2, 0.6, 2.0)
_SLOWEST = (3.0,)
# The shares of the variance that may have such a time constant. The rest is plain noise.
_SHARES = (0.4, 0.6, 0.8, 0.9, 0.97, 0.99, 0.999)
# A point is taken from the first steady window, which shows less wander than the usual one.
_FOR_A_QUIET_WINDOW = 1.3
# Wander is assumed, unless quick noise explains the readings this many times better.
_LEAST_ODDS_FOR_QUICK = 3.0
# More readings are averaged in blocks first, which keeps the cost small.
_MOST_BLOCKS = 64


class _Mixtures(NamedTuple):
    """What each mixture of noise and wander gives in a window, at a variance of 1."""

    # For each mixture and wave, one over the variance of the wave's amplitude.
    precisions: Array
    log_determinants: Array
    variances_of_mean: Array


class _Estimate(NamedTuple):
    log_likelihood: float
    standard_error: float


def standard_error(values: Array) -> float:
    """The standard deviation of the mean of evenly spaced readings.

    For plain noise it is about s/√n, here 0.1. The same readings in rising order give far more.

    >>> noise = np.random.default_rng(1).normal(size=100)
    >>> round(standard_error(noise), 1), standard_error(np.sort(noise)) > 0.5
    (0.1, True)
    """
    if len(values) < 2 or not np.ptp(values):
        return 0.0
    blocks = _block_means(values)
    amplitudes = _waves(len(blocks)) @ (blocks - blocks.mean())
    if not amplitudes.any():
        return 0.0
    quick = _estimate(amplitudes, _QUICK)
    slow = _estimate(amplitudes, _SLOW)
    if quick.log_likelihood - slow.log_likelihood > math.log(_LEAST_ODDS_FOR_QUICK):
        return quick.standard_error
    return _FOR_A_QUIET_WINDOW * _estimate(amplitudes, _SLOWEST).standard_error


def _block_means(values: Array) -> Array:
    size = math.ceil(len(values) / _MOST_BLOCKS)
    count = len(values) // size
    means: Array = values[-count * size :].reshape(count, size).mean(axis=1)
    return means


def _estimate(amplitudes: Array, time_constants: Sequence[float]) -> _Estimate:
    """The mean over some mixtures, each weighted by how well it explains the readings."""
    freedom = len(amplitudes)
    mixtures = _mixtures(freedom + 1, time_constants)
    squares = mixtures.precisions @ amplitudes**2
    log_likelihoods = -(mixtures.log_determinants + freedom * np.log(squares)) / 2
    total = float(np.logaddexp.reduce(log_likelihoods))
    # The 2 allows for a variance that is itself estimated from few readings, as Student's t does.
    variances = mixtures.variances_of_mean * squares / max(freedom - 2, 1)
    variance = np.exp(log_likelihoods - total) @ variances
    return _Estimate(total - math.log(len(squares)), math.sqrt(variance))


def _times(count: int) -> Array:
    return (np.arange(count, dtype=float) + 0.5) / count


@cache
def _waves(count: int) -> Array:
    """The cosine waves that readings are split into. Their amplitudes are nearly independent."""
    half_periods = np.arange(1, count)
    return math.sqrt(2 / count) * np.cos(math.pi * np.outer(half_periods, _times(count)))


@cache
def _mixtures(count: int, time_constants: Sequence[float]) -> _Mixtures:
    waves = _waves(count)
    lags = np.abs(np.subtract.outer(_times(count), _times(count)))
    covariances = [
        share * np.exp(-lags / time_constant) + (1 - share) * np.eye(count)
        for time_constant, share in product(time_constants, _SHARES)
    ]
    variances = np.array([((waves @ each) * waves).sum(axis=1) for each in covariances])
    return _Mixtures(
        precisions=1 / variances,
        log_determinants=np.log(variances).sum(axis=1),
        variances_of_mean=np.array([each.mean() for each in covariances]),
    )
