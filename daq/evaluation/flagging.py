"""The doubts that only show when a run's points are seen together.

A flagged point still counts, until a user excludes it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from daq.errors import InputError
from daq.evaluation.curves import FITTED, curves_of
from daq.evaluation.events import EventKind
from daq.evaluation.flags import Doubt, Flag
from daq.evaluation.frozen import (
    Duty,
    duty_of,
    frozen_doubt,
    noted_frozen,
    should_have_moved,
    watched_channels,
)
from daq.evaluation.observed import observe
from daq.evaluation.plausibility import doubts_of_curve
from daq.evaluation.points import Point, numbers_of
from daq.evaluation.series import series
from daq.physics.decimal_slips import find_decimal_slip
from daq.physics.outliers import find_outliers
from daq.physics.sign_slips import find_sign_slips
from daq.rig.methods import GaugesHead
from daq.rig.model import Rig
from daq.rig.results import Result

_COMPUTED_FROM = {
    Result.HEAD: (Result.HYDRAULIC_POWER, Result.PUMP_EFFICIENCY, Result.OVERALL_EFFICIENCY),
    Result.SHAFT_POWER: (Result.PUMP_EFFICIENCY,),
    Result.ELECTRICAL_POWER: (Result.OVERALL_EFFICIENCY,),
}
_FLOW_TIMES_TEN = Doubt(
    Flag.OUTLIER,
    "The flow does not fit the other points, but a tenth of it would. Check its decimal mark.",
    frozenset({Result.FLOW, *_COMPUTED_FROM[Result.HEAD]}),
)
_TENTH_OF_THE_HEAD = Doubt(
    Flag.OUTLIER,
    "The head does not fit the other points, but ten times it would. Check its decimal mark.",
    frozenset({Result.HEAD, *_COMPUTED_FROM[Result.HEAD]}),
)
_WRONG_SIGN = Doubt(
    Flag.OUTLIER,
    "The inlet pressure does not fit the neighbouring points, but with the other sign it would. "
    "Check its minus.",
    frozenset(
        {Result.HEAD, Result.INLET_PRESSURE, Result.NPSH_AVAILABLE, *_COMPUTED_FROM[Result.HEAD]}
    ),
)
# A share of the largest head.
_LEAST_SIGN_SLIP = 0.02


def flag_points(rig: Rig, points: Sequence[Point]) -> list[Point]:
    """The same points, with the doubts that their run gives now, and no others."""
    doubts: dict[int, list[Doubt]] = defaultdict(list)
    for point, doubt in _frozen(rig, points):
        doubts[point.number].append(doubt)
    for curve in curves_of(rig, points):
        for doubt in doubts_of_curve(rig, [point.outcome for point in curve.used]):
            for point in curve.used:
                doubts[point.number].append(doubt)
        # A point that is known to be wrong says nothing about its neighbours.
        sound = [point for point in curve.used if point.number not in doubts]
        slipped = {point.number for point in _sign_slips(rig, sound)}
        for number in slipped:
            doubts[number].append(_WRONG_SIGN)
        for point, doubt in _outliers([point for point in sound if point.number not in slipped]):
            doubts[point.number].append(doubt)
    return [_with_doubts(point, tuple(doubts.get(point.number, ()))) for point in points]


def _with_doubts(point: Point, doubts: tuple[Doubt, ...]) -> Point:
    """One that needs no change stays the same object."""
    return point if point.doubts_of_run == doubts else replace(point, doubts_of_run=doubts)


def _outliers(points: Sequence[Point]) -> Iterator[tuple[Point, Doubt]]:
    heads = series(points, Result.HEAD.key)
    if slip := find_decimal_slip(heads.flows, heads.values):
        slipped = heads.points[slip.place]
        yield slipped, _FLOW_TIMES_TEN if slip.is_in_flow else _TENTH_OF_THE_HEAD
        points = [point for point in points if point is not slipped]
    for result in FITTED:
        measured = series(points, result.key)
        is_head = result is Result.HEAD
        doubt = Doubt(
            Flag.OUTLIER,
            f"The {result.declared.title} does not fit the neighbouring points. "
            "Check the readings there and next to it.",
            frozenset({result, *_COMPUTED_FROM[result]}),
        )
        for place in find_outliers(measured.flows, measured.values, may_drop_at_end=is_head):
            yield measured.points[place], doubt


def _sign_slips(rig: Rig, points: Sequence[Point]) -> list[Point]:
    """A lost minus at the inlet may leave a head that looks like a real step in the curve."""
    if not isinstance(rig.head, GaugesHead) or rig.channels["inlet_pressure"].absolute:
        return []
    heads = series(points, Result.HEAD.key)
    if not heads.points:
        return []
    inlet_heads = np.array([_inlet_head(point) for point in heads.points])
    # The wrong sign moves the head by twice the reading.
    least = _LEAST_SIGN_SLIP * float(np.abs(heads.values).max()) / 2
    return [heads.points[place] for place in find_sign_slips(heads.flows, inlet_heads, least)]


def _inlet_head(point: Point) -> float:
    """Of a point that has a head, and so a density and an inlet pressure."""
    head = observe(point.rig, "inlet_pressure", Result.HEAD.unit, point.readings, point.outcome)
    return head or 0.0


def _still_reading(point: Point, name: str) -> float | None:
    """A channel's raw reading, if it is the mean of several that were all the same."""
    measured = point.raw.measured.get(name)
    if measured and measured.samples > 1 and measured.lowest == measured.highest:
        return measured.lowest
    return None


def _duty_at(point: Point) -> Duty:
    raw = point.raw
    return duty_of(point.rig, point.readings, point.outcome, raw.set_speed_rpm, raw.throttle)


def _frozen(rig: Rig, points: Sequence[Point]) -> Iterator[tuple[Point, Doubt]]:
    watched = watched_channels(rig)
    # A stretch may have begun at an excluded point, so those are judged too.
    stretches = [(name, each) for name in watched for each in _still_stretches(points, name)]
    if not stretches:
        return
    largest_flow = max(abs(_duty_at(point).flow or 0.0) for point in points)
    for name, stretch in stretches:
        is_frozen = should_have_moved(
            rig,
            name,
            stretch[0].readings[name],
            [_duty_at(point) for point in stretch],
            largest_flow=largest_flow,
            all_are_still=all(list(_still_stretches(stretch, one)) == [stretch] for one in watched),
        )
        # The live rig may have known more, though only from one of these points on.
        if is_frozen or any(noted_frozen(name) in point.raw.noted for point in stretch):
            doubt = frozen_doubt(rig, name)
            yield from ((point, doubt) for point in stretch)


def _still_stretches(points: Sequence[Point], name: str) -> Iterator[list[Point]]:
    """Each row of points at which a channel has one reading, with no scatter."""
    for reading, stretch in groupby(points, lambda point: _still_reading(point, name)):
        if reading is not None:
            yield list(stretch)


def with_exclusion(
    rig: Rig, points: Sequence[Point], number: int, reason: str | None
) -> tuple[list[Point], str]:
    """The points with one excluded, and a message that says so. With no reason it counts again."""
    if not 1 <= number <= len(points):
        raise InputError(f"The run has no point {number}. It has {len(points)}, counted from 1.")
    if reason is not None and not reason.strip():
        raise InputError("Give a reason for excluding the point. The report prints it.")
    point = points[number - 1]
    after = list(points)
    after[number - 1] = replace(point, raw=replace(point.raw, excluded=reason))
    if reason is None:
        message = f"Point {number} counts again."
    else:
        message = f"Point {number} is excluded, and stays stored: {reason}"
    return flag_points(rig, after), message


def changed(before: Sequence[Point], after: Sequence[Point]) -> list[Point]:
    """The points that `flag_points` or `with_exclusion` has replaced."""
    return [new for old, new in zip(before, after, strict=False) if new is not old]


def flag_events(before: Sequence[Point], after: Sequence[Point]) -> list[tuple[EventKind, str]]:
    """An event for each flag that has come or gone. `after` may have new points at its end."""
    raised: dict[Doubt, list[Point]] = defaultdict(list)
    withdrawn: dict[Flag, list[Point]] = defaultdict(list)
    for place, point in enumerate(after):
        old = before[place].doubts if place < len(before) else ()
        if old == point.doubts or point.raw.excluded is not None:
            continue
        for doubt in point.doubts:
            if doubt not in old:
                raised[doubt].append(point)
        for flag in dict.fromkeys(doubt.flag for doubt in old if doubt.flag not in point.flags):
            withdrawn[flag].append(point)
    events = []
    for doubt, points in raised.items():
        events += [(_kind_of(doubt.flag), message) for message in _raised(doubt, points)]
    for flag, points in withdrawn.items():
        message = f"The flag {flag} is withdrawn from {numbers_of(points)}."
        events.append((_kind_of(flag), message))
    return events


def _kind_of(flag: Flag) -> EventKind:
    return EventKind.OUTLIER if flag is Flag.OUTLIER else EventKind.FLAG


def _raised(doubt: Doubt, points: Sequence[Point]) -> list[str]:
    if doubt.flag is not Flag.OUTLIER:
        return [doubt.about(numbers_of(points))]
    return [
        f"Point {point.number} does not fit its neighbours. Check its readings: "
        "it can be excluded and taken again."
        for point in points
    ]


def causes_of(points: Sequence[Point]) -> list[str]:
    """One note for each doubt, with the points that count and have it."""
    affected: dict[Doubt, list[Point]] = defaultdict(list)
    for point in points:
        if point.raw.excluded is None:
            for doubt in point.doubts:
                affected[doubt].append(point)
    return [doubt.about(numbers_of(points)) for doubt, points in affected.items()]
