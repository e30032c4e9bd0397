"""Fits over flow, and a pump's specific speed."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, assert_never

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from daq.physics import Array, Values
from daq.physics.piecewise import Piece, Piecewise, smooth_through

FEWEST_POINTS = 3
# Flows that are closer than this share of the largest count as one.
SAME_FLOW = 0.02

_CUBIC_FIRST_FROM = 8
_FEWEST_FLOWS_FOR_CUBIC = 5
# Among fewer points, scatter cannot be told from shape.
_FEWEST_FOR_SCATTER = 8
# More knots than these would follow the scatter, and not the pump.
_MOST_KNOTS = 16
# Shares of the largest value: a miss that is always allowed, and a hump that is not seen.
_LEAST_ALLOWED_MISS = 0.005
_UNSEEN_HUMP = 0.003
# A fit may miss a point by this multiple of the points' median scatter.
_TIMES_THE_SCATTER = 2.5


class FitKind(StrEnum):
    """The values are those of the rig file and of JSON."""

    PARABOLA = "parabola"
    CUBIC = "cubic"
    SMOOTH = "smooth"


@dataclass(frozen=True)
class Fit:
    """A quantity against flow. It is known only from `low` to `high`."""

    kind: FitKind
    shape: Piecewise
    low: float
    high: float
    rms: float

    def __call__(self, flow: Values) -> Values:
        if isinstance(flow, np.ndarray):
            return self.shape.along(flow)
        return self.shape.at(flow)

    def flows(self, count: int = 201) -> Array:
        """Evenly spaced flows, as far as the fit is known."""
        return np.linspace(self.low, self.high, count)

    def scaled(self, flow_factor: float, value_factor: float) -> "Fit":
        """The same fit in other units."""
        shape = self.shape.scaled(flow_factor, value_factor)
        low = self.low * flow_factor
        high = self.high * flow_factor
        return Fit(self.kind, shape, low, high, self.rms * value_factor)


def crossings(fit: Fit, other: Polynomial) -> list[float]:
    """The flows at which a fit meets a polynomial, as far as the fit is known."""
    return fit.shape.meets(other, fit.low, fit.high)


def flow_groups(flows: Array, apart: float) -> NDArray[np.intp]:
    """A group's number for each flow, from the lowest group up. A group is at most `apart` wide.

    >>> flow_groups(np.array([50.0, 0.0, 51.0, 100.0]), apart=2.0).tolist()
    [1, 0, 1, 2]
    """
    in_order = np.sort(flows)
    starts = []
    place = 0
    while place < len(in_order):
        starts.append(in_order[place])
        place = int(np.searchsorted(in_order, in_order[place] + apart, side="right"))
    return np.searchsorted(starts, flows, side="right") - 1


def distinct_flows(flows: Array, apart: float = SAME_FLOW) -> int:
    """How many different flows there are. They must lie `apart`, as a share of the largest.

    >>> distinct_flows(np.array([0.0, 50.0, 51.0, 100.0]))
    3
    """
    least_step = apart * float(np.abs(flows).max(initial=0.0))
    return int(flow_groups(flows, least_step).max(initial=-1)) + 1


class Knots(NamedTuple):
    """The mean flow and value of each group of points, in rising flow."""

    groups: NDArray[np.intp]
    flows: Array
    values: Array


def means_of(groups: NDArray[np.intp], numbers: Array) -> Array:
    means: Array = np.bincount(groups, numbers) / np.bincount(groups)
    return means


def knots_of(flows: Array, values: Array, apart: float | None = None) -> Knots:
    """The points, with those at about one flow made into one."""
    if apart is None:
        apart = SAME_FLOW * float(np.abs(flows).max())
        if distinct_flows(flows) > _MOST_KNOTS:
            apart = max(apart, float(np.ptp(flows)) / _MOST_KNOTS)
    groups = flow_groups(flows, apart)
    return Knots(groups, means_of(groups, flows), means_of(groups, values))


def fit_curve(flows: Array, values: Array, kind: FitKind) -> Fit | None:
    """The fit of one kind. None with fewer than 3 different flows, where a cubic needs 4.

    >>> round(fit_curve(np.array([0.0, 1, 2]), np.array([9.0, 8, 5]), FitKind.PARABOLA)(3.0), 9)
    0.0
    """
    distinct = distinct_flows(flows)
    if distinct < FEWEST_POINTS:
        return None
    if kind is FitKind.CUBIC and distinct == FEWEST_POINTS:
        kind = FitKind.PARABOLA
    shape = _shape_of(flows, values, kind)
    rms = math.sqrt(np.mean((shape.along(flows) - values) ** 2))
    return Fit(kind, shape, float(flows.min()), float(flows.max()), rms)


def _shape_of(flows: Array, values: Array, kind: FitKind) -> Piecewise:
    match kind:
        case FitKind.PARABOLA:
            return _least_squares(flows, values, degree=2)
        case FitKind.CUBIC:
            return _least_squares(flows, values, degree=3)
        case FitKind.SMOOTH:
            knots = knots_of(flows, values)
            return smooth_through(knots.flows, knots.values)
        case _:
            assert_never(kind)


def _least_squares(flows: Array, values: Array, degree: int) -> Piecewise:
    low = float(flows.min())
    # With `full`, numpy gives no warning for a badly conditioned fit.
    polynomial = Polynomial.fit(flows - low, values, degree, full=True)[0]
    terms = [float(term) for term in polynomial.convert().coef]
    a, b, c, d = [*terms, 0.0, 0.0, 0.0][:4]
    # Left of its points a polynomial may shoot up, or make a hump. So there it only levels off.
    levelling_at_zero = b / (2 * low) if b <= 0 < low else -math.inf
    before = Piece(-math.inf, low, (a, b, min(max(c, levelling_at_zero), 0.0), 0.0))
    return Piecewise([before, Piece(low, low, (a, b, c, d))])


def choose_kind(flows: Array, values: Array, uncertainties: Array) -> FitKind:
    """A low polynomial if it follows the points and invents no hump. Otherwise a smooth curve.

    >>> flows = np.array([0.0, 30, 60, 90, 120])
    >>> choose_kind(flows, 50 - flows**2 / 500, np.zeros(5)).value
    'parabola'
    >>> choose_kind(flows, np.array([48.0, 47.4, 45.4, 41.6, 18]), np.zeros(5)).value
    'smooth'
    """
    distinct = distinct_flows(flows)
    if distinct < FEWEST_POINTS:
        return FitKind.PARABOLA
    knots = knots_of(flows, values)
    allowed = np.hypot(means_of(knots.groups, uncertainties), _allowed_for_scatter(knots))
    for kind in _polynomials_to_try(len(flows), distinct):
        shape = _shape_of(flows, values, kind)
        misses = means_of(knots.groups, shape.along(flows) - values)
        if np.all(np.abs(misses) <= allowed) and not invents_a_hump(shape, knots):
            return kind
    return FitKind.SMOOTH


def _polynomials_to_try(count: int, distinct: int) -> list[FitKind]:
    if distinct < _FEWEST_FLOWS_FOR_CUBIC:
        return [FitKind.PARABOLA]
    if count < _CUBIC_FIRST_FROM:
        return [FitKind.PARABOLA, FitKind.CUBIC]
    return [FitKind.CUBIC, FitKind.PARABOLA]


def _allowed_for_scatter(knots: Knots) -> float:
    least = _LEAST_ALLOWED_MISS * float(np.abs(knots.values).max())
    if len(knots.flows) < _FEWEST_FOR_SCATTER:
        return least
    return max(least, _TIMES_THE_SCATTER * float(np.median(np.abs(misses_of_each(knots)))))


def misses_of_each(knots: Knots) -> Array:
    """How far each inner knot is from the smooth curve through all the others."""
    misses = []
    for place in range(1, len(knots.flows) - 1):
        others = smooth_through(np.delete(knots.flows, place), np.delete(knots.values, place))
        misses.append(knots.values[place] - others.at(knots.flows[place]))
    return np.array(misses)


def invents_a_hump(shape: Piecewise, knots: Knots) -> bool:
    """Whether a fit turns against its trend, where the points do not."""
    # Turned so that the trend is downward, as a head's is.
    sign = 1.0 if knots.values[-1] <= knots.values[0] else -1.0
    size = float(np.abs(knots.values).max())
    in_points = _largest_rise(sign * knots.values)
    in_fit = _largest_rise(sign * shape.along(np.linspace(knots.flows[0], knots.flows[-1], 201)))
    # The top of a hump that is real may well lie between two points.
    return in_fit > 2 * in_points + _UNSEEN_HUMP * size


def _largest_rise(values: Array) -> float:
    return float((values - np.minimum.accumulate(values)).max())


def specific_speed(speed_rpm: float, flow: float, stage_head: float) -> float:
    """n_q = n·√Q / H^¾, with n in rpm, Q in m³/s and one stage's H in m.

    >>> specific_speed(1000.0, 0.04, 16.0)
    25.0
    """
    return speed_rpm * math.sqrt(flow) / math.pow(stage_head, 0.75)
