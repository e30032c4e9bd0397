"""Finding a misread point among its neighbours.

No one shape is assumed. The neighbours are compared with many kinds of curve, from a parabola to a
saddle, with and without a knee, and with little or much scatter. Each kind is a normal distribution
of the points' values. A point is an outlier if a slip there explains them much better than all
those curves do without one.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from daq.physics import Array
from daq.physics.curves import distinct_flows

FEWEST_POINTS = 5

# Flows and values are scaled to 1, and these sizes are in those units. Each has its probability.
# A shape is the usual size of each Legendre term, from the constant one up.
_SHAPES = (
    ((1.0, 0.3, 0.1, 0.003, 0.001, 0.0005, 0.0002), 0.15),  # a parabola
    ((1.0, 0.3, 0.1, 0.03, 0.005, 0.002, 0.001), 0.25),  # nearly one
    ((1.0, 0.3, 0.1, 0.06, 0.025, 0.008, 0.003), 0.2),  # flat, and then steep
    ((1.0, 0.3, 0.1, 0.12, 0.012, 0.012, 0.006), 0.25),  # a saddle
    ((1.0, 0.3, 0.1, 0.1, 0.04, 0.03, 0.02), 0.15),  # a saddle with a dip
)
# The flow at which a knee begins. At 1 there is none.
_KNEES = ((1.0, 0.5), (0.6, 0.05), (0.7, 0.1), (0.78, 0.15), (0.86, 0.2))
_KNEE_DEPTH = 0.25
_KNEE_SHARPNESS = 0.3
_SCATTERS = ((0.002, 0.45), (0.005, 0.35), (0.012, 0.15), (0.03, 0.05))
_SLIPS = ((0.1, 0.9), (0.4, 0.1))

_NEIGHBOURS_A_SIDE = 6
# How much likelier a slip must be than none, for each point that could have one.
_LEAST_ODDS_A_POINT = 0.6
# Five flows leave so little to go by that a saddle looks like a slip.
_LEAST_ODDS_AMONG_FEWEST = 30.0
# The least miss, as a share of the value that was to be expected, and of the largest value.
_LEAST_MISS = 0.06
_LEAST_MISS_OF_LARGEST = 0.03
_LEAST_MISS_AT_AN_END = 0.2
# On a steep curve, a flow that is off by this share explains a large miss.
_FLOW_MAY_BE_OFF = 0.04
# Over a shorter step in flow, a slope is mostly scatter.
_SHORTEST_STEP = 0.1
# A point this near to the line between its neighbours may bend the curve either way.
_NO_BEND = 0.008
_MOST_OUTLIERS = 25
_LARGEST_SHARE_OF_OUTLIERS = 0.25
_MOST_SUSPECTS = 14


class _Slip(NamedTuple):
    """The evidence that one point is misread, and by how much it would be."""

    place: int
    log_odds: float
    miss: float


def find_outliers(flows: Array, values: Array, *, may_drop_at_end: bool = True) -> list[int]:
    """The positions of the points that do not fit their neighbours.

    A head `may_drop_at_end`, by any amount. The worst point is set aside before the next is looked
    for, so that it drags no sound point along.

    >>> find_outliers(np.arange(7.0), np.array([50.0, 49, 46, 37, 34, 25, 14]))
    [3]
    """
    kept = np.argsort(flows, kind="stable")
    most = min(_LARGEST_SHARE_OF_OUTLIERS * len(flows), _MOST_OUTLIERS)
    found: list[int] = []
    while len(found) < most:
        worst = _worst(flows[kept], values[kept], may_drop_at_end)
        if worst is None:
            break
        found.append(int(kept[worst]))
        kept = np.delete(kept, worst)
    return sorted(found)


def _worst(flows: Array, values: Array, may_drop_at_end: bool) -> int | None:
    """The position of the worst outlier among points in order of flow, if there is one."""
    distinct = distinct_flows(flows)
    if distinct < FEWEST_POINTS or not values.any():
        return None
    x = (flows - flows[0]) / np.ptp(flows)
    y = values / np.abs(values).max()
    large = [slip for slip in _slips(x, y) if _is_large(slip, x, y)]
    slips = [slip for slip in large if not _is_at_a_corner(slip, x, y)]
    if not slips:
        return None
    # A point at an end competes too, so that a slip there is not blamed on its neighbour.
    worst = max(slips, key=lambda slip: slip.log_odds)
    least_odds = _LEAST_ODDS_A_POINT * len(x)
    if distinct == FEWEST_POINTS:
        least_odds = _LEAST_ODDS_AMONG_FEWEST
    if worst.log_odds < np.log(least_odds):
        return None
    is_last = worst.place == len(x) - 1
    if is_last and may_drop_at_end and worst.miss < 0:
        return None
    # A point at an end has neighbours on one side only, and they say little about it.
    if (is_last or worst.place == 0) and abs(worst.miss) < _LEAST_MISS_AT_AN_END:
        return None
    return worst.place


def _is_large(slip: _Slip, x: Array, y: Array) -> bool:
    place = slip.place
    least = max(_LEAST_MISS * abs(y[place] - slip.miss), _LEAST_MISS_OF_LARGEST)
    if 0 < place < len(x) - 1:
        step = max(x[place + 1] - x[place - 1], _SHORTEST_STEP / 2)
        slope = abs(y[place + 1] - y[place - 1]) / step
        least = max(least, _FLOW_MAY_BE_OFF * x[place] * slope)
    return bool(abs(slip.miss) > least)


def _is_at_a_corner(slip: _Slip, x: Array, y: Array) -> bool:
    """Whether the curve bends one way at a point and at both its neighbours, as at a sharp knee.

    A slip makes it bend to and fro.
    """
    place = slip.place
    last = len(x) - 1
    if place in (0, last):
        return False
    # A point that is too high makes a corner of its own. One point beyond it is too little to
    # show that the corner is real, unless a pump has held its head up to there.
    if place == last - 1 and slip.miss > 0 and y[place - 1] < y[0] - _NO_BEND:
        return False
    bulges = [_bulge(each, x, y) for each in (place - 1, place, place + 1) if 0 < each < last]
    return min(bulges) > -_NO_BEND or max(bulges) < _NO_BEND


def _bulge(place: int, x: Array, y: Array) -> float:
    """How far a point is above the straight line between its neighbours."""
    beside = [place - 1, place + 1]
    return float(y[place] - np.interp(x[place], x[beside], y[beside]))


def _slips(x: Array, y: Array) -> list[_Slip]:
    """The evidence against each point that is worth a look."""
    count = len(x)
    width = 2 * _NEIGHBOURS_A_SIDE + 1
    if count <= width:
        return _weigh(x, y)
    slips = []
    for place in _suspects(y):
        first = min(max(place - _NEIGHBOURS_A_SIDE, 0), count - width)
        near = slice(first, first + width)
        slips.append(_weigh(x[near], y[near])[place - first]._replace(place=place))
    return slips


def _suspects(y: Array) -> list[int]:
    """The points that are furthest from the mean of the two beside them."""
    beside = np.array([y[1], *y, y[-2]])
    distances = np.abs(y - (beside[:-2] + beside[2:]) / 2)
    furthest = np.argsort(distances)[-_MOST_SUSPECTS:].tolist()
    return [place for place in furthest if distances[place] > _LEAST_MISS_OF_LARGEST / 3]


def _weigh(x: Array, y: Array) -> list[_Slip]:
    """For each point, the likelihood of all the values with a slip there, over that with none.

    With the covariance C, the others predict point i with the variance 1/C⁻¹ᵢᵢ, and it misses
    that prediction by (C⁻¹y)ᵢ/C⁻¹ᵢᵢ. So one inverse serves for all the points.
    """
    covariances = _covariances(x, y)
    inverses = np.linalg.inv(covariances)
    weighted = inverses @ y
    variances = 1 / np.diagonal(inverses, axis1=1, axis2=2)
    misses = weighted * variances
    # Logarithms, with a row for each kind of curve and a column for each point.
    sound = _log_priors() - (weighted @ y + np.linalg.slogdet(covariances)[1]) / 2
    gains = [np.log(prior) + _gain(misses, variances, size) for size, prior in _SLIPS]
    slipped = sound[:, np.newaxis] + np.logaddexp.reduce(gains)
    totals = np.logaddexp.reduce(slipped)
    log_odds = totals - np.logaddexp.reduce(sound)
    likely_misses = (np.exp(slipped - totals) * misses).sum(axis=0)
    return [_Slip(place, log_odds[place], likely_misses[place]) for place in range(len(x))]


def _gain(misses: Array, variances: Array, slip: float) -> Array:
    """The logarithm of how much likelier each miss is, if a slip of this usual size is in it."""
    wider = variances + slip**2
    gain: Array = (np.log(variances / wider) + misses**2 * (1 / variances - 1 / wider)) / 2
    return gain


@cache
def _log_priors() -> Array:
    kinds = product(_SHAPES, _KNEES, _SCATTERS)
    return np.log([shape[1] * knee[1] * scatter[1] for shape, knee, scatter in kinds])


def _covariances(x: Array, y: Array) -> Array:
    """The covariance of the values, for each shape with each knee and each scatter."""
    terms = legvander(2 * x - 1, len(_SHAPES[0][0]) - 1)
    shapes = [(terms * np.square(sizes)) @ terms.T for sizes, _ in _SHAPES]
    knees = [_knee_covariance(x, start) for start, _ in _KNEES]
    usual_scatter = np.diag(_relative_scatter(x, y) ** 2)
    scatters = [size**2 * usual_scatter for size, _ in _SCATTERS]
    return np.array([sum(parts) for parts in product(shapes, knees, scatters)])


def _knee_covariance(x: Array, start: float) -> Array:
    if start >= 1:
        return np.zeros((len(x), len(x)))
    beyond = np.maximum(x - start, 0) / (1 - start)
    drop = _KNEE_DEPTH * beyond**2
    sharpening = _KNEE_SHARPNESS * (beyond**3 - beyond**2)
    return np.outer(drop, drop) + np.outer(sharpening, sharpening)


def _relative_scatter(x: Array, y: Array) -> Array:
    """Part of a scatter is fixed, part grows with the value, and part is the flow's, on a slope."""
    slopes = np.abs(np.diff(y)) / np.maximum(np.diff(x), _SHORTEST_STEP)
    steeper_side = np.maximum([*slopes, 0.0], [0.0, *slopes])
    scatter: Array = np.sqrt(0.3 + 0.7 * y**2 + (steeper_side * x) ** 2)
    return scatter
