"""Judging a curve against its guarantee, after ISO 9906."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from daq.evaluation.curves import POWER_OF, Curve
from daq.evaluation.similarity import Basis
from daq.evaluation.status import Verdict
from daq.physics.curves import Fit, crossings, distinct_flows
from daq.physics.units import convert_liquid, find_unit
from daq.rig.guarantee import Guarantee

FEWEST_POINTS = 5
SPEEDS = (0.5, 1.2)
_UNFIT_TO_JUDGE = ("implausible", "out_of_range", "outlier")


@dataclass(frozen=True)
class Criterion:
    """`name` is a result's. `met` is None where the measurements do not tell."""

    name: str
    guaranteed: float
    low: float | None
    high: float | None
    found: float | None
    met: bool | None


@dataclass(frozen=True)
class Acceptance:
    """`curve` is at the guaranteed speed. With no verdict, `reason` says why."""

    guarantee: Guarantee
    verdict: Verdict | None
    reason: str | None = None
    curve: Curve | None = None
    criteria: Sequence[Criterion] = ()

    def to_json(self) -> dict[str, Any]:
        names = ("flow", "head", "power", "efficiency")
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "grade": self.guarantee.grade,
            "tolerances": dict(zip(names, self.guarantee.tolerances, strict=True)),
            "speed_rpm": self.curve.speed_rpm if self.curve else None,
            "criteria": [vars(criterion) for criterion in self.criteria],
        }


def judge(guarantee: Guarantee, curves: Sequence[Curve]) -> Acceptance:
    curve = _curve_for(guarantee, curves)
    if isinstance(curve, str):
        return Acceptance(guarantee, None, curve)
    liquid = {"density": curve.density or math.nan, "gravity": curve.rig.site.gravity}
    flow, head = (
        convert_liquid(quantity.number, quantity.unit, find_unit(unit), **liquid)
        for quantity, unit in ((guarantee.flow, "m3/h"), (guarantee.head, "m"))
    )
    fit = curve.head
    assert fit
    if not fit.low < flow < fit.high:
        return Acceptance(guarantee, None, "it takes points on both sides of the guaranteed flow")
    bars = _bars(guarantee, fit, flow, head)
    line = Polynomial([0, head / flow])
    others = _power_criteria(guarantee, curve, _nearest(crossings(fit, line), flow))
    crossed = any(bar.met for bar in bars) or (None if bars[0].met is None else False)
    answers = [crossed, *(criterion.met for criterion in others)]
    verdict = Verdict.FAIL if False in answers else None if None in answers else Verdict.PASS
    unknown = [c.name for c in (*bars, *others) if c.met is None]
    reason = None if verdict else f"the measured points do not give {', '.join(unknown)} there"
    return Acceptance(guarantee, verdict, reason, curve, [*bars, *others])


def _curve_for(guarantee: Guarantee, curves: Sequence[Curve]) -> Curve | str:
    """The curve to judge, or why there is none."""
    speed = round(guarantee.speed * 60, 9) if guarantee.speed else None
    near = [
        curve
        for curve in curves
        if speed is None or SPEEDS[0] <= (curve.measured_rpm or 0) / speed <= SPEEDS[1]
    ]
    if curves and not near:
        return "no curve was measured at 50 to 120 % of the guaranteed speed"
    enough = [
        curve
        for curve in near
        if curve.head and distinct_flows(curve.flows, 0.005) >= FEWEST_POINTS
    ]
    if not enough:
        return f"it takes at least {FEWEST_POINTS} different flows at one speed"
    if speed is None and len(enough) > 1:
        return "the run has several speeds, and the guarantee names none"
    curve = min(enough, key=lambda curve: abs((curve.measured_rpm or 0) - (speed or 0)))
    for point in curve.used:
        if doubts := [flag for flag in point.flags if flag in _UNFIT_TO_JUDGE]:
            return f"point {point.number} is flagged {doubts[0]}: exclude it, or take it again"
    if curve.poor_fits:
        return "the curve fits its points poorly"
    basis = Basis(speed or curve.measured_rpm)
    points = [replace(point, basis=basis) for point in curve.points]
    return Curve(curve.rig, basis.speed_rpm, curve.measured_rpm, points)


def _nearest(flows: Sequence[float], flow: float) -> float | None:
    return min(flows, key=lambda other: abs(other - flow), default=None)


def _bars(guarantee: Guarantee, fit: Fit, flow: float, head: float) -> list[Criterion]:
    flow_band, head_band, _, _ = guarantee.tolerances
    low, high = (flow * (1 + share) for share in flow_band)
    reached = crossings(fit, Polynomial([head]))
    inside = [found for found in reached if low <= found <= high]
    # A bar that sticks out of the measured flows may be met out there.
    covered = bool(reached) or (fit.low <= low and high <= fit.high)
    met = True if inside else False if covered else None
    least, most = (head * (1 + share) for share in head_band)
    there = float(fit(flow))
    return [
        Criterion("flow_m3h", flow, low, high, _nearest(inside or reached, flow), met),
        Criterion("head_m", head, least, most, there, least <= there <= most),
    ]


def _power_criteria(guarantee: Guarantee, curve: Curve, flow: float | None) -> list[Criterion]:
    """Read at `flow`, where the line from the origin through the guarantee meets the curve."""
    _, _, more_power, less_efficiency = guarantee.tolerances
    criteria = []
    for efficiency, power in POWER_OF.items():
        if promised := getattr(guarantee, efficiency):
            share = curve.efficiency(efficiency, np.array([flow or math.nan]))[0]
            found, least = (
                None if np.isnan(share) else float(share),
                promised * (1 + less_efficiency),
            )
            met = None if found is None else found >= least
            criteria.append(Criterion(efficiency, promised, least, None, found, met))
        if promised := getattr(guarantee, power.removesuffix("_w")):
            fit, most = curve.fits.get(power), promised.si * (1 + more_power)
            found = float(fit(flow)) if fit and flow and fit.low <= flow <= fit.high else None
            met = None if found is None else found <= most
            criteria.append(Criterion(power, promised.si, None, most, found, met))
    return criteria
