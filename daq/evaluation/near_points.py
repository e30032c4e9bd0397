"""The points of a curve that lie near one flow, and what they give there.

A fit through all the points would let one at the far end move the result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daq.evaluation.curves import FITTED, Curve
from daq.evaluation.efficiency import Fits
from daq.evaluation.flags import Flag
from daq.evaluation.points import Point
from daq.evaluation.series import Series, series
from daq.evaluation.uncertainty import COVERAGE
from daq.physics import Array
from daq.physics.curves import Fit, FitKind, knots_of
from daq.physics.piecewise import smooth_through, through_with_slopes
from daq.rig.methods import DifferentialFlow
from daq.rig.results import Result
from daq.signals.quality import Quality

# Shares of the flow. Repeated points count as one. Between close ones, a slope is mostly scatter.
_REPEATED = 0.005
_TOO_CLOSE_FOR_A_SLOPE = 0.025
_REACH = 0.25
_ROUNDING = 1e-6
# Beyond the reach, the curve still needs so many flows on each side for its bend.
_FLOWS_A_SIDE = 2

_SPOIL_EVERY_RESULT = (Flag.UNSTEADY, Flag.IMPLAUSIBLE, Flag.NOT_RUNNING, Flag.NEGATIVE_DP)


def flags_on(point: Point, result: Result) -> Iterator[Flag]:
    """The flags that cast doubt on one result of a point, or on the flow that it stands at."""
    yield from (flag for flag in _SPOIL_EVERY_RESULT if flag in point.flags)
    for doubt in point.doubts:
        if result in doubt.results or Result.FLOW in doubt.results:
            yield doubt.flag
    if Flag.OUT_OF_RANGE in point.flags and _is_clipped(point, result):
        yield Flag.OUT_OF_RANGE
    meter = point.rig.flow
    # A meter that has been calibrated does not rest on the standard's coefficient.
    has_own_coefficient = isinstance(meter, DifferentialFlow) and meter.discharge_coefficient
    if Flag.OUTSIDE_STANDARD in point.flags and not has_own_coefficient:
        yield Flag.OUTSIDE_STANDARD


def _is_clipped(point: Point, result: Result) -> bool:
    sources = point.rig.observables.results
    names = [name for each in (result, Result.FLOW, Result.SPEED) for name in sources.get(each, ())]
    return any(point.readings[name].quality is Quality.OUT_OF_RANGE for name in names)


@dataclass(frozen=True)
class NearPoints:
    """A curve near `flow`, in m³/h, and over a `band` of shares around it.

    Flagged points are not used.
    """

    curve: Curve
    flow: float
    band: tuple[float, float]

    def sound(self, result: Result) -> Series:
        points = [point for point in self.curve.used if not any(flags_on(point, result))]
        return series(points, result.key)

    @cached_property
    def fits(self) -> Fits:
        by_key = {result.key: fit for result in FITTED if (fit := self._fit(result))}
        return Fits(by_key, self.curve.density, self.curve.rig.site.gravity)

    def _fit(self, result: Result) -> Fit | None:
        measured = self.sound(result)
        if not measured.points:
            return None
        knots = knots_of(measured.flows, measured.values, _TOO_CLOSE_FOR_A_SLOPE * self.flow)
        first_above = int(np.searchsorted(knots.flows, self.flow))
        is_used = np.abs(knots.flows / self.flow - 1) <= _REACH
        is_used[max(first_above - _FLOWS_A_SIDE, 0) : first_above + _FLOWS_A_SIDE] = True
        low, high = np.searchsorted(knots.flows, [self.flow * (1 + end) for end in self.band])
        is_used[max(low - 1, 0) : high + 1] = True
        if is_used.sum() < 2:
            return None
        trend = smooth_through(knots.flows[is_used], knots.values[is_used])
        flows = measured.flows[is_used[knots.groups]]
        exact = knots_of(flows, measured.values[is_used[knots.groups]], _REPEATED * self.flow)
        slopes = trend.derivative().along(exact.flows)
        shape = through_with_slopes(exact.flows, exact.values, slopes)
        return Fit(FitKind.SMOOTH, shape, float(flows.min()), float(flows.max()), rms=0.0)

    def beside(self, result: Result, flow: float) -> list[Point]:
        """The nearest point on each side of a flow, flagged or not. One right at it is enough."""
        points = self.curve.series_of(result).beside(flow)
        at_the_flow = [point for point in points if self.distance(point, flow) < _ROUNDING]
        return at_the_flow or points

    def distance(self, point: Point, flow: float) -> float:
        """As a share of the flow that is judged."""
        return abs((point.results.flow_m3h or 0.0) - flow) / self.flow

    def flagged(self, result: Result, flow: float, within: float) -> Iterator[tuple[Point, Flag]]:
        """The flags of the points beside a flow, and of any others `within` a share of it."""
        measured = self.curve.series_of(result).points
        close = [point for point in measured if self.distance(point, flow) <= within]
        for point in [*self.beside(result, flow), *close]:
            for flag in flags_on(point, result):
                yield point, flag

    def uncertainty(self, result: Result, flow: float) -> float:
        """The instruments' at a flow, or the scatter of repeated points there if that is more."""
        measured = self.sound(Result.HEAD if result is Result.FLOW else result)
        of_instruments = measured.uncertainty(result.key, flow)
        fit = self.fits.by_key.get(result.key)
        if fit is None:
            return of_instruments
        sides = [point.results.flow_m3h or 0.0 for point in measured.beside(flow)]
        distances = np.abs(measured.flows[:, np.newaxis] - sides).min(axis=1)
        is_close = distances <= _TOO_CLOSE_FOR_A_SLOPE * self.flow
        scatter = self._scatter(fit, measured.flows[is_close], measured.values[is_close])
        return max(of_instruments, COVERAGE * scatter)

    def _scatter(self, fit: Fit, flows: Array, values: Array) -> float:
        """How far repeated points differ, or close ones step against the trend of the curve.

        A steep step along the trend is no scatter. It may be a knee.
        """
        of_repeats = np.sqrt(np.mean((values - fit(flows)) ** 2))
        knots = knots_of(flows, values, _REPEATED * self.flow)
        is_close = np.diff(knots.flows) <= _TOO_CLOSE_FOR_A_SLOPE * self.flow
        trend = np.sign(fit(fit.high) - fit(fit.low))
        steps_back = -trend * np.diff(knots.values)[is_close]
        return float(max(of_repeats, steps_back.max(initial=0.0) / 2))

    def lacking(self, results: Sequence[Result]) -> list[str]:
        """The inputs of these results that have no accuracy, at the points beside the flow."""
        points = self.beside(Result.HEAD, self.flow)
        names = [
            name
            for point in points
            for result in results
            for name in point.budget.lacking[result.key]
        ]
        return list(dict.fromkeys(names))
