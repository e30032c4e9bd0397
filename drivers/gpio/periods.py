"""The period of a train of pulses, some of which may be missed, stray, early or late."""

import statistics
from collections.abc import Sequence
from itertools import pairwise

# No shaft changes by this factor from one pulse to the next, unless it starts or stops.
_JUMP = 1.3
# A steady push from rest makes the second period 0.41 times the first.
_FASTEST_START = 0.35
# Beside a missed or stray pulse, an even stretch counts if it has this much of the window.
_FEWEST_EVEN_PERIODS = 3
_SMALLEST_EVEN_SHARE = 0.4
# It must also have ended no longer ago than this.
_OLDEST_EVEN_STRETCH = 0.6
# Periods only scatter if this share is near their mean, and none is so long that it lacks a pulse.
_SMALLEST_SHARE_NEAR_THE_MEAN = 0.75
_HOLE = 1.8
_NOISE = 0.02


def periods_between(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def period_of(times: Sequence[float], marks: int) -> float | None:
    """None if they are too uneven. Their pattern may repeat after `marks` pulses."""
    period = _period(times)
    if period is None and marks > 1 and len(times) > _FEWEST_EVEN_PERIODS * marks:
        revolution = _period(times[::marks])
        return revolution / marks if revolution else None
    return period


def _period(times: Sequence[float]) -> float | None:
    if even := _even_stretch(times):
        return _mean_period(even)
    periods = periods_between(times)
    if _is_starting_or_stopping(periods):
        return periods[-1]
    mean = _mean_period(times)
    return mean if _only_scatter(periods, mean) else None


def _is_starting_or_stopping(periods: Sequence[float]) -> bool:
    """Then they all change one way. A late or lone change may be a missed or a stray pulse."""
    factors = [later / earlier for earlier, later in pairwise(periods)]
    if factors[0] < 1 / _JUMP:
        return all(_FASTEST_START < factor < 1 + _NOISE for factor in factors)
    longer = [factor for factor in factors if factor > 1 + _NOISE]
    return len(longer) > 1 and min(factors) > 1 - _NOISE


def _only_scatter(periods: Sequence[float], mean: float) -> bool:
    """Pulses that come early or late, but are all there, leave the mean and the median alike."""
    near = [period for period in periods if 1 / _JUMP < period / mean < _JUMP]
    are_most_near = len(near) >= _SMALLEST_SHARE_NEAR_THE_MEAN * len(periods)
    has_hole = max(periods) > _HOLE * mean
    median_agrees = abs(statistics.median_low(periods) / mean - 1) < _NOISE
    return are_most_near and median_agrees and not has_hole


def _even_stretch(times: Sequence[float]) -> Sequence[float] | None:
    """The pulses on one side of a missed or a stray one, if they are enough to go by."""
    jumps = [
        index
        for index, (before, after) in enumerate(pairwise(periods_between(times)), start=1)
        if not 1 / _JUMP < after / before < _JUMP
    ]
    if not jumps:
        return times
    # The period next to a jump may itself be cut short, so the pulse at a jump is left out.
    stretches = [times[first + 1 : last] for first, last in pairwise([-1, *jumps, len(times)])]
    usable = [
        stretch
        for stretch in stretches
        if len(stretch) > _FEWEST_EVEN_PERIODS
        and stretch[-1] - stretch[0] >= _SMALLEST_EVEN_SHARE * (times[-1] - times[0])
        and times[-1] - stretch[-1] < _OLDEST_EVEN_STRETCH
    ]
    return usable[-1] if usable else None


def _mean_period(times: Sequence[float]) -> float:
    """The slope of a line through all of them is less noisy than one through the two ends."""
    return statistics.linear_regression(range(len(times)), times).slope
