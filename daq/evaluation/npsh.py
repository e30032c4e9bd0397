"""NPSH3: the NPSH at which cavitation has taken 3 % of the first stage's head."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from daq.evaluation.flags import Flag
from daq.evaluation.points import Point, numbers_of
from daq.evaluation.similarity import Basis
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
# A share of the series' flow.
_OFF_DUTY = 0.015
# A start is not level if the head loses this share, and this much for each share of NPSH lost.
_LEAST_EARLY_LOSS = 0.005
_STEEPEST_LEVEL_START = 0.06
# A share of the head.
_LEAST_SCATTER = 0.001
# For 95 %, with the scatter in both the full head and the point.
_TIMES_THE_SCATTER = 2.5

SPEED_EXPONENT = 2


class SuctionPoint(NamedTuple):
    """A point's NPSH and head, in m."""

    npsh: float
    head: float


class _Step(NamedTuple):
    """Two neighbours in a series, with the higher NPSH `above`."""

    above: SuctionPoint
    below: SuctionPoint

    def npsh_at(self, head: float) -> float:
        """On the straight line through the two."""
        share = (head - self.below.head) / (self.above.head - self.below.head)
        return self.below.npsh + share * (self.above.npsh - self.below.npsh)


@dataclass(frozen=True)
class SuctionSeries:
    """Points in a row at one flow and speed, ordered by falling NPSH.

    Its figures are converted to `wanted_rpm`, if that is given and its own speed is known.
    """

    stages: int
    points: Sequence[Point]
    wanted_rpm: float | None = None

    @cached_property
    def measured_rpm(self) -> float | None:
        """The median speed, if every point has one."""
        known = [speed for point in self.points if (speed := _speed_of(point))]
        return statistics.median(known) if len(known) == len(self.points) else None

    @property
    def speed_rpm(self) -> float | None:
        return self.measured_rpm and (self.wanted_rpm or self.measured_rpm)

    def _ratio_for(self, own_rpm: float | None) -> float:
        return self.speed_rpm / own_rpm if self.speed_rpm and own_rpm else 1.0

    @property
    def flow_m3h(self) -> float:
        return statistics.median(map(_flow, self.points)) * self._ratio_for(self.measured_rpm)

    @cached_property
    def on_duty(self) -> list[Point]:
        """The points at the series' flow. At another flow the head differs, with no cavitation.

        Where the flow sags at the end, that is the cavitation's doing, so those points stay.
        """
        flows = [_flow(point) * self._ratio_for(_speed_of(point)) for point in self.points]
        usual = statistics.median(flows)
        offs = [flow / usual - 1 for flow in flows]
        highest_from_here = list(accumulate(reversed(offs), max))[::-1]
        kept = [
            point
            for point, off, highest in zip(self.points, offs, highest_from_here, strict=True)
            if abs(off) <= _OFF_DUTY or highest < 0
        ]
        return kept if len(kept) >= _FEWEST_POINTS else list(self.points)

    @cached_property
    def heads_by_npsh(self) -> list[SuctionPoint]:
        """The NPSH and head of each point on duty, at the series' speed."""
        return [self._converted(point) for point in self.on_duty]

    def _converted(self, point: Point) -> SuctionPoint:
        ratio = self._ratio_for(_speed_of(point))
        head = point.outcome.results.head_m or 0.0
        return SuctionPoint(
            npsh=_npsh(point) * ratio**SPEED_EXPONENT,
            head=head * ratio**Result.HEAD.declared.speed_exponent,
        )

    @cached_property
    def _top_third(self) -> list[SuctionPoint]:
        top = self.heads_by_npsh[0].npsh
        bottom = self.heads_by_npsh[-1].npsh
        return [point for point in self.heads_by_npsh if point.npsh >= top - (top - bottom) / 3]

    @cached_property
    def full_head_m(self) -> float:
        """The mean of up to three points with the most NPSH, from the top third of the series."""
        first = self._top_third[:_MOST_POINTS_FOR_FULL_HEAD]
        return statistics.fmean(point.head for point in first)

    @property
    def was_already_falling(self) -> bool:
        """Whether the head has no level start. Then the full head is not known."""
        first = self.heads_by_npsh[0]
        later = self.heads_by_npsh[max(len(self._top_third) - 1, 1)]
        loss = 1 - later.head / first.head
        fall = 1 - later.npsh / first.npsh
        return loss > _LEAST_EARLY_LOSS and loss > _STEEPEST_LEVEL_START * fall / self.stages

    @property
    def recovers(self) -> bool:
        """Whether the head is back above the limit at a lower NPSH, as after a stray reading."""
        if self._place_below is None:
            return False
        return any(point.head > self.limit_m for point in self.heads_by_npsh[self._place_below :])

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
    def _place_below(self) -> int | None:
        """Where the head is first at the limit or below it."""
        for place, (above, below) in enumerate(pairwise(self.heads_by_npsh), 1):
            if above.head > self.limit_m >= below.head:
                return place
        return None

    @cached_property
    def _crossing(self) -> _Step | None:
        place = self._place_below
        return None if place is None else _Step(*self.heads_by_npsh[place - 1 : place + 1])

    @property
    def deciding_points(self) -> list[Point]:
        """The points that NPSH3 rests on."""
        place = self._place_below or len(self.on_duty) - 1
        return self.on_duty[: place + 1]

    @property
    def npsh3_m(self) -> float | None:
        """The NPSH at the limit, on the straight line between the points on either side."""
        return self._crossing.npsh_at(self.limit_m) if self._crossing else None

    @cached_property
    def uncertainty_m(self) -> float | None:
        """From the instruments, the head's scatter, and the bend between the two points."""
        if self._crossing is None:
            return None
        below = self.deciding_points[-1]
        as_measured = replace(below, basis=Basis()).budget.known[Result.NPSH_AVAILABLE.key] or 0.0
        of_instruments = as_measured * self._ratio_for(_speed_of(below)) ** SPEED_EXPONENT
        return math.hypot(of_instruments, self._of_scatter(self._crossing), self._of_bend())

    def _of_scatter(self, crossing: _Step) -> float:
        """A gauge's own error is the same all along the series. Only scatter shifts the limit."""
        level = [point.head for point in self._top_third]
        scatter = statistics.stdev(level) if len(level) > 1 else 0.0
        step = _TIMES_THE_SCATTER * max(scatter, _LEAST_SCATTER * abs(self.full_head_m))
        return crossing.npsh_at(self.limit_m + step) - crossing.npsh_at(self.limit_m)

    def _of_bend(self) -> float:
        """The head falls ever faster, so NPSH3 is not below where the step before points to."""
        assert self._crossing
        assert self._place_below
        lowest = self._crossing.below.npsh
        if self._place_below > 1:
            before = _Step(self.heads_by_npsh[self._place_below - 2], self._crossing.above)
            if before.above.head > before.below.head:
                lowest = max(lowest, before.npsh_at(self.limit_m))
        return abs(self._crossing.npsh_at(self.limit_m) - lowest)

    @property
    def uncertainty_is_complete(self) -> bool:
        as_measured = replace(self.deciding_points[-1], basis=Basis())
        lacking = as_measured.budget.lacking[Result.NPSH_AVAILABLE.key]
        return not (lacking or self.was_already_falling or self.recovers)

    @property
    def notes(self) -> list[str]:
        """What a reader must know before trusting NPSH3."""
        notes = list(self._notes_on_crossing())
        if self.was_already_falling:
            notes.append(
                "The head was already falling at the first point, so the true NPSH3 is likely "
                "to be higher. Start with more NPSH."
            )
        kept = {point.number for point in self.on_duty}
        if off_duty := [point for point in self.points if point.number not in kept]:
            notes.append(f"Left out, since the flow was another one: {numbers_of(off_duty)}.")
        if self.measured_rpm and self.speed_rpm != self.measured_rpm:
            notes.append(
                f"Converted from {self.measured_rpm:.0f} rpm with NPSH ∝ n². "
                "Real pumps have an exponent from 1.3 to 2."
            )
        elif self.wanted_rpm and not self.measured_rpm:
            notes.append("It is not converted, since its speed is not known.")
        return notes

    def _notes_on_crossing(self) -> Iterator[str]:
        if self._crossing is None:
            lowest = self.heads_by_npsh[-1].npsh
            yield f"The head did not fall by 3 %: NPSH3 is below {lowest:.2f} m."
            return
        above = self._crossing.above.npsh
        below = self._crossing.below.npsh
        if above - below > _COARSE_STEP * above:
            yield f"NPSH3 lies between {below:.2f} and {above:.2f} m: take finer steps there."
        if not all(_same_duty(self.on_duty[0], point) for point in self.deciding_points):
            yield "The flow had fallen by over 3 % there, so NPSH3 may be a little higher."
        if self.recovers:
            yield "The head recovers at a lower NPSH, so this may be scatter."

    def to_json(self) -> dict[str, Any]:
        return {
            "npsh3_m": self.npsh3_m,
            "uncertainty": {"npsh3_m": self.uncertainty_m},
            "uncertainty_complete": self.uncertainty_is_complete,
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
        SuctionSeries(
            rig.pump.stages, sorted(stretch, key=_npsh, reverse=True), stretch[0].basis.speed_rpm
        )
        for stretch in _stretches(usable)
        if len(stretch) >= _FEWEST_POINTS
    ]
    return [series for series in candidates if _npsh_falls_enough(series)]


def _npsh(point: Point) -> float:
    return point.outcome.results.npsh_available_m or 0.0


def _flow(point: Point) -> float:
    return point.outcome.results.flow_m3h or 0.0


def _speed_of(point: Point) -> float | None:
    measured = point.outcome.results.speed_rpm
    return point.raw.set_speed_rpm if measured is None else measured


def _is_usable(point: Point) -> bool:
    if point.raw.is_scan:
        return False
    if point.raw.excluded is not None or point.raw.reference or Flag.NOT_RUNNING in point.flags:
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
