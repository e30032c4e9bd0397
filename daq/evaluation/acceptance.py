"""Judging a curve against its guarantee, after ISO 9906."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from daq.evaluation.curves import POWER_OF, Curve, none_if_nan
from daq.evaluation.flags import Flag
from daq.evaluation.similarity import Basis
from daq.evaluation.status import Verdict
from daq.physics.curves import Fit, crossings, distinct_flows
from daq.physics.quantities import Quantity
from daq.physics.units import convert_liquid
from daq.rig.guarantee import Guarantee
from daq.rig.results import Result

_FEWEST_FLOWS = 5
# A share of the largest flow.
_FLOWS_APART = 0.005
# The test speeds that may be converted, as shares of the guaranteed speed.
_SLOWEST = 0.5
_FASTEST = 1.2
_UNFIT_TO_JUDGE = (Flag.IMPLAUSIBLE, Flag.OUT_OF_RANGE, Flag.OUTLIER)


@dataclass(frozen=True)
class Criterion:
    """One guaranteed value, with its limits and what was found.

    `name` is the result's key. `met` is None where the measurements do not tell.
    """

    name: str
    guaranteed: float
    low: float | None
    high: float | None
    found: float | None
    met: bool | None


@dataclass(frozen=True)
class Acceptance:
    """The verdict on a guarantee, or the `reason` for none. `curve` is at the guaranteed speed."""

    guarantee: Guarantee
    verdict: Verdict | None
    reason: str | None = None
    curve: Curve | None = None
    criteria: Sequence[Criterion] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "grade": self.guarantee.grade,
            "tolerances": self.guarantee.tolerances._asdict(),
            "speed_rpm": self.curve.speed_rpm if self.curve else None,
            "criteria": [vars(criterion) for criterion in self.criteria],
        }


class _CannotJudgeError(Exception):
    """The run has no curve that can be judged. The message says why."""


def judge(guarantee: Guarantee, curves: Sequence[Curve]) -> Acceptance:
    """Judge the curve that was measured nearest to the guaranteed speed."""
    try:
        return _judge_curve(guarantee, _curve_for(guarantee, curves))
    except _CannotJudgeError as reason:
        return Acceptance(guarantee, verdict=None, reason=str(reason))


def _curve_for(guarantee: Guarantee, curves: Sequence[Curve]) -> Curve:
    """The curve to judge, converted to the guaranteed speed."""
    # Rounded, so that 2805 rpm is still 2805 after its trip through 1/s.
    speed_rpm = round(guarantee.speed * 60, 9) if guarantee.speed else None
    curve = _nearest_curve(curves, speed_rpm)
    _check_sound(curve)
    basis = Basis(speed_rpm or curve.measured_rpm)
    points = [replace(point, basis=basis) for point in curve.points]
    return Curve(curve.rig, basis.speed_rpm, curve.measured_rpm, points)


def _nearest_curve(curves: Sequence[Curve], speed_rpm: float | None) -> Curve:
    if speed_rpm is None:
        usable = _with_enough_flows(curves)
        if len(usable) > 1:
            raise _CannotJudgeError("the run has several speeds, and the guarantee gives no speed")
        return usable[0]
    near = [curve for curve in curves if _SLOWEST <= _rpm(curve) / speed_rpm <= _FASTEST]
    if curves and not near:
        raise _CannotJudgeError("no curve was measured at 50 to 120 % of the guaranteed speed")
    return min(_with_enough_flows(near), key=lambda curve: abs(_rpm(curve) - speed_rpm))


def _rpm(curve: Curve) -> float:
    return curve.measured_rpm or 0.0


def _with_enough_flows(curves: Sequence[Curve]) -> list[Curve]:
    enough = [
        curve
        for curve in curves
        if curve.head and distinct_flows(curve.flows, _FLOWS_APART) >= _FEWEST_FLOWS
    ]
    if not enough:
        raise _CannotJudgeError(f"at least {_FEWEST_FLOWS} different flows are needed at one speed")
    return enough


def _check_sound(curve: Curve) -> None:
    for point in curve.used:
        for flag in point.flags:
            if flag in _UNFIT_TO_JUDGE:
                raise _CannotJudgeError(
                    f"point {point.number} is flagged {flag}: exclude it, or take it again"
                )
    if curve.poor_fits:
        raise _CannotJudgeError("the curve fits its points poorly")


def _judge_curve(guarantee: Guarantee, curve: Curve) -> Acceptance:
    flow = _in_unit_of(Result.FLOW, guarantee.flow, curve)
    head = _in_unit_of(Result.HEAD, guarantee.head, curve)
    fit = curve.head
    assert fit
    if not fit.low < flow < fit.high:
        raise _CannotJudgeError("points are needed on both sides of the guaranteed flow")
    flow_bar = _flow_bar(fit, flow, head, guarantee.tolerances.flow)
    head_bar = _head_bar(fit, flow, head, guarantee.tolerances.head)
    # Power is read where the line from the origin through the guarantee meets the curve.
    flow_for_power = _nearest(crossings(fit, Polynomial([0, head / flow])), flow)
    others = _power_criteria(guarantee, curve, flow_for_power)
    # Either bar is enough.
    cross_met = True if head_bar.met else flow_bar.met
    verdict = _verdict_of([cross_met, *(criterion.met for criterion in others)])
    criteria = [flow_bar, head_bar, *others]
    reason = None if verdict else _explain_unknown(criteria)
    return Acceptance(guarantee, verdict, reason, curve, criteria)


def _in_unit_of(result: Result, quantity: Quantity, curve: Curve) -> float:
    return convert_liquid(
        quantity.number,
        quantity.unit,
        result.unit,
        density=curve.density or math.nan,
        gravity=curve.rig.site.gravity,
    )


def _verdict_of(answers: Sequence[bool | None]) -> Verdict | None:
    if False in answers:
        return Verdict.FAIL
    if None in answers:
        return None
    return Verdict.PASS


def _explain_unknown(criteria: Sequence[Criterion]) -> str:
    unknown = ", ".join(criterion.name for criterion in criteria if criterion.met is None)
    return f"the measured points do not give {unknown} there"


def _nearest(flows: Sequence[float], flow: float) -> float | None:
    return min(flows, key=lambda other: abs(other - flow), default=None)


def _flow_bar(fit: Fit, flow: float, head: float, band: tuple[float, float]) -> Criterion:
    """Whether the curve reaches the guaranteed head within the tolerance of flow."""
    low, high = (flow * (1 + share) for share in band)
    reached = crossings(fit, Polynomial([head]))
    inside = [found for found in reached if low <= found <= high]
    bar_was_measured = fit.low <= low and high <= fit.high
    # A bar that sticks out of the measured flows may be met out there.
    met = bool(inside) if reached or bar_was_measured else None
    return Criterion(Result.FLOW.key, flow, low, high, _nearest(inside or reached, flow), met)


def _head_bar(fit: Fit, flow: float, head: float, band: tuple[float, float]) -> Criterion:
    """Whether the head at the guaranteed flow is within the tolerance of head."""
    low, high = (head * (1 + share) for share in band)
    found = float(fit(flow))
    return Criterion(Result.HEAD.key, head, low, high, found, met=low <= found <= high)


def _power_criteria(guarantee: Guarantee, curve: Curve, flow: float | None) -> list[Criterion]:
    """The efficiencies and powers that are guaranteed, as they are at `flow`."""
    tolerances = guarantee.tolerances
    guaranteed = (
        (Result.PUMP_EFFICIENCY.key, guarantee.pump_efficiency, guarantee.shaft_power),
        (Result.OVERALL_EFFICIENCY.key, guarantee.overall_efficiency, guarantee.electrical_power),
    )
    criteria = []
    for key, efficiency, power in guaranteed:
        if efficiency:
            found = _efficiency_at(curve, key, flow)
            criteria.append(_at_least(key, efficiency, tolerances.efficiency, found))
        if power:
            found = _power_at(curve, POWER_OF[key], flow)
            criteria.append(_at_most(POWER_OF[key], power.si, tolerances.power, found))
    return criteria


def _efficiency_at(curve: Curve, key: str, flow: float | None) -> float | None:
    if not flow:
        return None
    return none_if_nan(curve.efficiency(key, np.array([flow]))[0])


def _power_at(curve: Curve, key: str, flow: float | None) -> float | None:
    fit = curve.fits.get(key)
    if fit and flow and fit.low <= flow <= fit.high:
        return float(fit(flow))
    return None


def _at_least(key: str, guaranteed: float, tolerance: float, found: float | None) -> Criterion:
    least = guaranteed * (1 + tolerance)
    met = None if found is None else found >= least
    return Criterion(key, guaranteed, low=least, high=None, found=found, met=met)


def _at_most(key: str, guaranteed: float, tolerance: float, found: float | None) -> Criterion:
    most = guaranteed * (1 + tolerance)
    met = None if found is None else found <= most
    return Criterion(key, guaranteed, low=None, high=most, found=found, met=met)
