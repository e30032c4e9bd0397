"""Judging a curve against its guarantee, after ISO 9906."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from daq.evaluation.criteria import (
    AT_THE_FLOW,
    CLOSE,
    FASTEST,
    SLOWEST,
    Criterion,
    flow_bar,
    head_bar,
    npsh3_criterion,
    power_criteria,
    share_off,
    suction_for,
    why_not_readable,
)
from daq.evaluation.curves import Curve
from daq.evaluation.near_points import NearPoints, flags_on
from daq.evaluation.npsh import SuctionSeries
from daq.evaluation.points import numbers_of
from daq.evaluation.similarity import Basis
from daq.evaluation.status import Verdict
from daq.physics.curves import Fit, distinct_flows
from daq.physics.quantities import Quantity
from daq.physics.units import convert_liquid
from daq.rig.guarantee import Guarantee
from daq.rig.results import Result

_FEWEST_FLOWS = 5
# A share of the largest flow.
_FLOWS_APART = 0.005
_ROUNDING = 1e-9
# The most uncertainty that the standard wants, as a share of the value.
_WANTED_FOR_GRADE_1 = {Result.FLOW: 0.02, Result.HEAD: 0.015}
_WANTED_OTHERWISE = {Result.FLOW: 0.035, Result.HEAD: 0.035}


@dataclass(frozen=True)
class Acceptance:
    """The verdict on a guarantee, or the `reason` for none.

    `curve` is at the guaranteed speed, and `head` is the part of it that was judged. `notes` say
    where the test falls short of the standard's practice.
    """

    guarantee: Guarantee
    verdict: Verdict | None
    reason: str | None = None
    curve: Curve | None = None
    head: Fit | None = None
    criteria: Sequence[Criterion] = ()
    notes: Sequence[str] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "grade": self.guarantee.grade,
            "tolerances": self.guarantee.tolerances._asdict(),
            "speed_rpm": self.curve.speed_rpm if self.curve else None,
            "criteria": [criterion.to_json() for criterion in self.criteria],
            "notes": list(self.notes),
        }


class _CannotJudgeError(Exception):
    """The run has no curve that can be judged. The message says why."""


def judge(
    guarantee: Guarantee, curves: Sequence[Curve], suction: Sequence[SuctionSeries] = ()
) -> Acceptance:
    """Judge the curve that was measured nearest to the guaranteed speed."""
    try:
        curve = _curve_for(guarantee, curves)
        flow = _in_unit_of(Result.FLOW, guarantee.flow, curve)
        near = NearPoints(curve, flow, guarantee.tolerances.flow)
        _check_points_with_no_speed(near, curves)
        return _judge_curve(guarantee, near, suction)
    except _CannotJudgeError as reason:
        return Acceptance(guarantee, verdict=None, reason=str(reason))


def _curve_for(guarantee: Guarantee, curves: Sequence[Curve]) -> Curve:
    """The curve to judge, converted to the guaranteed speed and density."""
    # Rounded, so that 2805 rpm is still 2805 after its trip through 1/s.
    speed_rpm = round(guarantee.speed * 60, 9) if guarantee.speed else None
    curve = _nearest_curve(curves, speed_rpm)
    basis = Basis(speed_rpm or curve.measured_rpm, guarantee.density, is_curves_own=not speed_rpm)
    points = [replace(point, basis=basis) for point in curve.points]
    return Curve(curve.rig, basis.speed_rpm, curve.measured_rpm, points)


def _nearest_curve(curves: Sequence[Curve], speed_rpm: float | None) -> Curve:
    if speed_rpm is None:
        usable = _with_enough_flows(curves)
        # Even a short curve at another speed may be the one that the guarantee is for.
        if len(usable) > 1 or sum(1 for curve in curves if curve.head and curve.measured_rpm) > 1:
            raise _CannotJudgeError("the run has several speeds, and the guarantee gives no speed")
        return usable[0]
    near = [curve for curve in curves if SLOWEST <= _rpm(curve) / speed_rpm <= FASTEST]
    if curves and not near:
        raise _CannotJudgeError("no curve was measured at 50 to 120 % of the guaranteed speed")
    return min(_with_enough_flows(near), key=lambda curve: abs(_rpm(curve) - speed_rpm))


def _rpm(curve: Curve) -> float:
    return curve.measured_rpm or 0.0


def _with_enough_flows(curves: Sequence[Curve]) -> list[Curve]:
    enough = [
        curve for curve in curves if distinct_flows(curve.flows, _FLOWS_APART) >= _FEWEST_FLOWS
    ]
    if not enough:
        raise _CannotJudgeError(f"at least {_FEWEST_FLOWS} different flows are needed at one speed")
    return enough


def _check_points_with_no_speed(near: NearPoints, curves: Sequence[Curve]) -> None:
    """Such a point is on no curve. If it is the nearest, the verdict must not pass it by."""
    measured_rpm = near.curve.measured_rpm
    if not (measured_rpm and near.curve.speed_rpm):
        return
    sides = [point.results.flow_m3h or 0.0 for point in near.beside(Result.HEAD, near.flow)]
    ends = [near.flow, *sides]
    unplaced = [point for curve in curves if not curve.measured_rpm for point in curve.used]
    for point in unplaced:
        flow = (point.results.flow_m3h or 0.0) * near.curve.speed_rpm / measured_rpm
        if min(ends) < flow < max(ends):
            raise _CannotJudgeError(
                f"point {point.number} is near the guaranteed flow, but has no speed: "
                "take it again, or exclude it"
            )


def _judge_curve(
    guarantee: Guarantee, near: NearPoints, suction: Sequence[SuctionSeries]
) -> Acceptance:
    curve = near.curve
    head = _in_unit_of(Result.HEAD, guarantee.head, curve)
    fit = _head_near(near)
    _check_uncertainty(guarantee, near, head)
    by_flow = flow_bar(near, fit, head)
    by_head = head_bar(near, fit, head, guarantee.tolerances.head)
    others = list(power_criteria(guarantee, near, fit, head))
    notes = list(_shortfalls(guarantee, near, head, others))
    if guarantee.npsh3:
        series = suction_for(suction, near)
        others.append(npsh3_criterion(guarantee.npsh3, series))
        notes += _notes_on_suction(series, near) if series else []
    # Either bar is enough.
    deciding = [by_head if by_head.met else by_flow, *others]
    verdict = _verdict_of([criterion.met for criterion in deciding])
    reasons = dict.fromkeys(each.why_unknown for each in deciding if each.why_unknown)
    reason = None if verdict else "; ".join(reasons)
    return Acceptance(guarantee, verdict, reason, curve, fit, [by_flow, by_head, *others], notes)


def _head_near(near: NearPoints) -> Fit:
    flows = near.curve.flows
    slack = _ROUNDING * near.flow
    if not (len(flows) and flows.min() - slack < near.flow < flows.max() + slack):
        raise _CannotJudgeError("points are needed on both sides of the guaranteed flow")
    if why := why_not_readable(near, Result.HEAD, near.flow, CLOSE):
        raise _CannotJudgeError(why)
    if near.fits.head is None:
        raise _CannotJudgeError("too few points near the guaranteed flow are free of flags")
    return near.fits.head


def _shares_uncertain(near: NearPoints, head: float) -> dict[Result, float]:
    """The uncertainties of flow and head, as shares of the guaranteed values."""
    return {
        Result.FLOW: near.uncertainty(Result.FLOW, near.flow) / near.flow,
        Result.HEAD: near.uncertainty(Result.HEAD, near.flow) / head,
    }


def _check_uncertainty(guarantee: Guarantee, near: NearPoints, head: float) -> None:
    bands = {Result.FLOW: guarantee.tolerances.flow, Result.HEAD: guarantee.tolerances.head}
    for result, share in _shares_uncertain(near, head).items():
        low, high = bands[result]
        # A tolerance of 0 only says that the other bar decides.
        if 0 < high - low < share:
            raise _CannotJudgeError(
                f"the {result.declared.title} is uncertain by {100 * share:.1f} %, which is more "
                f"than the whole tolerance of {100 * (high - low):g} %"
            )


def _shortfalls(
    guarantee: Guarantee, near: NearPoints, head: float, others: Sequence[Criterion]
) -> Iterator[str]:
    """Where the test falls short of the standard's practice."""
    sides = near.beside(Result.HEAD, near.flow)
    wish = "The standard wants a point within 5 % on each side of the guaranteed flow."
    flows = near.curve.flows
    if any(near.distance(point, near.flow) > CLOSE + _ROUNDING for point in sides):
        yield f"{wish} This test lacks that, so it is read between {numbers_of(sides)}."
    elif any(math.isclose(end, near.flow) for end in (flows.min(), flows.max())):
        yield f"{wish} This test ends at that flow."
    is_grade_1 = (guarantee.grade or "").startswith("1")
    wanted = _WANTED_FOR_GRADE_1 if is_grade_1 else _WANTED_OTHERWISE
    for result, share in _shares_uncertain(near, head).items():
        if share > wanted[result]:
            yield (
                f"The {result.declared.title} is uncertain by {100 * share:.1f} % or more. "
                f"The standard wants at most {100 * wanted[result]:g} %."
            )
    guaranteed = {criterion.name for criterion in others}
    judged = [Result.FLOW, Result.HEAD, *(each for each in Result if each.key in guaranteed)]
    if lacking := near.lacking(judged):
        yield (
            f"No accuracy is known for {', '.join(lacking)}, so the test may be less certain "
            "than the standard wants."
        )
    flagged = [point for point in near.curve.used for each in judged if any(flags_on(point, each))]
    if flagged:
        yield f"Flagged readings are not used for the verdict: see {numbers_of(flagged)}."


def _notes_on_suction(series: SuctionSeries, near: NearPoints) -> Iterator[str]:
    yield from series.notes
    share = share_off(series, near)
    if share > AT_THE_FLOW:
        side = "below" if series.flow_m3h < near.flow else "above"
        yield (
            f"The suction test was made {100 * share:.1f} % {side} the guaranteed flow. "
            "NPSH3 rises with the flow."
        )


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
