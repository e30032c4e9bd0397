"""Each guaranteed value against what the points near the guarantee give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.polynomial import Polynomial

from daq.evaluation.flags import Flag
from daq.evaluation.near_points import NearPoints, flags_on
from daq.evaluation.npsh import SuctionSeries
from daq.physics.curves import Fit, crossings
from daq.rig.guarantee import Guarantee
from daq.rig.results import Result

NPSH3 = "npsh3_m"
# Shares of the guaranteed flow: a point this near is close to it, and two this far apart say
# nothing about the curve between them.
CLOSE = 0.05
WIDEST_GAP = 0.5
# A suction test this near was made at the guaranteed flow.
AT_THE_FLOW = 0.01
# The test speeds that may be converted, as shares of the guaranteed speed.
SLOWEST = 0.5
FASTEST = 1.2

# Touching a limit meets it. This share of the guaranteed value is less than a report shows.
_TOUCHING = 1e-4
# A limit on one side has no width. This share of the value stands in for it.
_WIDTH_OF_ONE_LIMIT = 0.1
_USUAL_IN_A_SUCTION_TEST = (Flag.UNSTEADY, Flag.OUTLIER)


@dataclass(frozen=True)
class Criterion:
    """One guaranteed value, with its limits and what was found.

    `name` is the result's key. `met` is None where the measurements do not tell, and then
    `why_unknown` says why.
    """

    name: str
    guaranteed: float
    low: float | None
    high: float | None
    found: float | None
    met: bool | None = None
    why_unknown: str | None = None

    def allows(self, value: float) -> bool:
        slack = _TOUCHING * self.guaranteed
        is_too_low = self.low is not None and value < self.low - slack
        is_too_high = self.high is not None and value > self.high + slack
        return not (is_too_low or is_too_high)

    def judged(self) -> "Criterion":
        if self.found is None:
            return self.unknown(f"the measured points do not give {self.name} there")
        return replace(self, met=self.allows(self.found))

    def unknown(self, why: str) -> "Criterion":
        return replace(self, met=None, why_unknown=why)

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "why_unknown"}


def why_not_readable(near: NearPoints, result: Result, flow: float, within: float) -> str | None:
    """Why a result cannot be read at a flow, from the points beside it and `within` a share."""
    sides = near.beside(result, flow)
    if sum(near.distance(point, flow) for point in sides) > WIDEST_GAP * (1 + _TOUCHING):
        numbers = " and ".join(str(point.number) for point in sides)
        return (
            f"the gap between points {numbers} is more than half the guaranteed flow: "
            "take a point within 5 % of it on each side"
        )
    for point, flag in near.flagged(result, flow, within):
        return f"point {point.number} is flagged {flag}: find the cause, and take it again"
    return None


def _nearest(flows: Sequence[float], flow: float) -> float | None:
    return min(flows, key=lambda other: abs(other - flow), default=None)


def flow_bar(near: NearPoints, fit: Fit, head: float) -> Criterion:
    """Whether the curve reaches the guaranteed head within the tolerance of flow."""
    low, high = (near.flow * (1 + share) for share in near.band)
    bar = Criterion(Result.FLOW.key, near.flow, low, high, found=None)
    reached = crossings(fit, Polynomial([head]))
    inside = [flow for flow in reached if bar.allows(flow)]
    if not reached and math.isclose(fit(near.flow), head):
        # The curve is level, at just this head.
        inside = [near.flow]
    if inside:
        return replace(bar, found=_nearest(inside, near.flow), met=True)
    # Beyond the points the curve may yet reach the head, on the side where it comes nearer to it.
    gap = abs(fit(near.flow) - head)
    open_ends = [end for end in (fit.low, fit.high) if low < end < high]
    if not reached and any(abs(fit(end) - head) <= gap for end in open_ends):
        return bar.unknown("the tolerance of flow reaches beyond the measured points")
    if not reached and near.curve.head:
        # The bar is missed. By how much, the whole curve may still tell.
        further = crossings(near.curve.head, Polynomial([head]))
        reached = [flow for flow in further if not bar.allows(flow)]
    return replace(bar, found=_nearest(reached, near.flow), met=False)


def head_bar(near: NearPoints, fit: Fit, head: float, band: tuple[float, float]) -> Criterion:
    """Whether the head at the guaranteed flow is within the tolerance of head."""
    low, high = (head * (1 + share) for share in band)
    return Criterion(Result.HEAD.key, head, low, high, fit(near.flow)).judged()


def power_criteria(
    guarantee: Guarantee, near: NearPoints, fit: Fit, head: float
) -> Iterator[Criterion]:
    """The efficiencies and powers that are guaranteed.

    They are read where the line from the origin through the guarantee meets the curve.
    """
    flow = _nearest(crossings(fit, Polynomial([0, head / near.flow])), near.flow)
    tolerances = guarantee.tolerances
    guaranteed = (
        (Result.PUMP_EFFICIENCY, guarantee.pump_efficiency, Result.SHAFT_POWER),
        (Result.OVERALL_EFFICIENCY, guarantee.overall_efficiency, Result.ELECTRICAL_POWER),
    )
    powers = (guarantee.shaft_power, guarantee.electrical_power)
    for (efficiency, least, power), most in zip(guaranteed, powers, strict=True):
        if least:
            low = least * (1 + tolerances.efficiency)
            yield _read(Criterion(efficiency.key, least, low, None, None), efficiency, near, flow)
        if most:
            high = most.si * (1 + tolerances.power)
            yield _read(Criterion(power.key, most.si, None, high, None), power, near, flow)


def _read(criterion: Criterion, result: Result, near: NearPoints, flow: float | None) -> Criterion:
    if not flow:
        return criterion.judged()
    if why := why_not_readable(near, result, flow, CLOSE):
        return criterion.unknown(why)
    found = near.fits.value(result.key, flow)
    criterion = replace(criterion, found=found).judged()
    if found is None or not near.sound(result).points:
        return criterion
    uncertainty = near.uncertainty(result, flow)
    could_be_either = criterion.allows(found - uncertainty) != criterion.allows(found + uncertainty)
    if could_be_either and uncertainty > _WIDTH_OF_ONE_LIMIT * criterion.guaranteed:
        share = 100 * uncertainty / criterion.guaranteed
        title = result.declared.title
        return criterion.unknown(f"the {title} is uncertain by {share:.0f} %, too much to tell")
    return criterion


def suction_for(suction: Sequence[SuctionSeries], near: NearPoints) -> SuctionSeries | None:
    """The suction series nearest to the guaranteed flow, converted to the guaranteed speed.

    Of several at that flow, it is the last one.
    """
    speed_rpm = near.curve.speed_rpm
    usable = []
    for measured in reversed(suction):
        series = replace(measured, wanted_rpm=speed_rpm)
        if speed_rpm and not SLOWEST <= (series.measured_rpm or 0.0) / speed_rpm <= FASTEST:
            continue
        if share_off(series, near) <= CLOSE:
            usable.append(series)
    return min(usable, key=lambda series: max(share_off(series, near), AT_THE_FLOW), default=None)


def share_off(series: SuctionSeries, near: NearPoints) -> float:
    """How far a suction series is from the guaranteed flow."""
    return abs(series.flow_m3h / near.flow - 1)


def npsh3_criterion(most: float, series: SuctionSeries | None) -> Criterion:
    """NPSH3 has no tolerance."""
    criterion = Criterion(NPSH3, most, None, most, found=series.npsh3_m if series else None)
    if series is None:
        return criterion.unknown("no suction test was made within 5 % of the guaranteed flow")
    for point in series.deciding_points:
        for flag in (*flags_on(point, Result.NPSH_AVAILABLE), *flags_on(point, Result.HEAD)):
            # Cavitation itself is unsteady, and a series is judged by its own notes.
            if flag not in _USUAL_IN_A_SUCTION_TEST:
                return criterion.unknown(f"point {point.number} is flagged {flag}")
    if series.npsh3_m is not None and not criterion.allows(series.npsh3_m):
        if series.recovers:
            return criterion.unknown("the head recovers at a lower NPSH: repeat the suction test")
        return criterion.judged()
    if series.was_already_falling:
        return criterion.unknown("the head was already falling at the suction test's first point")
    if series.npsh3_m is not None or criterion.allows(series.heads_by_npsh[-1].npsh):
        return replace(criterion, met=True)
    return criterion.unknown("the suction test did not go down to the guaranteed NPSH3")
