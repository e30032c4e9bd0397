"""Sorting a run's points by the speed that they were taken at."""

import statistics
from collections.abc import Iterable, Sequence

from daq.evaluation.points import Point

_SAME_SPEED = 0.03


def group_by_speed(points: Sequence[Point]) -> dict[float | None, list[Point]]:
    """The points by set speed, or else by measured speeds within 3 %. None has those with neither.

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
    """The points in rising speed. A cluster reaches 3 % above its slowest point."""
    clusters: list[list[Point]] = []
    limit = 0.0
    for point in sorted(points, key=_measured_speed):
        speed = _measured_speed(point)
        if speed > limit:
            clusters.append([])
            limit = speed * (1 + _SAME_SPEED)
        clusters[-1].append(point)
    return clusters


def _speed_to_join(speed: float, group_speeds: Iterable[float | None]) -> float:
    """The first group's speed that is near this one, or else this one."""
    for other in group_speeds:
        if other and abs(speed / other - 1) <= _SAME_SPEED:
            return other
    return speed
