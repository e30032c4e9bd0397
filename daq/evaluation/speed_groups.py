"""Sorting a run's points by the speed that they were taken at."""

import statistics
from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.polynomial import Polynomial

from daq.evaluation.points import Point
from daq.physics.curves import distinct_flows

_SAME_SPEED = 0.03
# A motor on the mains slips by up to 7 % of its speed, which is 7.5 % of the slowest one.
_SPREADS_BY_SLIP = (0.08, 0.07, 0.06, 0.05, 0.04)
# How closely a slipping motor's speed follows from the flow, as a share of that speed.
_SLIP_FOLLOWS_WITHIN = 0.01
_FEWEST_FLOWS_FOR_SLIP = 3


def group_by_speed(points: Sequence[Point]) -> dict[float | None, list[Point]]:
    """The points by set speed, or else by measured speed. None has those with neither.

    Points that were measured near a set speed join its group.
    """
    groups: dict[float | None, list[Point]] = {}
    only_measured = []
    for point in points:
        if point.raw.set_speed_rpm:
            groups.setdefault(point.raw.set_speed_rpm, []).append(point)
        elif _measured_speed(point) > 0:
            only_measured.append(point)
        else:
            groups.setdefault(None, []).append(point)
    for cluster in _clusters(only_measured):
        middle = statistics.median(map(_measured_speed, cluster))
        groups.setdefault(_speed_to_join(middle, groups), []).extend(cluster)
    return groups


def _measured_speed(point: Point) -> float:
    return point.outcome.results.speed_rpm or 0.0


def _clusters(points: Sequence[Point]) -> list[list[Point]]:
    """The points in rising speed, in groups that each make one curve."""
    remaining = sorted(points, key=_measured_speed)
    clusters = []
    while remaining:
        clusters.append(_slowest_cluster(remaining))
        remaining = remaining[len(clusters[-1]) :]
    return clusters


def _slowest_cluster(points: list[Point]) -> list[Point]:
    """The points up to 3 % above the slowest, or up to 8 % if that is a motor's slip."""

    def within(spread: float) -> list[Point]:
        limit = _measured_speed(points[0]) * (1 + spread)
        return points[: bisect_right(points, limit, key=_measured_speed)]

    at_one_speed = within(_SAME_SPEED)
    for spread in _SPREADS_BY_SLIP:
        wider = within(spread)
        if len(wider) > len(at_one_speed) and _is_slip(wider):
            return wider
    return at_one_speed


def _is_slip(points: Sequence[Point]) -> bool:
    """Whether the speed follows from the flow. Two sweeps at nearby speeds have two at each."""
    flows = np.array([point.outcome.results.flow_m3h or 0.0 for point in points])
    speeds = np.array([_measured_speed(point) for point in points])
    distinct = distinct_flows(flows)
    if distinct < _FEWEST_FLOWS_FOR_SLIP:
        return False
    # The load may have its top within the flows. A parabola through three would prove nothing.
    degree = 1 if distinct == _FEWEST_FLOWS_FOR_SLIP else 2
    # With `full`, numpy gives no warning for a badly conditioned fit.
    trend = Polynomial.fit(flows, speeds, degree, full=True)[0]
    return bool(np.abs(trend(flows) / speeds - 1).max() <= _SLIP_FOLLOWS_WITHIN)


def _speed_to_join(speed: float, group_speeds: Iterable[float | None]) -> float:
    """The first group's speed that is near this one, or else this one."""
    for other in group_speeds:
        if other and abs(speed / other - 1) <= _SAME_SPEED:
            return other
    return speed
