"""Polynomial fits over flow, and a pump's specific speed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from daq.physics import Array, Values

FEWEST_POINTS = 3
CUBIC_FROM = 8
_FEWEST_FLOWS_FOR_CUBIC = 5
# Flows that are closer than this share of the largest count as one.
SAME_FLOW = 0.02
# Below these, a polynomial's leading term and a root's imaginary part are only rounding.
_LEAST_TERM = 1e-12
_LEAST_IMAGINARY = 1e-9


@dataclass(frozen=True)
class Fit:
    """A quantity against flow. It is known only from `low` to `high`."""

    polynomial: Polynomial
    low: float
    high: float
    rms: float

    def __call__(self, flow: Values) -> Values:
        return self.polynomial(flow)  # type: ignore[no-any-return, return-value, unused-ignore]

    def flows(self, count: int = 201) -> Array:
        """Evenly spaced flows, as far as the fit is known."""
        return np.linspace(self.low, self.high, count)


def crossings(fit: Fit, other: Polynomial) -> list[float]:
    """The flows at which a fit meets another polynomial, as far as the fit is known.

    >>> fit = Fit(Polynomial([9, 0, -1]), low=0.0, high=3.0, rms=0.0)
    >>> [round(flow, 9) for flow in crossings(fit, Polynomial([5]))]
    [2.0]
    """
    difference = fit.polynomial - other.convert(domain=fit.polynomial.domain)
    roots = map(complex, difference.trim(_LEAST_TERM).roots().tolist())
    flows = [root.real for root in roots if abs(root.imag) < _LEAST_IMAGINARY * fit.high]
    return sorted(flow for flow in flows if fit.low <= flow <= fit.high)


def distinct_flows(flows: Array, apart: float = SAME_FLOW) -> int:
    """How many different flows there are. They must lie `apart`, as a share of the largest.

    >>> distinct_flows(np.array([0.0, 50.0, 51.0, 100.0]))
    3
    """
    least_step = apart * float(np.abs(flows).max(initial=0.0))
    count = 0
    last = -math.inf
    for flow in np.sort(flows).tolist():
        if flow - last > least_step:
            count += 1
            last = flow
    return count


def fit_curve(flows: Array, values: Array, degree: int | None = None) -> Fit | None:
    """A parabola, or from 8 points on a cubic. None with fewer than 3 different flows.

    >>> round(float(fit_curve(np.array([0.0, 1, 2]), np.array([9.0, 8, 5]))(3.0)), 9)
    0.0
    """
    distinct = distinct_flows(flows)
    if distinct < FEWEST_POINTS:
        return None
    if not degree:
        enough_for_cubic = len(flows) >= CUBIC_FROM and distinct >= _FEWEST_FLOWS_FOR_CUBIC
        degree = 3 if enough_for_cubic else 2
    # With `full`, numpy gives no warning for a badly conditioned fit.
    polynomial = Polynomial.fit(flows, values, degree, full=True)[0]
    rms = math.sqrt(np.mean((polynomial(flows) - values) ** 2))
    return Fit(polynomial, float(flows.min()), float(flows.max()), rms)


def specific_speed(speed_rpm: float, flow: float, stage_head: float) -> float:
    """n_q = n·√Q / H^¾, with n in rpm, Q in m³/s and one stage's H in m.

    >>> specific_speed(1000.0, 0.04, 16.0)
    25.0
    """
    return speed_rpm * math.sqrt(flow) / math.pow(stage_head, 0.75)
