"""NPSH3: the NPSH at which cavitation has taken 3 % of the first stage's head."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from daq.evaluation.points import Point
from daq.rig.model import Rig
from daq.rig.results import Result

# Shares of one stage's head.
HEAD_LOSS = 0.03
_BREAKDOWN_LOSS = 3 * HEAD_LOSS
_SAME_DUTY = 0.03
_FEWEST_POINTS = 4
_MOST_POINTS_FOR_FULL_HEAD = 3
# By how much NPSH must fall over a series, if the head holds and if it gives way.
_LEAST_FALL = 0.2
_LEAST_FALL_TO_A_LOSS = 0.05
_COARSE_STEP = 0.15


class SuctionPoint(NamedTuple):
    """A point's NPSH and head, in m."""

    npsh: float
    head: float


class _Step(NamedTuple):
    """Two neighbours in a series, with the higher NPSH `above`."""

    above: SuctionPoint
    below: SuctionPoint


@dataclass(frozen=True)
class SuctionSeries:
    """Points in a row at one flow and speed, ordered by falling NPSH."""

    stages: int
    points: Sequence[Point]

    @cached_property
    def speed_rpm(self) -> float | None:
        """The median speed, if every point has one."""
        speeds = [point.outcome.results.speed_rpm for point in self.points]
        known = [speed for speed in speeds if speed]
        return statistics.median(known) if len(known) == len(speeds) else None

    @property
    def flow_m3h(self) -> float:
        return statistics.median(point.outcome.results.flow_m3h or 0.0 for point in self.points)

    @cached_property
    def heads_by_npsh(self) -> list[SuctionPoint]:
        """Each point's NPSH and head, the head converted to the series' speed."""
        return [SuctionPoint(_npsh(point), self._converted_head(point)) for point in self.points]

    def _converted_head(self, point: Point) -> float:
        measured = point.outcome.results
        head = measured.head_m or 0.0
        if not (self.speed_rpm and measured.speed_rpm):
            return head
        return head * (self.speed_rpm / measured.speed_rpm) ** Result.HEAD.declared.speed_exponent

    @cached_property
    def full_head_m(self) -> float:
        """The mean of up to three points with the most NPSH, from the top third of the series."""
        top = self.heads_by_npsh[0].npsh
        bottom = self.heads_by_npsh[-1].npsh
        top_third = top - (top - bottom) / 3
        first = self.heads_by_npsh[:_MOST_POINTS_FOR_FULL_HEAD]
        return statistics.fmean(point.head for point in first if point.npsh >= top_third)

    @property
    def limit_m(self) -> float:
        """The head at NPSH3: H·(1 − 0.03/stages)."""
        return self.full_head_m * (1 - HEAD_LOSS / self.stages)

    @property
    def broken_down(self) -> bool:
        """Whether the head has fallen so far that going on would only harm the pump."""
        last_head = self.heads_by_npsh[-1].head
        return last_head < self.full_head_m * (1 - _BREAKDOWN_LOSS / self.stages)

    @cached_property
    def _crossing(self) -> _Step | None:
        """The first step down through the limit."""
        for above, below in pairwise(self.heads_by_npsh):
            if above.head > self.limit_m >= below.head:
                return _Step(above, below)
        return None

    @property
    def npsh3_m(self) -> float | None:
        """The NPSH at the limit, on the straight line between the points on either side."""
        if self._crossing is None:
            return None
        above, below = self._crossing
        step = above.npsh - below.npsh
        return below.npsh + step * (self.limit_m - below.head) / (above.head - below.head)

    @property
    def notes(self) -> list[str]:
        """What a reader must know before trusting NPSH3."""
        if self._crossing is None:
            lowest = self.heads_by_npsh[-1].npsh
            return [f"The head did not fall by 3 %: NPSH3 is below {lowest:.2f} m."]
        above = self._crossing.above.npsh
        below = self._crossing.below.npsh
        notes = []
        if above - below > _COARSE_STEP * above:
            notes.append(
                f"NPSH3 lies between {below:.2f} and {above:.2f} m: take finer steps there."
            )
        if not self._keeps_duty_down_to(below):
            notes.append("The flow had fallen by over 3 % there, so NPSH3 may be a little higher.")
        if any(point.npsh < below and point.head > self.limit_m for point in self.heads_by_npsh):
            notes.append("The head recovers at a lower NPSH, so this may be scatter.")
        return notes

    def _keeps_duty_down_to(self, npsh: float) -> bool:
        first = self.points[0]
        return all(_same_duty(first, point) for point in self.points if _npsh(point) >= npsh)

    def to_json(self) -> dict[str, Any]:
        return {
            "npsh3_m": self.npsh3_m,
            "flow_m3h": self.flow_m3h,
            "speed_rpm": self.speed_rpm,
            "full_head_m": self.full_head_m,
            "points": sorted(point.number for point in self.points),
            "notes": self.notes,
        }


def suction_series(rig: Rig, points: Sequence[Point]) -> list[SuctionSeries]:
    """Every series in a run, however it was taken. It needs a measured inlet pressure."""
    inlet = rig.channels.get("inlet_pressure")
    if inlet is None or inlet.constant:
        return []
    usable = [point for point in points if _is_usable(point)]
    candidates = [
        SuctionSeries(rig.pump.stages, sorted(stretch, key=_npsh, reverse=True))
        for stretch in _stretches(usable)
        if len(stretch) >= _FEWEST_POINTS
    ]
    return [series for series in candidates if _npsh_falls_enough(series)]


def _npsh(point: Point) -> float:
    return point.outcome.results.npsh_available_m or 0.0


def _is_usable(point: Point) -> bool:
    if point.raw.excluded is not None or point.raw.reference:
        return False
    measured = point.outcome.results
    return bool(measured.npsh_available_m and measured.flow_m3h and measured.head_m)


def _npsh_falls_enough(series: SuctionSeries) -> bool:
    fall = 1 - _npsh(series.points[-1]) / _npsh(series.points[0])
    least = _LEAST_FALL if series.npsh3_m is None else _LEAST_FALL_TO_A_LOSS
    return fall > least


def _stretches(points: Sequence[Point]) -> Iterator[list[Point]]:
    """The points, parted wherever the duty changes."""
    stretch: list[Point] = []
    for point in points:
        if stretch and not (_same_duty(stretch[0], point) or _breaks_down(stretch, point)):
            yield stretch
            stretch = []
        stretch.append(point)
    yield stretch


def _is_near(first: float | None, later: float | None) -> bool:
    """Whether a value has stayed within 3 %. One that is not known counts as unchanged."""
    if not first or later is None:
        return True
    return abs(later - first) <= _SAME_DUTY * abs(first)


def _same_speed(first: Point, point: Point) -> bool:
    return _is_near(first.outcome.results.speed_rpm, point.outcome.results.speed_rpm)


def _same_duty(first: Point, point: Point) -> bool:
    same_flow = _is_near(first.outcome.results.flow_m3h, point.outcome.results.flow_m3h)
    return same_flow and _same_speed(first, point)


def _breaks_down(stretch: Sequence[Point], point: Point) -> bool:
    """Whether a point ends a series, where the flow cannot be kept and falls with NPSH and head."""
    if len(stretch) + 1 < _FEWEST_POINTS or not _same_speed(stretch[0], point):
        return False
    before = stretch[-1].outcome.results
    after = point.outcome.results
    falling = (Result.FLOW, Result.HEAD, Result.NPSH_AVAILABLE)
    return all(getattr(after, result.key) < getattr(before, result.key) for result in falling)
