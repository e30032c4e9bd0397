"""Results as people read them: in the rig's display units, rounded to their uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.evaluation.points import Point
from daq.physics import Values
from daq.physics.units import Kind, Unit, convert_liquid, find_unit
from daq.rig.model import Rig
from daq.rig.results import UNCERTAIN_KEYS, Result

MISSING = "–"

_SHOWN_AS_ZERO = 1e-7
_COLUMN_DIGITS = 5
_MOST_COLUMN_PLACES = 9
_UNCERTAINTY_DIGITS = 2
_MOST_UNCERTAINTY_PLACES = 7


def _decimal_places(number: float, digits: int) -> int:
    """How many places after the point give a number that many significant digits."""
    exponent = math.floor(math.log10(abs(number)))
    return max(digits - 1 - exponent, 0)


def significant(number: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, and never with an exponent.

    >>> significant(2805.3), significant(0.012345), significant(43560.0), significant(1e-9)
    ('2805', '0.01235', '43560', '0')
    """
    if number is None:
        return MISSING
    if abs(number) < _SHOWN_AS_ZERO:
        return "0"
    return f"{number:z.{_decimal_places(number, digits)}f}"


def aligned(numbers: Sequence[float | None]) -> list[str]:
    """A column, all to the decimal place that gives its largest number five digits.

    >>> aligned([0.00002, 2.87812, None])
    ['0.0000', '2.8781', '–']
    """
    largest = max((abs(number) for number in numbers if number), default=1.0)
    places = min(_decimal_places(largest, _COLUMN_DIGITS), _MOST_COLUMN_PLACES)
    return [MISSING if number is None else f"{number:z.{places}f}" for number in numbers]


def with_uncertainty(number: float | None, uncertainty: float | None) -> str:
    """A number with two digits of its uncertainty, both to the same place.

    >>> with_uncertainty(128.1601, 2.066), with_uncertainty(0.47043, None)
    ('128.2 ± 2.1', '0.4704')
    """
    if number is None or not uncertainty:
        return significant(number)
    # Rounded first, so that 0.0996 is shown as 0.10 and not as 0.100.
    rounded = float(f"{uncertainty:.{_UNCERTAINTY_DIGITS}g}")
    places = min(_decimal_places(rounded, _UNCERTAINTY_DIGITS), _MOST_UNCERTAINTY_PLACES)
    return f"{number:z.{places}f} ± {uncertainty:.{places}f}"


def date_of(timestamp: str) -> str:
    """The date in an ISO 8601 time.

    >>> date_of("2027-03-01T09:30:15.250Z")
    '2027-03-01'
    """
    return timestamp[:10]


def time_of_day(timestamp: str, *, seconds: bool = True) -> str:
    """The time of day in an ISO 8601 time.

    >>> time_of_day("2027-03-01T09:30:15.250Z")
    '09:30:15'
    """
    return timestamp[11:19] if seconds else timestamp[11:16]


@dataclass(frozen=True)
class Shown:
    """One result, and the unit that people see it in.

    Its methods take values in the `stored` unit. They need the liquid's density to show a head as
    a pressure, or a flow as a mass flow.
    """

    key: str
    title: str
    stored: Unit
    unit: Unit
    gravity: float

    @property
    def label(self) -> str:
        return f"{self.title} [{self.unit.pretty}]"

    def convert(self, value: Values, density: float | None) -> Values:
        """A number or an array in the shown unit. NaN where it cannot be known."""
        return convert_liquid(
            value, self.stored, self.unit, density=density or math.nan, gravity=self.gravity
        )

    def number(self, value: float | None, density: float | None) -> float | None:
        """A number in the shown unit. None if it cannot be known."""
        if value is None:
            return None
        converted = self.convert(value, density)
        return None if math.isnan(converted) else converted

    def text(self, value: float | None, density: float | None, digits: int = 4) -> str:
        """A rounded number with its unit."""
        return f"{significant(self.number(value, density), digits)} {self.unit.pretty}"

    def range_text(self, low: float, high: float, density: float | None) -> str:
        """Two ends, with the unit written once."""
        return f"from {significant(self.number(low, density), 3)} to {self.text(high, density, 3)}"

    def value_of(self, point: Point) -> float | None:
        return self.number(getattr(point.results, self.key), point.density)

    def uncertainty_of(self, point: Point) -> float | None:
        """None unless it is complete."""
        return self.number(point.budget.interval(self.key), point.density)

    def text_within(self, value: float, uncertainty: float | None, density: float | None) -> str:
        """A number ± its uncertainty, with its unit. With none, it has three digits."""
        if not uncertainty:
            return self.text(value, density, 3)
        both = with_uncertainty(self.number(value, density), self.number(uncertainty, density))
        return f"{both} {self.unit.pretty}"

    def cell_of(self, point: Point) -> str:
        """A point's value ± its uncertainty, for a table that has the unit in its header."""
        uncertainty = self.uncertainty_of(point) if self.key in UNCERTAIN_KEYS else None
        return with_uncertainty(self.value_of(point), uncertainty)


def shown_result(rig: Rig, result: Result) -> Shown:
    unit = _display_unit(rig, result)
    return Shown(result.key, result.declared.title, result.unit, unit, rig.site.gravity)


def shown_results(rig: Rig) -> dict[str, Shown]:
    """The results that people are shown, by their keys."""
    return {result.key: shown_result(rig, result) for result in Result if result.declared.is_shown}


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
