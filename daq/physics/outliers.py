"""Finding the readings that do not fit a smooth curve through the others."""

import numpy as np
from numpy.typing import NDArray

from daq.physics import Array
from daq.physics.curves import CUBIC_FROM, SAME_FLOW, distinct_flows

FEWEST_POINTS = 5
# A share of the largest value.
_LEAST_MISS = 0.05
_TIMES_THE_SCATTER = 4.0
_MOST_OUTLIERS = 25
_LARGEST_SHARE_OF_OUTLIERS = 0.25
# These keep a perfect fit, or two equal points, from dividing by 0.
_LEAST_FREEDOM = 1e-9
_LEAST_VARIANCE = 1e-12
_LEAST_LENGTH = 1e-12


def find_outliers(flows: Array, values: Array) -> list[int]:
    """The positions of the points that miss both the others' curve and their own neighbours.

    The worst is set aside before the next is looked for, so that it drags no sound point along.

    >>> find_outliers(np.arange(7.0), np.array([50.0, 49, 46, 20, 34, 25, 14]))
    [3]
    """
    kept = np.argsort(flows, kind="stable")
    most = min(_LARGEST_SHARE_OF_OUTLIERS * len(flows), _MOST_OUTLIERS)
    found: list[int] = []
    while len(found) < most:
        worst = _worst(flows[kept], values[kept])
        if worst is None:
            break
        found.append(int(kept[worst]))
        kept = np.delete(kept, worst)
    return sorted(found)


def _worst(flows: Array, values: Array) -> int | None:
    """The position of the worst outlier among points in order of flow, if there is one."""
    if distinct_flows(flows) < FEWEST_POINTS or not values.any():
        return None
    # Both axes are scaled to 1, so that a distance means the same in any unit.
    x = (flows - flows[0]) / np.ptp(flows)
    y = values / np.abs(values).max()
    scores = _scores(x, y)
    return int(scores.argmax()) if scores.any() else None


def _scores(x: Array, y: Array) -> Array:
    """Each suspect's miss in units of the others' scatter (its studentised residual), else 0.

    With the residual e and the leverage h, a point misses the others' fit by e/(1 − h). Its score
    is |e|/(s·√(1 − h)), where s is the others' scatter. So one fit serves for all the points.
    """
    degree = 3 if len(x) >= CUBIC_FROM else 2
    basis, _ = np.linalg.qr(np.vander(x, degree + 1))
    residuals = y - basis @ (basis.T @ y)
    leverage = (basis**2).sum(axis=1)
    freedom = np.maximum(1 - leverage, _LEAST_FREEDOM)
    misses = residuals / freedom
    spare_points = len(x) - degree - 2
    others_squares = residuals @ residuals - residuals * misses
    variance = np.maximum(others_squares / spare_points, _LEAST_VARIANCE)
    scores: Array = np.abs(residuals) / np.sqrt(variance * freedom)
    # With few points to spare the scatter itself is poorly known.
    least_score = _TIMES_THE_SCATTER * (1 + 1 / spare_points)
    suspect = (scores > least_score) & _stands_out(x, y, misses)
    return np.where(suspect, scores, 0.0)


def _stands_out(x: Array, y: Array, misses: Array) -> NDArray[np.bool_]:
    """Whether a point misses by much, and is far from the line through its neighbours too.

    That keeps a knee, which no polynomial follows, from passing for a misreading.
    """
    least = np.full(len(x), _LEAST_MISS)
    # The others say little about a point at an end, and the less the further out it lies.
    least[0] = 2 * _LEAST_MISS + (x[1] - x[0]) / 2
    least[-1] = 2 * _LEAST_MISS + (x[-1] - x[-2]) / 2
    return np.asarray((np.abs(misses) > least) & (_distance_from_neighbours(x, y) > least / 2))


def _distance_from_neighbours(x: Array, y: Array) -> Array:
    """How far each point is from the straight line through its two nearest neighbours."""
    count = len(x)
    # A point at an end has both its neighbours on one side.
    left = np.array([1, *range(count - 2), count - 3])
    right = np.array([2, *range(2, count), count - 2])
    dx = x[right] - x[left]
    dy = y[right] - y[left]
    cross_product = (y - y[left]) * dx - (x - x[left]) * dy
    from_line: Array = np.abs(cross_product) / np.maximum(np.hypot(dx, dy), _LEAST_LENGTH)
    # The line through two neighbours at one flow is upright, and close to any value there.
    from_mean: Array = np.abs(y - (y[left] + y[right]) / 2)
    return np.where(dx < SAME_FLOW, from_mean, from_line)
