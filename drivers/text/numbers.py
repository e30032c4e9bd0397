"""One printed number, with its sign, its decimal point or comma, and its thousands."""

import math
import re
from typing import NamedTuple

# An Arduino prints "ovf" for a number that is too large.
NUMBER = (
    r"(?:[-+−] *)?"
    r"(?:(?:[0-9](?:[0-9.,]*[0-9])?(?:\.(?![0-9.]))?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|ovf)"
)
COMMA_DOUBT = (
    'its comma may be a decimal comma or not. Set decimal = "comma" or "point" on the device, '
    'or separator = ","'
)

_PLAIN = re.compile(r"[0-9]*\.?[0-9]*")
_DECIMAL_COMMA = re.compile(r"[0-9]+(?:,[0-9]+)?|[1-9][0-9]{0,2}(?:\.[0-9]{3})+,[0-9]+")
_THOUSANDS_COMMA = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?")
_POINT_DOUBT = 'it has a point, but the device has decimal = "comma". Correct one of them'
# In SCPI, 9.9E+37 is an overload and 9.91E+37 "no number".
_SCPI_CODES_FROM = 9.89e37
# Hioki's power meters have these for no data, a scaling error and an overload.
_OTHER_CODES = (777.77e9, 888.88e9, 999.99e9)


class Number(NamedTuple):
    """A number's value, or why it has none."""

    value: float = math.nan
    doubt: str | None = None


def may_be_one_number(digits: str, decimal: str | None) -> bool:
    """Whether the commas between some digits may be part of a number."""
    as_decimal = decimal != "point" and _DECIMAL_COMMA.fullmatch(digits)
    return decimal == "comma" or bool(as_decimal or _THOUSANDS_COMMA.fullmatch(digits))


def read_number(text: str, decimal: str | None) -> Number:
    """The value of a text that matches `NUMBER`.

    >>> read_number("-  1.450,5", "comma").value, read_number("1,450", "point").value
    (-1450.5, 1450.0)
    """
    sign = "-" if text[0] in "-−" else ""
    digits, _, exponent = text.lower().lstrip("-+− ").partition("e")
    if digits in ("nan", "inf", "ovf"):
        return Number(float(sign + digits.replace("ovf", "inf")))
    if decimal == "comma":
        if not _DECIMAL_COMMA.fullmatch(digits):
            return Number(doubt=_POINT_DOUBT if "." in digits else COMMA_DOUBT)
        digits = digits.replace(".", "").replace(",", ".")
    elif "," in digits:
        if decimal is None or not _THOUSANDS_COMMA.fullmatch(digits):
            return Number(doubt=COMMA_DOUBT)
        digits = digits.replace(",", "")
    if not _PLAIN.fullmatch(digits):
        return Number()
    return Number(without_scpi_codes(float(f"{sign}{digits}e{exponent or 0}")))


def without_scpi_codes(value: float) -> float:
    is_code = abs(value) >= _SCPI_CODES_FROM or abs(value) in _OTHER_CODES
    return math.copysign(math.inf, value) if is_code else value


def last_digit(text: str) -> float:
    """What one step of a printed number's last digit is worth.

    >>> last_digit("1450"), last_digit("12,75"), last_digit("1.2500E+03")
    (1.0, 0.01, 0.1)
    """
    digits, _, exponent = text.lower().partition("e")
    decimals = re.search(r"[.,]([0-9]*)$", digits)
    return float(f"1e{int(exponent or 0) - len(decimals[1] if decimals else '')}")
