"""Numbers with their units, read from text: "5 bar", "4..20 mA", "0.5 % of span"."""

import re
from dataclasses import dataclass

from daq.errors import InputError
from daq.physics.unit_checks import require_kind
from daq.physics.units import Kind, Unit, convert, find_unit

_NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
# A unit starts with a digit only as "1/min" does, so "1 000 mbar" and "1.2.3" are no quantities.
_UNIT = r"((?:[^\s\d.,+\-]|(?<=\s)1/).*)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*{_UNIT}")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
# Nobody counts these in thousands, so a comma before three digits is a decimal comma.
_NEVER_THOUSANDS = {"bar", "MPa", "m", "mA", "m/s2", "m3/s", "%", "degC", "kg/l", "mPa.s", ""}
# A dash between two digits parts a range too, unless ".." follows: "1e-3..1" has an exponent.
_BETWEEN_ENDS = re.compile(r"\.\.\.?|…|(?<=\d)\s*[–-]\s*(?=\d)(?!.*\.\.)| to ")
_WORDS_FOR_SPAN = ("span", "full scale", "range")
_LARGEST = 1e15
_TOO_LONG = 200
_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Quantity:
    """A number in the unit that it was written in."""

    number: float
    unit: Unit

    @property
    def si(self) -> float:
        return self.unit.to_si(self.number)

    def to(self, unit: Unit) -> float:
        return convert(self.number, self.unit, unit)

    def __str__(self) -> str:
        return f"{self.number:.10g} {self.unit.symbol}".strip()


@dataclass(frozen=True)
class Span:
    """A range with both ends in one unit. A reversed one has `low` above `high`."""

    low: float
    high: float
    unit: Unit

    @property
    def width(self) -> float:
        return self.high - self.low

    def __str__(self) -> str:
        return f"{self.low:.10g}..{self.high:.10g} {self.unit.symbol}".strip()


@dataclass(frozen=True)
class Accuracy:
    """An instrument's limit of error: the sum of the three parts."""

    text: str
    of_span: float = 0.0
    of_reading: float = 0.0
    fixed: tuple[Quantity, ...] = ()

    def limit(self, reading: float, span: float, unit: Unit) -> float:
        """The limit in `unit`, for a reading and a span in that unit.

        >>> Accuracy("", of_span=0.01, of_reading=0.02).limit(50.0, 200.0, find_unit("kPa"))
        3.0
        """
        fixed = sum(part.number * part.unit.factor / unit.factor for part in self.fixed)
        return self.of_span * abs(span) + self.of_reading * abs(reading) + fixed


def parse_quantity(text: str, *kinds: Kind, default: Unit | None = None) -> Quantity:
    """Read "number unit". With `kinds` the unit must be of one; `default` stands in for none.

    >>> parse_quantity("1,5 bar", Kind.PRESSURE).si
    150000.0
    """
    match = _match_quantity(text) if len(text) < _TOO_LONG else None
    if not match:
        quote = text[:_LONGEST_QUOTE]
        raise InputError(f'"{quote}" is not a number with a unit. Write it like "2.5 bar".')
    digits, symbol = match.groups("")
    unit = default if default and not symbol else find_unit(symbol)
    if kinds:
        require_kind(unit, kinds, text)
    return Quantity(_parse_number(digits, unit, text), unit)


def has_unit(text: str) -> bool:
    """Whether a quantity is written with a unit.

    >>> has_unit("1,5 bar"), has_unit("1.5e3")
    (True, False)
    """
    match = _match_quantity(text)
    return bool(match and match.group(2))


def _match_quantity(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(text.strip().replace("−", "-"))


def _parse_number(digits: str, unit: Unit, text: str) -> float:
    """A number with a decimal point or comma. `text` is what the user wrote."""
    as_decimal = digits.replace(",", ".")
    if _THOUSANDS.fullmatch(digits) and unit.symbol not in _NEVER_THOUSANDS:
        as_thousands = digits.replace(",", "")
        raise InputError(f'"{text}" can be read in two ways. Write {as_thousands} or {as_decimal}.')
    number = float(as_decimal)
    if number and not 1 / _LARGEST < abs(number) < _LARGEST:
        raise InputError(f'"{text}" is beyond anything a rig measures. Check the number.')
    return number


def parse_span(text: str, *kinds: Kind) -> Span:
    """Read "low..high unit". The lower end may carry a unit of its own.

    >>> str(parse_span("-1..1,5 bar")), str(parse_span("4–20 mA"))
    ('-1..1.5 bar', '4..20 mA')
    """
    ends = _BETWEEN_ENDS.split(text, maxsplit=1)
    if len(ends) != 2 or not all(map(_match_quantity, ends)):
        raise InputError(f'"{text[:_LONGEST_QUOTE]}" is not a range. Write it like "0..5 bar".')
    low_text, high_text = ends
    high = parse_quantity(high_text)
    if kinds:
        require_kind(high.unit, kinds, text)
    low = parse_quantity(low_text, default=high.unit).to(high.unit)
    if low == high.number:
        raise InputError(f'"{text}" starts and ends at the same value. Give two different ends.')
    return Span(low, high.number, high.unit)


def parse_accuracy(text: str) -> Accuracy:
    """Read a sum of "x % of span", "x % of reading" and fixed amounts.

    >>> parse_accuracy("1 % of reading + 0.5 l/min").limit(50.0, 100.0, find_unit("l/min"))
    1.0
    """
    of_span = 0.0
    of_reading = 0.0
    fixed = []
    for part in text.replace("±", "").split("+"):
        amount, _, base = (piece.strip() for piece in part.partition(" of "))
        quantity = parse_quantity(amount)
        is_share = quantity.unit.symbol == "%"
        if quantity.number < 0:
            raise _not_an_accuracy(part)
        if is_share and base in _WORDS_FOR_SPAN:
            of_span += quantity.si
        elif is_share and base == "reading":
            of_reading += quantity.si
        elif not is_share and not base:
            fixed.append(quantity)
        else:
            raise _not_an_accuracy(part)
    return Accuracy(text, of_span, of_reading, tuple(fixed))


def _not_an_accuracy(part: str) -> InputError:
    return InputError(
        f'"{part.strip()}" is not an accuracy. Write "0.5 % of span", "1 % of reading" '
        'or "0.05 bar", or a sum of these with +.'
    )
