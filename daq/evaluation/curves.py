"""A run's pump curves: one for each speed."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from daq.evaluation.efficiency import (
    POWER_OF,
    BestPoint,
    BestUncertainty,
    Fits,
    best_point,
    uncertainty_of_best,
)
from daq.evaluation.flags import Flag
from daq.evaluation.npsh import suction_series
from daq.evaluation.plausibility import LEAST_EFFICIENCY
from daq.evaluation.points import Point, numbers_of
from daq.evaluation.series import Series, has_flow_and, series
from daq.evaluation.speed_groups import group_by_speed
from daq.physics import Array
from daq.physics.curves import (
    FEWEST_POINTS,
    Fit,
    FitKind,
    choose_kind,
    distinct_flows,
    fit_curve,
    invents_a_hump,
    knots_of,
    specific_speed,
)
from daq.rig.model import Rig
from daq.rig.results import Result

# Shares of the largest flow.
_NEAR_SHUTOFF = 0.05
_FURTHEST_EXTRAPOLATION = 0.25
# Shares of the largest measured value.
_LARGEST_EXTRAPOLATED_CHANGE = 0.15
_POOR_FIT = 0.05
_ENOUGH_FLOWS = 5
_DOUBTFUL = (Flag.OUTLIER, Flag.IMPLAUSIBLE, Flag.FROZEN)

FITTED = (Result.HEAD, Result.SHAFT_POWER, Result.ELECTRICAL_POWER)


@dataclass(frozen=True)
class Curve:
    """The points of one speed, converted to `speed_rpm`, and their fits. Flows are in m³/h."""

    rig: Rig
    speed_rpm: float | None
    measured_rpm: float | None
    points: Sequence[Point]

    @cached_property
    def used(self) -> list[Point]:
        """The points that are not excluded."""
        return [point for point in self.points if point.raw.excluded is None]

    @cached_property
    def doubtful(self) -> list[Point]:
        """The points that count, though they may well be wrong."""
        return [point for point in self.used if any(flag in point.flags for flag in _DOUBTFUL)]

    @cached_property
    def fits(self) -> Fits:
        """The fits that there are enough points for."""
        by_key = {}
        for result in FITTED:
            measured = self.series_of(result)
            kind = self.rig.curves.kind or _kind_for(measured)
            if fit := fit_curve(measured.flows, measured.values, kind):
                by_key[result.key] = fit
        return Fits(by_key, self.density, self.rig.site.gravity)

    def series_of(self, result: Result) -> Series:
        return series(self.used, result.key)

    @property
    def flows(self) -> Array:
        return self.series_of(Result.HEAD).flows

    @property
    def head(self) -> Fit | None:
        return self.fits.head

    @cached_property
    def density(self) -> float | None:
        known = [point.density for point in self.used if point.density]
        return statistics.fmean(known) if known else None

    @cached_property
    def best(self) -> BestPoint | None:
        return best_point(self.fits)

    @cached_property
    def best_uncertainty(self) -> BestUncertainty:
        """Only for a curve that has a best point."""
        assert self.best
        uncertainty = uncertainty_of_best(self.best, self.fits, self.used)
        if self.doubtful or self.best.is_at_an_end:
            return replace(uncertainty, incomplete=frozenset(uncertainty.known))
        return uncertainty

    @property
    def shutoff_head_m(self) -> float | None:
        """None if that would be a guess, far from the measured flows or heads."""
        head = self.head
        if head is None or head.low > _FURTHEST_EXTRAPOLATION * head.high:
            return None
        largest = float(np.abs(self.series_of(Result.HEAD).values).max())
        change = head(0.0) - head(max(head.low, 0.0))
        return head(0.0) if abs(change) <= _LARGEST_EXTRAPOLATED_CHANGE * largest else None

    @property
    def shutoff_measured(self) -> bool:
        return bool(self.head and self.head.low <= _NEAR_SHUTOFF * self.head.high)

    @property
    def head_at_least_flow(self) -> float:
        """The head that was measured at the smallest flow."""
        heads = self.series_of(Result.HEAD)
        return float(heads.values[heads.flows.argmin()])

    @property
    def specific_speed(self) -> float | None:
        best = self.best
        if not (best and self.speed_rpm and best.flow_m3h > 0 and best.head_m > 0):
            return None
        stage_head = best.head_m / self.rig.pump.stages
        return specific_speed(self.speed_rpm, best.flow_m3h / 3600, stage_head)

    @cached_property
    def poor_fits(self) -> list[str]:
        """A warning for each fit that misses its points by much."""
        notes = []
        for result in FITTED:
            fit = self.fits.by_key.get(result.key)
            if fit is None:
                continue
            largest = float(np.abs(self.series_of(result).values).max())
            if fit.rms > _POOR_FIT * largest:
                notes.append(
                    f"Poor fit: the {result.declared.title} curve misses its points by "
                    f"{100 * fit.rms / largest:.0f} % of the largest value (rms). "
                    "Use the measured points instead of the line."
                )
        return notes

    @cached_property
    def notes(self) -> list[str]:
        """What a reader must know before trusting this curve."""
        count = distinct_flows(self.flows)
        if self.head is None:
            return [f"Too few points for a curve: {count} of {FEWEST_POINTS} different flows."]
        notes = []
        if count < _ENOUGH_FLOWS:
            notes.append(f"Only {count} different flows: too few to tell how well the curve fits.")
        if self.doubtful:
            notes.append(
                "These figures may be wrong. A flagged point counts until it is excluded: "
                f"{numbers_of(self.doubtful)}."
            )
        if _common_density(self.rig, self.used):
            notes.append(
                f"The density varies. The curve's powers are for {self.density:.0f} kg/m³."
            )
        notes += self.poor_fits
        notes += self._notes_on_head(self.head)
        if self.best:
            notes += _notes_on_best(self.best)
        return notes

    def _notes_on_head(self, head: Fit) -> Iterator[str]:
        heads = self.series_of(Result.HEAD)
        if invents_a_hump(head.shape, knots_of(heads.flows, heads.values)):
            yield "The fit rises where the measured heads do not: that hump may not be real."
        chosen = self.rig.curves.kind
        if chosen and chosen is not FitKind.SMOOTH and _kind_for(heads) is FitKind.SMOOTH:
            yield f'A {chosen} does not follow these points well. [curves] fit = "auto" would.'
        if self.shutoff_head_m is None:
            yield "No shut-off head is given: the points are too far from zero flow."
        elif not self.shutoff_measured:
            yield "The shut-off head is extrapolated: no point lies near zero flow."

    def to_json(self) -> dict[str, Any]:
        return {
            "speed_rpm": self.speed_rpm,
            "measured_rpm": self.measured_rpm,
            "points": [point.number for point in self.used],
            "fit": self.head.kind.value if self.head else None,
            "shutoff_head_m": self.shutoff_head_m,
            "head_rms_m": self.head.rms if self.head else None,
            "best": self._best_to_json(),
            "specific_speed": self.specific_speed,
            "notes": self.notes,
        }

    def _best_to_json(self) -> dict[str, Any] | None:
        if self.best is None:
            return None
        keys = (Result.FLOW.key, Result.HEAD.key, *POWER_OF)
        return {key: getattr(self.best, key) for key in keys} | self.best_uncertainty.to_json()


def _kind_for(measured: Series) -> FitKind:
    """The fit that the points call for. An outlier is no reason to bend a curve through it."""
    sound = [point for point in measured.points if Flag.OUTLIER not in point.flags]
    if len(sound) < len(measured.points):
        measured = series(sound, measured.key)
    if distinct_flows(measured.flows) < FEWEST_POINTS:
        return FitKind.PARABOLA
    flows = measured.flows
    knots = knots_of(flows, measured.values)
    slopes = np.interp(flows, knots.flows, np.gradient(knots.values, knots.flows))
    # On a slope, an error in the flow is a miss too.
    of_flow = slopes * measured.uncertainties(Result.FLOW.key, flows)
    uncertainties = np.hypot(measured.uncertainties(measured.key, flows), of_flow)
    return choose_kind(flows, measured.values, uncertainties)


def _notes_on_best(best: BestPoint) -> Iterator[str]:
    if best.is_at_an_end:
        yield (
            "Efficiency is highest at an end of the measured flows, so the best point may lie "
            "outside them."
        )
    elif 0 < best.efficiency < LEAST_EFFICIENCY:
        yield "So low an efficiency is unlikely. Check units and ranges, such as kPa for bar."
    if max(best.pump_efficiency or 0, best.overall_efficiency or 0) > 1:
        yield "The efficiency is over 100 %, which is impossible. Check units and ranges."


def curves_of(rig: Rig, points: Sequence[Point]) -> list[Curve]:
    """One curve for each speed, the fastest first."""
    groups = group_by_speed(_points_for_curves(rig, points))
    speeds = sorted(groups, key=lambda speed: speed or 0, reverse=True)
    curves = [_curve_at(rig, speed, groups[speed]) for speed in speeds]
    return [curve for curve in curves if curve.used]


def _points_for_curves(rig: Rig, points: Sequence[Point]) -> list[Point]:
    # Of a suction series, only the point with the most NPSH shows the pump free of cavitation.
    cavitating: set[int] = set()
    for suction in suction_series(rig, points):
        cavitating.update(point.number for point in suction.points[1:])
    return [
        point
        for point in points
        if has_flow_and(point, Result.HEAD.key)
        and not (point.raw.reference or point.raw.is_scan)
        and point.number not in cavitating
        and Flag.NOT_RUNNING not in point.flags
        and not point.is_at_rest
    ]


def _curve_at(rig: Rig, measured_rpm: float | None, points: Sequence[Point]) -> Curve:
    stated_rpm = points[0].basis.speed_rpm or measured_rpm
    in_order = sorted(points, key=lambda point: point.number)
    density = _common_density(rig, points)
    on_curve = [point.on_curve(stated_rpm, density) for point in in_order]
    return Curve(rig, stated_rpm, measured_rpm, on_curve)


def _common_density(rig: Rig, points: Sequence[Point]) -> float | None:
    """Power grows with the density. So where each point has its own, a curve needs one for all."""
    if "density" not in rig.roles:
        return None
    known = {point.outcome.density for point in points if point.outcome.density}
    return statistics.median(known) if len(known) > 1 else None
