"""Points that do not fit their curve. A flagged one still counts, until a user excludes it."""

from collections.abc import Sequence
from dataclasses import replace

from daq.errors import InputError
from daq.evaluation.curves import FITTED, curves_of
from daq.evaluation.flags import Flag, in_order
from daq.evaluation.points import Point
from daq.physics.outliers import find_outliers
from daq.rig.model import Rig


def flag_outliers(rig: Rig, points: Sequence[Point]) -> list[Point]:
    """The same points, with `outlier` on those that do not fit and on no others."""
    outliers: set[int] = set()
    for curve in curves_of(rig, points):
        for result in FITTED:
            measured = curve.series_of(result)
            places = find_outliers(measured.flows, measured.values)
            outliers.update(measured.points[place].number for place in places)
    return [_with_flag(point, Flag.OUTLIER, point.number in outliers) for point in points]


def _with_flag(point: Point, flag: Flag, wanted: bool) -> Point:
    """The point with or without a flag. One that needs no change stays the same object."""
    if (flag in point.flags) == wanted:
        return point
    flags = {*point.flags, flag} if wanted else {*point.flags} - {flag}
    return replace(point, flags=in_order(flags))


def with_exclusion(
    rig: Rig, points: Sequence[Point], number: int, reason: str | None
) -> tuple[list[Point], str]:
    """The points with one excluded, and a message that says so. With no reason it counts again."""
    if not 1 <= number <= len(points):
        raise InputError(f"The run has no point {number}. It has {len(points)}, counted from 1.")
    if reason is not None and not reason.strip():
        raise InputError("Give a reason for excluding the point. The report prints it.")
    point = points[number - 1]
    point = replace(point, raw=replace(point.raw, excluded=reason))
    after = list(points)
    after[number - 1] = _with_flag(point, Flag.EXCLUDED, reason is not None)
    if reason is None:
        message = f"Point {number} counts again."
    else:
        message = f"Point {number} is excluded, and stays stored: {reason}"
    return flag_outliers(rig, after), message


def changed(before: Sequence[Point], after: Sequence[Point]) -> list[Point]:
    """The points that `flag_outliers` or `with_exclusion` has replaced."""
    return [new for old, new in zip(before, after, strict=False) if new is not old]
