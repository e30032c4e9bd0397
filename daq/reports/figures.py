"""Results as people read them: in the rig's display units, rounded to their uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.evaluation.points import Point
from daq.physics import Values
from daq.physics.units import Kind, Unit, convert_liquid, find_unit
from daq.rig.model import Rig
from daq.rig.results import Result

MISSING = "–"


def significant(number: float | None, digits: int = 4) -> str:
    """
    >>> significant(2805.3), significant(0.012345), significant(43560.0), significant(1e-9)
    ('2805', '0.01235', '43560', '0')
    """
    if number is None:
        return MISSING
    if abs(number) < 1e-7:
        return "0"
    return f"{number:z.{max(digits - 1 - math.floor(math.log10(abs(number))), 0)}f}"


def aligned(numbers: Sequence[float | None]) -> list[str]:
    """A column, all to the decimal place that gives its largest number five digits.

    >>> aligned([0.00002, 2.87812, None])
    ['0.0000', '2.8781', '–']
    """
    largest = max((abs(number) for number in numbers if number), default=1.0)
    places = min(max(4 - math.floor(math.log10(largest)), 0), 9)
    return [MISSING if number is None else f"{number:z.{places}f}" for number in numbers]


def with_uncertainty(number: float | None, uncertainty: float | None) -> str:
    """Two digits of uncertainty, and the number to the same place.

    >>> with_uncertainty(128.1601, 2.066), with_uncertainty(0.47043, None)
    ('128.2 ± 2.1', '0.4704')
    """
    if number is None or not uncertainty:
        return significant(number)
    places = min(max(1 - math.floor(math.log10(float(f"{uncertainty:.2g}"))), 0), 7)
    return f"{number:z.{places}f} ± {uncertainty:.{places}f}"


@dataclass(frozen=True)
class Shown:
    """One result, and the unit that people see it in."""

    name: str
    title: str
    stored: Unit
    unit: Unit
    gravity: float

    @property
    def label(self) -> str:
        return f"{self.title} [{self.unit.pretty}]"

    def convert(self, value: Values, density: float | None) -> Values:
        return convert_liquid(
            value, self.stored, self.unit, density=density or math.nan, gravity=self.gravity
        )

    def number(self, value: float | None, density: float | None) -> float | None:
        shown = math.nan if value is None else self.convert(value, density)
        return None if math.isnan(shown) else shown

    def text(self, value: float | None, density: float | None, digits: int = 4) -> str:
        return f"{significant(self.number(value, density), digits)} {self.unit.pretty}"

    def of(self, point: Point) -> tuple[float | None, float | None]:
        """A point's value and its uncertainty."""
        value, uncertainty = getattr(point.results, self.name), point.budget.expanded.get(self.name)
        return self.number(value, point.density), self.number(uncertainty, point.density)


def _display_unit(rig: Rig, result: Result) -> Unit:
    if result is Result.FLOW:
        return rig.display.flow
    if result is Result.HEAD:
        return rig.display.head
    if result.unit.kind is Kind.POWER:
        return rig.display.power
    if result.unit.kind is Kind.RATIO:
        return find_unit("%")
    return result.unit


def shown_results(rig: Rig) -> dict[str, Shown]:
    """The results that people are shown, by their keys."""
    return {
        result.key: Shown(
            result.key,
            result.declared.title,
            result.unit,
            _display_unit(rig, result),
            rig.site.gravity,
        )
        for result in Result
        if result.declared.is_shown
    }
