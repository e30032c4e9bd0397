"""A run's pump curves: one for each speed."""

import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from daq.evaluation.npsh import suction_series
from daq.evaluation.points import Point
from daq.evaluation.speed_groups import group_by_speed
from daq.physics import Array
from daq.physics.curves import FEWEST_POINTS, Fit, distinct_flows, fit_curve, specific_speed
from daq.physics.power import hydraulic_power
from daq.rig.model import Rig
from daq.rig.results import Result

# A share of the largest flow.
_NEAR_SHUTOFF = 0.05
# Shares of the largest measured value.
_POOR_FIT = 0.05
_FALSE_HUMP = 0.01
_ENOUGH_FLOWS = 5
_FLOWS_SEARCHED = 2001

FITTED = (Result.HEAD, Result.SHAFT_POWER, Result.ELECTRICAL_POWER)
# The power that each efficiency is a share of.
POWER_OF = {
    Result.PUMP_EFFICIENCY.key: Result.SHAFT_POWER.key,
    Result.OVERALL_EFFICIENCY.key: Result.ELECTRICAL_POWER.key,
}


@dataclass(frozen=True)
class BestPoint:
    """The duty with the highest efficiency."""

    flow_m3h: float
    head_m: float
    pump_efficiency: float | None
    overall_efficiency: float | None

    @property
    def is_impossible(self) -> bool:
        return max(self.pump_efficiency or 0, self.overall_efficiency or 0) > 1


class Series(NamedTuple):
    """One result against flow, with the points that it comes from."""

    points: list[Point]
    flows: Array
    values: Array


def series(points: Sequence[Point], key: str) -> Series:
    """The points that have a flow and the result with this key."""
    known = [point for point in points if _has_flow_and(point, key)]
    flows = np.array([point.results.flow_m3h for point in known], dtype=float)
    values = np.array([getattr(point.results, key) for point in known], dtype=float)
    return Series(known, flows, values)


def _has_flow_and(point: Point, key: str) -> bool:
    return point.results.flow_m3h is not None and getattr(point.results, key) is not None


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
    def fits(self) -> dict[str, Fit]:
        """The fits that there are enough points for, by the result's key."""
        fits = {}
        for result in FITTED:
            measured = self.series_of(result)
            if fit := fit_curve(measured.flows, measured.values):
                fits[result.key] = fit
        return fits

    def series_of(self, result: Result) -> Series:
        return series(self.used, result.key)

    @property
    def flows(self) -> Array:
        return self.series_of(Result.HEAD).flows

    @property
    def head(self) -> Fit | None:
        return self.fits.get(Result.HEAD.key)

    @cached_property
    def density(self) -> float | None:
        known = [point.density for point in self.used if point.density]
        return statistics.fmean(known) if known else None

    def efficiency(self, kind: str, flows: Array) -> Array:
        """η = ρ·g·Q·H/P, from the fits of head and power. NaN where either was not measured."""
        head = self.head
        power = self.fits.get(POWER_OF[kind])
        if not (head and power and self.density):
            return np.full_like(flows, np.nan)
        hydraulic = hydraulic_power(
            flows / 3600, head(flows), density=self.density, gravity=self.rig.site.gravity
        )
        taken = power(flows)
        known = (flows >= max(head.low, power.low)) & (flows <= min(head.high, power.high))
        return hydraulic / np.where(known & (taken > 0), taken, np.nan)

    @cached_property
    def best(self) -> BestPoint | None:
        """The top of the fitted efficiency: the pump's own where shaft power is known."""
        if self.head is None:
            return None
        flows = self.head.flows(_FLOWS_SEARCHED)
        pump = self.efficiency(Result.PUMP_EFFICIENCY.key, flows)
        overall = self.efficiency(Result.OVERALL_EFFICIENCY.key, flows)
        leading = overall if np.isnan(pump).all() else pump
        if np.isnan(leading).all():
            return None
        top = int(np.nanargmax(leading))
        return BestPoint(
            flow_m3h=float(flows[top]),
            head_m=float(self.head(flows[top])),
            pump_efficiency=none_if_nan(pump[top]),
            overall_efficiency=none_if_nan(overall[top]),
        )

    @property
    def shutoff_head_m(self) -> float | None:
        return float(self.head(0.0)) if self.head else None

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
            fit = self.fits.get(result.key)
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
        notes += self.poor_fits
        notes += self._notes_on_head(self.head)
        if self.best:
            notes += _notes_on_best(self.best, self.head)
        return notes

    def _notes_on_head(self, head: Fit) -> list[str]:
        notes = []
        highest = self.series_of(Result.HEAD).values.max()
        if head(head.flows()).max() > highest + _FALSE_HUMP * abs(highest):
            notes.append("The fit rises above every measured head: that hump may not be real.")
        if not self.shutoff_measured:
            notes.append("The shut-off head is extrapolated: no point lies near zero flow.")
        return notes

    def to_json(self) -> dict[str, Any]:
        return {
            "speed_rpm": self.speed_rpm,
            "measured_rpm": self.measured_rpm,
            "points": [point.number for point in self.used],
            "shutoff_head_m": self.shutoff_head_m,
            "head_rms_m": self.head.rms if self.head else None,
            "best": asdict(self.best) if self.best else None,
            "specific_speed": self.specific_speed,
            "notes": self.notes,
        }


def none_if_nan(number: float) -> float | None:
    return None if np.isnan(number) else float(number)


def _notes_on_best(best: BestPoint, head: Fit) -> list[str]:
    notes = []
    if best.flow_m3h in (head.low, head.high):
        notes.append(
            "Efficiency is highest at an end of the measured flows, so the best point may lie "
            "outside them."
        )
    if best.is_impossible:
        notes.append("The efficiency is over 100 %, which is impossible. Check units and ranges.")
    return notes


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
        if _has_flow_and(point, Result.HEAD.key)
        and not point.raw.reference
        and point.number not in cavitating
    ]


def _curve_at(rig: Rig, measured_rpm: float | None, points: Sequence[Point]) -> Curve:
    stated_rpm = points[0].basis.speed_rpm or measured_rpm
    in_order = sorted(points, key=lambda point: point.number)
    return Curve(rig, stated_rpm, measured_rpm, [point.at(stated_rpm) for point in in_order])
