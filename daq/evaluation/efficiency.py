"""Efficiency over flow, which follows from the fits of head and power, and its best point."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.evaluation.points import Point
from daq.evaluation.series import Series, series
from daq.physics import Array
from daq.physics.curves import Fit, FitKind, fit_curve, knots_of, misses_of_each
from daq.physics.power import hydraulic_power
from daq.rig.results import Result

# The power that each efficiency is a share of. The pump's own comes first.
POWER_OF = {
    Result.PUMP_EFFICIENCY.key: Result.SHAFT_POWER.key,
    Result.OVERALL_EFFICIENCY.key: Result.ELECTRICAL_POWER.key,
}

_FLOWS_SEARCHED = 2001
# Two fits are compared this far to each side of the best flow, as a share of it.
_NEAR_THE_TOP = 0.15
# Leaving a point out doubles a gap. So between the points a curve is off by far less than it
# misses one that is left out.
_SHARE_OF_A_MISS = 0.3
# The instruments' errors are much the same at every flow. Only this part of them moves the top.
_SHARE_THAT_TILTS = 0.25


@dataclass(frozen=True)
class Fits:
    """The fits of one curve by the result's key, over flows in m³/h."""

    by_key: Mapping[str, Fit]
    density: float | None
    gravity: float

    @property
    def head(self) -> Fit | None:
        return self.by_key.get(Result.HEAD.key)

    def efficiency(self, key: str, flows: Array) -> Array:
        """η = ρ·g·Q·H/P. NaN where head or power was not measured."""
        head = self.head
        power = self.by_key.get(POWER_OF[key])
        if not (head and power and self.density):
            return np.full_like(flows, np.nan)
        hydraulic = hydraulic_power(
            flows / 3600, head(flows), density=self.density, gravity=self.gravity
        )
        taken = power(flows)
        known = (flows >= max(head.low, power.low)) & (flows <= min(head.high, power.high))
        return hydraulic / np.where(known & (taken > 0), taken, np.nan)

    def value(self, key: str, flow: float) -> float | None:
        """A fitted result or an efficiency at one flow. None where it was not measured."""
        if key in POWER_OF:
            efficiency = float(self.efficiency(key, np.array([flow]))[0])
            return None if math.isnan(efficiency) else efficiency
        fit = self.by_key.get(key)
        return fit(flow) if fit and fit.low <= flow <= fit.high else None


@dataclass(frozen=True)
class BestPoint:
    """The duty with the highest efficiency, which is the one with the key `leading`.

    One that `is_at_an_end` of the flows with a head and a power may not be the pump's best.
    """

    flow_m3h: float
    head_m: float
    pump_efficiency: float | None
    overall_efficiency: float | None
    leading: str
    is_at_an_end: bool

    @property
    def efficiency(self) -> float:
        return float(getattr(self, self.leading))


def best_point(fits: Fits) -> BestPoint | None:
    """The top of the fitted efficiency: the pump's own where shaft power is known."""
    if fits.head is None:
        return None
    flows = fits.head.flows(_FLOWS_SEARCHED)
    for key in POWER_OF:
        efficiencies = fits.efficiency(key, flows)
        if np.isnan(efficiencies).all():
            continue
        flow = float(flows[np.nanargmax(efficiencies)])
        known = flows[~np.isnan(efficiencies)]
        return BestPoint(
            flow_m3h=flow,
            head_m=fits.head(flow),
            pump_efficiency=fits.value(Result.PUMP_EFFICIENCY.key, flow),
            overall_efficiency=fits.value(Result.OVERALL_EFFICIENCY.key, flow),
            leading=key,
            is_at_an_end=flow in (known[0], known[-1]),
        )
    return None


@dataclass(frozen=True)
class BestUncertainty:
    """The known uncertainty of each figure of a best point, and which of them are not complete."""

    known: Mapping[str, float | None]
    incomplete: frozenset[str]

    def interval(self, key: str) -> float | None:
        """The uncertainty if it is complete. Only that one may be shown to people."""
        return None if key in self.incomplete else self.known[key]

    def to_json(self) -> dict[str, Any]:
        return {"uncertainty": dict(self.known), "uncertainty_complete": not self.incomplete}


def uncertainty_of_best(best: BestPoint, fits: Fits, points: Sequence[Point]) -> BestUncertainty:
    """From the instruments, and from what the points leave open about the curve between them."""
    known: dict[str, float | None] = dict.fromkeys([Result.FLOW.key, Result.HEAD.key, *POWER_OF])
    incomplete = set()
    for key in POWER_OF:
        measured = series(points, key)
        if getattr(best, key) is None or not measured.points:
            continue
        of_instruments = measured.uncertainty(key, best.flow_m3h)
        of_shape = _doubt_of_shape(measured, best.flow_m3h, fits, points)
        known[key] = math.hypot(of_instruments, of_shape)
        if key == best.leading:
            drop = math.hypot(_SHARE_THAT_TILTS * of_instruments, of_shape)
            known |= _uncertainty_of_duty(best, fits, measured, drop)
        if any(point.budget.lacking[key] for point in measured.beside(best.flow_m3h)):
            incomplete.add(key)
    if best.leading in incomplete:
        incomplete |= {Result.FLOW.key, Result.HEAD.key}
    return BestUncertainty(known, frozenset(incomplete))


def _doubt_of_shape(measured: Series, flow: float, fits: Fits, points: Sequence[Point]) -> float:
    """How far another curve through the same points is from the fitted efficiency, near a flow."""
    smooth = {}
    for key in fits.by_key:
        own = series(points, key)
        if fit := fit_curve(own.flows, own.values, FitKind.SMOOTH):
            smooth[key] = fit
    other = Fits(smooth, fits.density, fits.gravity)
    near = flow * np.linspace(1 - _NEAR_THE_TOP, 1 + _NEAR_THE_TOP, 31)
    gaps = np.abs(other.efficiency(measured.key, near) - fits.efficiency(measured.key, near))
    between_fits = float(np.nan_to_num(gaps).max())

    knots = knots_of(measured.flows, measured.values)
    inner_flows = knots.flows[1:-1]
    if not len(inner_flows):
        return between_fits
    left_out = float(np.interp(flow, inner_flows, np.abs(misses_of_each(knots))))
    return math.hypot(between_fits, _SHARE_OF_A_MISS * left_out)


def _uncertainty_of_duty(
    best: BestPoint, fits: Fits, measured: Series, drop: float
) -> dict[str, float]:
    """The top may be anywhere that the efficiency is within `drop` of it."""
    head = fits.head
    assert head
    flows = head.flows(_FLOWS_SEARCHED)
    efficiencies = np.nan_to_num(fits.efficiency(best.leading, flows), nan=-math.inf)
    on_top = np.array([best.flow_m3h, *flows[efficiencies >= best.efficiency - drop]])
    of_flow = measured.uncertainty(Result.FLOW.key, best.flow_m3h)
    of_head = measured.uncertainty(Result.HEAD.key, best.flow_m3h)
    return {
        Result.FLOW.key: math.hypot(of_flow, np.abs(on_top - best.flow_m3h).max()),
        Result.HEAD.key: math.hypot(of_head, np.abs(head(on_top) - best.head_m).max()),
    }
