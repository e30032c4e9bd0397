"""The value of a channel or result that a limit is set on, and a point's `expect`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from daq.evaluation.points import Point
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.physics.quantities import parse_span
from daq.physics.units import Unit, convert_liquid, convertible
from daq.rig.model import Rig
from daq.rig.results import BY_LIMIT_NAME
from daq.signals.quality import Quality


def observe(
    rig: Rig, name: str, unit: Unit, readings: Mapping[str, Reading], outcome: Outcome
) -> float | None:
    if name in readings:
        value, own = readings[name].value, readings[name].unit
    elif result := BY_LIMIT_NAME.get(name):
        value, own = getattr(outcome.results, result.key), result.unit
    else:
        return None
    if value is None or not convertible(own, unit):
        return None
    density = outcome.density or math.nan
    value = convert_liquid(value, own, unit, density=density, gravity=rig.site.gravity)
    return None if math.isnan(value) else value


@dataclass(frozen=True)
class Check:
    """One limit on one point, as measured. A value that is missing or clipped has not met it."""

    point: int
    name: str
    expected: str
    value: float | None
    unit: str
    in_range: bool
    passed: bool

    @property
    def word(self) -> str:
        return "met" if self.passed else "MISSED"

    def __str__(self) -> str:
        found = "has no value" if self.value is None else f"is {self.value:.5g} {self.unit}".strip()
        doubt = "" if self.in_range else " by an instrument that is out of its range"
        return f"Point {self.point}: {self.name} {found}{doubt}, expected {self.expected}"


def checks_of(point: Point) -> list[Check]:
    found, rig = [], point.rig
    for name, text in (point.raw.expect or {}).items():
        span = parse_span(text)
        value = observe(rig, name, span.unit, point.readings, point.outcome)
        behind = rig.observables.channels_behind(name) if name in rig.observables.names else ()
        in_range = all(point.readings[c].quality is not Quality.OUT_OF_RANGE for c in behind)
        passed = in_range and value is not None and span.low <= value <= span.high
        found.append(Check(point.number, name, text, value, span.unit.symbol, in_range, passed))
    return found
