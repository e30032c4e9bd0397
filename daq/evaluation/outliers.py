"""Points that do not fit their curve. A flagged one still counts, until a user excludes it."""

from collections.abc import Sequence
from dataclasses import replace

from daq.errors import InputError
from daq.evaluation.curves import FITTED, curves_of, series
from daq.evaluation.flags import Flag, in_order
from daq.evaluation.points import Point
from daq.physics.outliers import find_outliers
from daq.rig.model import Rig


def flag_outliers(rig: Rig, points: Sequence[Point]) -> list[Point]:
    """The same points, with `outlier` on just those that earn it now."""
    odd = set()
    for curve in curves_of(rig, points):
        for result in FITTED:
            known, flows, values = series(curve.used, result)
            odd |= {known[place].number for place in find_outliers(flows, values)}
    return [
        replace(point, flags=in_order({*point.flags} ^ {Flag.OUTLIER}))
        if (point.number in odd) != (Flag.OUTLIER in point.flags)
        else point
        for point in points
    ]


def with_exclusion(
    rig: Rig, points: Sequence[Point], number: int, reason: str | None
) -> tuple[list[Point], str]:
    """The points with one excluded, or with None taken in again, and that in words."""
    if not 1 <= number <= len(points):
        raise InputError(f"The run has no point {number}. It has {len(points)}, counted from 1.")
    if reason is not None and not reason.strip():
        raise InputError("A point is excluded only with a reason, which the report prints.")
    point, after = points[number - 1], list(points)
    flags = {*point.flags} - {Flag.EXCLUDED} if reason is None else {*point.flags, Flag.EXCLUDED}
    after[number - 1] = replace(
        point, raw=replace(point.raw, excluded=reason), flags=in_order(flags)
    )
    verb = "counts again." if reason is None else f"is excluded, and stays stored: {reason}"
    return flag_outliers(rig, after), f"Point {number} {verb}"


def changed(before: Sequence[Point], after: Sequence[Point]) -> list[Point]:
    return [new for old, new in zip(before, after, strict=False) if new is not old]
