"""The kinds of value that keys take: how each is read, and how the JSON schema describes it.

In the schema a quantity is a string. `x-units` lists the units that suit it, and `x-minimum` and
`x-maximum` are its limits.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from pydantic import Field
from pydantic_core import CoreSchema, core_schema

from daq.errors import InputError, suggest
from daq.physics.quantities import (
    Accuracy,
    Quantity,
    Span,
    parse_accuracy,
    parse_quantity,
    parse_span,
)
from daq.physics.unit_checks import require_kind
from daq.physics.units import Kind, Unit, find_unit, symbols_of


def key(description: str, default: Any = ..., *, alias: str | None = None) -> Any:
    """Declare a key. Its `default` is written as in a file, such as "200 ms"."""
    return Field(default, description=description, alias=alias, validate_default=True)


@dataclass(frozen=True, eq=False)
class Parsed:
    """Annotates a key whose value is read by `parse`, and described by `json_schema`."""

    parse: Callable[[object], object]
    json_schema: Mapping[str, Any]

    def __get_pydantic_core_schema__(self, *_: object) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, Any]:
        return dict(self.json_schema)


def as_text(value: object) -> str:
    """A value as text. A bare number passes, so that the error can ask for its unit."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError('must be text in quotes, such as "2.5 bar".')
    return str(value)


def with_unit(form: str, *kinds: Kind) -> dict[str, Any]:
    """The schema of a "quantity", "span" or "unit". With no `kinds`, any unit will do."""
    schema = {"type": "string", "format": form, "x-units": symbols_of(kinds or Kind)}
    may_be_plain_number = form == "quantity" and (not kinds or Kind.RATIO in kinds)
    return schema | {"type": ["string", "number"]} if may_be_plain_number else schema


def within(text: str, low: str, high: str) -> float:
    """The SI value of a quantity that must lie between two others."""
    least = parse_quantity(low)
    most = parse_quantity(high)
    value = parse_quantity(text, least.unit.kind).si
    if not (least.si <= value <= most.si or math.isclose(value, most.si)):
        raise InputError(f'"{text}" is not between {low} and {high}. Check the number and unit.')
    return value


def between(low: str, high: str) -> Parsed:
    """A quantity with limits. The model holds its SI value."""
    schema = with_unit("quantity", parse_quantity(low).unit.kind)
    limits = {"x-minimum": low, "x-maximum": high}
    return Parsed(lambda value: within(as_text(value), low, high), schema | limits)


def quantity_of(*kinds: Kind) -> Parsed:
    """A quantity that keeps the unit that it was written in."""
    return Parsed(
        lambda value: parse_quantity(as_text(value), *kinds), with_unit("quantity", *kinds)
    )


def positive(*kinds: Kind) -> Parsed:
    """As `quantity_of`, but above 0."""

    def parse(value: object) -> Quantity:
        quantity = parse_quantity(as_text(value), *kinds)
        if quantity.number <= 0:
            raise InputError(f'"{quantity}" must be above 0.')
        return quantity

    return Parsed(parse, with_unit("quantity", *kinds))


def require_one_of(word: object, choices: Iterable[str]) -> str:
    if not isinstance(word, str):
        raise InputError("must be text in quotes.")
    names = list(choices)
    if word not in names:
        raise InputError(f'"{word}" is not known. {suggest(word, names)}')
    return word


def one_of(choices: Iterable[str]) -> Parsed:
    """One word out of a list."""
    names = list(choices)
    return Parsed(lambda word: require_one_of(word, names), {"type": "string", "enum": names})


def unit_of(*kinds: Kind) -> Parsed:
    """A unit by itself."""

    def parse(value: object) -> Unit:
        unit = find_unit(as_text(value))
        if kinds:
            require_kind(unit, kinds, as_text(value))
        return unit

    return Parsed(parse, with_unit("unit", *kinds))


def _date(value: object) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise InputError("must be a date, written as 2027-03-01.") from None


def _span(value: object) -> Span:
    return parse_span(as_text(value))


def _accuracy(value: object) -> Accuracy:
    return parse_accuracy(as_text(value))


AnyQuantity = Annotated[Quantity, quantity_of()]
AnySpan = Annotated[Span, Parsed(_span, with_unit("span"))]
AnyUnit = Annotated[Unit, unit_of()]
AccuracyText = Annotated[Accuracy, Parsed(_accuracy, {"type": "string", "format": "accuracy"})]
Day = Annotated[date, Parsed(_date, {"type": "string", "format": "date"})]
Diameter = Annotated[float, between("0.5 mm", "10 m")]
Height = Annotated[float, between("-1000 m", "1000 m")]
Duration = Annotated[float, between("1 ms", "24 h")]
Share = Annotated[float, between("0.001 %", "100 %")]
Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:%-]+$", max_length=253)]
