"""The units that instruments print, and whether one contradicts a channel's."""

import math
import re
from functools import lru_cache

from daq.buses import Channel
from daq.physics.units import Kind, Unit, find_unit

_LONG_SPELLINGS = {
    r"\s+per\s+|\s*/\s*": "/",
    r"(?-i:^m)l/(?=[a-z])": "ml/",
    r"\bmilli(?=[a-z]{3})": "m",
    r"\bkilo(?=[a-z]{3})": "k",
    r"\bhecto(?=[a-z]{3})": "h",
    r"pascals?\b": "Pa",
    r"volts?\b": "V",
    r"amp(?:ere)?s?\b": "A",
    r"watts?\b": "W",
    r"hertz\b": "Hz",
    r"bars\b": "bar",
    r"celsius\b": "C",
    r"fahrenheit\b": "F",
    r"kelvin\b": "K",
    r"\bpounds?\b": "lb",
    r"\bounces?\b": "oz",
    r"gallons?\b": "gal",
    r"lit(?:er|re)s?\b": "l",
    r"gram(?:me?)?s?\b": "g",
    r"\b(?:hours?|hrs?)\b": "h",
    r"\b(?:minutes?|mins)\b|(?<=l/)m\b": "min",
    r"\b(?:seconds?|secs?)\b": "s",
    r"\brev(?:olution)?s?/": "r/",
    r"\bdeg(?:rees?)?\s+(?=[cf]\b)": "deg",
}
# A sketch may print these in any case. In a rig file the case tells them from other units.
_ANY_CASE = {symbol.lower(): symbol for symbol in ("mA", "mV", "MPa", "Nm", "g", "C", "F")}
# pumpdaq does not convert these, but a number in one of them is not in the channel's unit.
_FOREIGN = re.compile(
    r"(?:cm|in|ft)(?:h2o|w[cs]|hg)|oz|ozt|dwt|gn|ct|pcs|t|ft3|cfm|mph|atm|us|µs|[km]?wh|k?va|k?var|[kmu]?n|ncm|mnm|[mu]w|"
    r"k?ohms?|ul|µl|ml|mhz|ppm|[^\W\d]+[23]?/[^\W\d]+[23]?",
    re.IGNORECASE,
)
# As a label, "min" or "A" is seldom a unit. "RPM" or "mbar" always is.
_KINDS_IN_LABELS = (Kind.FREQUENCY, Kind.FLOW, Kind.MASS_FLOW, Kind.PRESSURE)
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")


@lru_cache(maxsize=512)
def printed_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None for any other word.

    >>> printed_unit("Liters per hour").symbol, printed_unit("oz").symbol, printed_unit("ready")
    ('l/h', 'oz', None)
    """
    short = text
    for spelling, replacement in _LONG_SPELLINGS.items():
        short = re.sub(spelling, replacement, short, flags=re.IGNORECASE)
    unit = find_unit(short.lower() if short.startswith("ml/") else short)
    if unit.kind == Kind.OTHER:
        unit = find_unit(_ANY_CASE.get(short.lower(), short))
    if unit.kind == Kind.OTHER:
        return unit if _FOREIGN.fullmatch(short) else None
    return unit if unit.symbol else None


@lru_cache(maxsize=512)
def unit_in_label(label: str) -> Unit | None:
    """
    >>> [unit_in_label(label).symbol for label in ("Mass (g)", "Motor RPM", "flow_lpm")]
    ['g', 'rpm', 'l/min']
    """
    if in_brackets := _IN_BRACKETS.search(label):
        # "Speed (min)" is the least speed, and no time.
        unit = printed_unit(in_brackets[1])
        return None if unit is None or unit.symbol in ("min", "in") else unit
    if scale := re.fullmatch(r"(?i:.*temp(?:erature?)?)(?:[ _]?°?([CFK])|_([cfk]))", label):
        return find_unit((scale[1] or scale[2]).upper())
    unit = printed_unit(re.split(r"[\s_.]", label)[-1])
    return unit if unit and unit.kind in _KINDS_IN_LABELS else None


def without_unit(label: str) -> str:
    return _IN_BRACKETS.sub("", label).strip()


def is_unit_of(channel: Channel, unit: Unit | None) -> bool:
    """Whether one count of the channel is one of this unit."""
    if unit is None:
        return False
    own = channel.scale.unit if channel.scale and channel.scale.unit.symbol else channel.raw_unit
    if unit.kind == Kind.OTHER:
        return unit.symbol.lower() == own.symbol.lower()
    factor = _scale_of(channel) * own.factor
    return unit.kind == own.kind and math.isclose(unit.factor, factor) and unit.offset == own.offset


def contradicts(channel: Channel, unit: Unit | None) -> bool:
    """Whether a number that is printed in `unit` cannot be the channel's count."""
    has_unit = channel.raw_unit.symbol or channel.pulses_per_litre
    if unit is None or not has_unit or is_unit_of(channel, unit):
        return False
    scale = _scale_of(channel)
    if abs(scale) == 1 and channel.offset is None:
        return unit != channel.raw_unit
    # Any other scale converts or corrects on purpose. Only kg for g and the like is a slip.
    if not unit.measures_like(channel.raw_unit):
        return False
    decades = math.log10(abs(scale) * channel.raw_unit.factor / unit.factor)
    return abs(round(decades)) > 1 and math.isclose(decades, round(decades))


def _scale_of(channel: Channel) -> float:
    return channel.scale.number if channel.scale else 1.0
