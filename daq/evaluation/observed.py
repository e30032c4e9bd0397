"""The value of a channel or result that a limit is set on, and a point's `expect`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from daq.evaluation.flags import Flag
from daq.evaluation.points import Point
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.physics.quantities import parse_span
from daq.physics.units import Unit, convert_liquid, convertible
from daq.rig.model import Rig
from daq.rig.results import BY_LIMIT_NAME, Result
from daq.signals.quality import Quality


def observe(
    rig: Rig, name: str, unit: Unit, readings: Mapping[str, Reading], outcome: Outcome
) -> float | None:
    """The value of a channel, or else of a result, in `unit`. None if it has none."""
    if name in readings:
        value = readings[name].value
        own_unit = readings[name].unit
    elif result := BY_LIMIT_NAME.get(name):
        value = getattr(outcome.results, result.key)
        own_unit = result.unit
    else:
        return None
    if value is None or not convertible(own_unit, unit):
        return None
    density = outcome.density or math.nan
    value = convert_liquid(value, own_unit, unit, density=density, gravity=rig.site.gravity)
    return None if math.isnan(value) else value


@dataclass(frozen=True)
class Check:
    """One limit on one point, as measured.

    A value that is missing or clipped has not met it, nor has one that a `flag` makes worthless.
    """

    point: int
    name: str
    expected: str
    value: float | None
    unit: str
    in_range: bool
    passed: bool
    flag: Flag | None = None

    @property
    def word(self) -> str:
        return "met" if self.passed else "MISSED"

    def __str__(self) -> str:
        subject = f"Point {self.point}: {self.name}"
        if self.value is None and self.in_range:
            return f"{subject} has no value, expected {self.expected}"
        if self.value is None:
            return (
                f"{subject} has no value (an instrument is out of range), expected {self.expected}"
            )
        value = f"{self.value:.5g} {self.unit}".strip()
        if self.flag:
            return f"{subject} is {value} (flagged {self.flag}), expected {self.expected}"
        if self.in_range:
            return f"{subject} is {value}, expected {self.expected}"
        return f"{subject} is {value} (an instrument is out of range), expected {self.expected}"


def checks_of(point: Point) -> list[Check]:
    """A check for each limit in the point's `expect`."""
    limits = point.raw.expect or {}
    return [_check(point, name, expected) for name, expected in limits.items()]


def _check(point: Point, name: str, expected: str) -> Check:
    span = parse_span(expected)
    value = observe(point.rig, name, span.unit, point.readings, point.outcome)
    in_range = _instruments_in_range(point, name)
    flag = _flag_on(point, name)
    is_inside = value is not None and span.low <= value <= span.high
    passed = is_inside and in_range and flag is None
    return Check(point.number, name, expected, value, span.unit.symbol, in_range, passed, flag)


def _flag_on(point: Point, name: str) -> Flag | None:
    """The flag that makes a channel or result worthless. An outlier may be the pump's own fault."""
    result = BY_LIMIT_NAME.get(name)
    for doubt in point.doubts:
        is_about_all = len(doubt.results) == len(Result)
        is_affected = is_about_all or name == doubt.channel or result in doubt.results
        if is_affected and doubt.flag is not Flag.OUTLIER:
            return doubt.flag
    return None


def _instruments_in_range(point: Point, name: str) -> bool:
    observables = point.rig.observables
    if name not in observables.names:
        return True
    readings = [point.readings[channel] for channel in observables.channels_behind(name)]
    return all(reading.quality is not Quality.OUT_OF_RANGE for reading in readings)
