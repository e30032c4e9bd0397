"""The units of a pump lab, in the spellings people use."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from daq.errors import InputError, nearest
from daq.physics import Values


class Kind(StrEnum):
    """What a unit measures. The values are the words that messages use."""

    FLOW = "flow"
    MASS_FLOW = "mass flow"
    VOLUME = "volume"
    MASS = "mass"
    PRESSURE = "pressure"
    LENGTH = "length"
    DENSITY = "density"
    VISCOSITY = "viscosity"
    ACCELERATION = "gravity"
    POWER = "power"
    TORQUE = "torque"
    FREQUENCY = "speed or frequency"
    CURRENT = "current"
    VOLTAGE = "voltage"
    TEMPERATURE = "temperature"
    TIME = "time"
    RATIO = "ratio"
    OTHER = "value in an unknown unit"


@dataclass(frozen=True)
class Unit:
    """A unit, with SI = number × factor + offset. The SI unit of speed is 1/s.

    >>> round(find_unit("°F").to_si(212.0), 9)
    373.15
    """

    symbol: str
    kind: Kind
    factor: float = 1.0
    offset: float = 0.0

    def to_si(self, number: Values) -> Values:
        return number * self.factor + self.offset

    def from_si(self, si: Values) -> Values:
        return (si - self.offset) / self.factor

    def measures_like(self, other: "Unit") -> bool:
        """Whether one converts to the other without knowing the liquid."""
        return self.kind == other.kind and (self.kind != Kind.OTHER or self == other)

    @property
    def pretty(self) -> str:
        """The symbol as it is printed on a page."""
        return self.symbol.replace("m3", "m³").replace("s2", "s²").replace("deg", "°")


# Each unit's spellings, and its factor to SI. The first spelling is the one that pumpdaq writes.
_TABLE: dict[Kind, dict[str, float]] = {
    Kind.FLOW: {
        "m3/h|m3/hr|m3h|cbm/h|cmh|m3h-1": 1 / 3600,
        "l/min|lpm|ltr/min|dm3/min|lmin-1": 1e-3 / 60,
        "l/s|lps|l/sec|dm3/s|ls-1": 1e-3,
        "m3/s|m3s-1": 1.0,
        "m3/min": 1 / 60,
        "m3/d|m3/day": 1 / 86400,
        "l/h|lph|l/hr": 1e-3 / 3600,
        "gpm|usgpm|gal/min|gpm(us)": 3.785411784e-3 / 60,
        "ml/min|mL/min|cm3/min|mlmin-1": 1e-6 / 60,
        "ml/s|mL/s|mL/sec|ml/sec|cm3/s|mls-1": 1e-6,
        "ml/h|mL/h|mL/hr|ml/hr|cm3/h": 1e-6 / 3600,
    },
    Kind.MASS_FLOW: {
        "kg/h|kg/hr": 1 / 3600,
        "kg/s": 1.0,
        "kg/min": 1 / 60,
        "t/h": 1 / 3.6,
        "g/s": 1e-3,
        "g/min": 1e-3 / 60,
    },
    Kind.VOLUME: {
        "l|ltr|liter|litre|liters|litres|dm3": 1e-3,
        "ml|mL|cm3|ccm": 1e-6,
        "m3|cbm": 1.0,
        "gal|usgal": 3.785411784e-3,
    },
    Kind.MASS: {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "lb|lbs": 0.45359237},
    Kind.PRESSURE: {
        "bar|barg|bar(g)": 1e5,
        "kPa|kPag": 1e3,
        "psi|psig|psid": 6894.757293168,
        "mbar": 100.0,
        "Pa|N/m2": 1.0,
        "hPa": 100.0,
        "MPa": 1e6,
        "kgf/cm2|kp/cm2|kg/cm2": 98066.5,
        "mmHg|Torr": 133.322387415,
        "inHg": 3386.389,
        "mH2O|mWS|mWC|mca": 9806.65,
        "mmH2O|mmWS|mmWC": 9.80665,
    },
    Kind.LENGTH: {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "ft|feet": 0.3048, "in|inch": 0.0254},
    Kind.DENSITY: {"kg/m3": 1.0, "kg/l|kg/dm3|g/cm3": 1000.0},
    Kind.VISCOSITY: {"mPa.s|mPas|cP": 1e-3, "Pa.s|Pas": 1.0},
    Kind.ACCELERATION: {"m/s2": 1.0, "ft/s2": 0.3048},
    Kind.POWER: {"kW": 1e3, "W|watt": 1.0, "hp|bhp": 745.69987158227, "PS": 735.49875},
    Kind.TORQUE: {"Nm": 1.0, "kNm": 1e3, "lbf.ft|lbfft|lbft|ftlb|ftlbf": 1.3558179483314},
    Kind.FREQUENCY: {
        "rpm|U/min|1/min|/min|min-1|r/min|rev/min|tr/min|Upm": 1 / 60,
        "Hz|1/s|s-1|rps": 1.0,
        "kHz": 1e3,
        "rad/s": 0.15915494309189535,
    },
    Kind.CURRENT: {"A|amps": 1.0, "mA": 1e-3, "uA": 1e-6},
    Kind.VOLTAGE: {"V|volts": 1.0, "mV": 1e-3, "kV": 1e3},
    Kind.TEMPERATURE: {"degC|C|oC": 1.0, "degF|F|oF": 5 / 9, "K": 1.0},
    Kind.TIME: {"s|sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    Kind.RATIO: {"%": 0.01, "|-|1": 1.0},
}
_OFFSETS = {"degC": 273.15, "degF": 459.67 * 5 / 9}


def _units_by_spelling() -> dict[str, Unit]:
    units = {}
    for kind, rows in _TABLE.items():
        for row, factor in rows.items():
            spellings = row.split("|")
            symbol = spellings[0]
            unit = Unit(symbol, kind, factor, _OFFSETS.get(symbol, 0.0))
            units.update(dict.fromkeys(spellings, unit))
    return units


_UNITS = _units_by_spelling()
# Where a capital would make it another unit (mPa and MPa, ps and PS), case is never guessed.
_CASE_MATTERS = {"MPa", "mA", "mV", "mm", "m", "ms", "PS", "Nm", "s", "h", "K", "C", "F", "Pas"}
# ML is a megalitre.
_CASE_MATTERS |= {"g", "mg", *(one for one in _UNITS if one.lower().startswith("ml"))}
_ANY_CASE = {
    spelling.lower(): unit for spelling, unit in _UNITS.items() if spelling not in _CASE_MATTERS
}
# The kinds that convert to each other once the liquid's density is known.
_BRIDGED = ({Kind.FLOW, Kind.MASS_FLOW}, {Kind.PRESSURE, Kind.LENGTH})
_MOST_OFFERED = 6


@lru_cache(maxsize=512)
def find_unit(text: str) -> Unit:
    """The unit that `text` spells. One that is not known is of the kind OTHER.

    >>> find_unit("m³/h").symbol, find_unit("N·m").symbol, find_unit("°C").symbol
    ('m3/h', 'Nm', 'degC')
    """
    plain = unicodedata.normalize("NFKC", text.replace("º", "°"))
    plain = re.sub(r"[\s^·⋅*.]", "", plain)
    plain = plain.replace("°", "deg").replace("μ", "u").replace("−", "-")
    return _UNITS.get(plain) or _ANY_CASE.get(plain.lower()) or Unit(text.strip(), Kind.OTHER)


def symbols_of(kinds: Iterable[Kind]) -> list[str]:
    """The usual spelling of each unit of these kinds.

    >>> symbols_of([Kind.TIME])
    ['s', 'ms', 'min', 'h']
    """
    rows = [row for kind in dict.fromkeys(kinds) for row in _TABLE.get(kind, {})]
    symbols = [row.split("|")[0] for row in rows]
    return [symbol for symbol in symbols if symbol]


def require_kind(unit: Unit, kinds: tuple[Kind, ...], text: str) -> None:
    """Refuse a unit that is unknown or measures something else. `text` is what the user wrote."""
    if unit.kind not in kinds:
        raise InputError(_explain_wrong_unit(unit, kinds, text))


def _explain_wrong_unit(unit: Unit, kinds: tuple[Kind, ...], text: str) -> str:
    symbols = symbols_of(kinds)
    offered = ", ".join(symbols[:_MOST_OFFERED])
    if not unit.symbol:
        return f'"{text}" needs a unit. Use {offered}.'
    if unit.kind == Kind.OTHER:
        if close := nearest(unit.symbol, symbols):
            return f'"{text}" has no known unit. Did you mean "{close}"?'
        return f'"{text}" has no known unit. Use {offered}.'
    wanted = kinds[0]
    if unit.kind == Kind.LENGTH and wanted == Kind.PRESSURE:
        return (
            f'"{text}" is a length, not a pressure. '
            "For a column of liquid, use mH2O, mmH2O or mmHg."
        )
    return f'"{text}" is a {unit.kind}, not a {wanted}. Use {offered}.'


def convert(number: Values, source: Unit, target: Unit) -> Values:
    """Convert between two units of one kind.

    >>> convert(2.5, find_unit("bar"), find_unit("kPa"))
    250.0
    """
    if source == target:
        return number
    if not source.measures_like(target):
        raise InputError(f"{source.symbol or 'a ratio'} cannot be converted to {target.symbol}.")
    return target.from_si(source.to_si(number))


def convertible(source: Unit, target: Unit) -> bool:
    """Whether `convert_liquid` can take one to the other."""
    return source.measures_like(target) or {source.kind, target.kind} in _BRIDGED


def convert_liquid(
    number: Values, source: Unit, target: Unit, *, density: float, gravity: float
) -> Values:
    """Convert as `convert`, and also between mass and volume flow, and pressure and head.

    Mass flow is ρ·Q, and pressure is ρ·g·H.

    >>> convert_liquid(0.981, find_unit("bar"), find_unit("m"), density=1000.0, gravity=9.81)
    10.0
    """
    if {source.kind, target.kind} not in _BRIDGED:
        return convert(number, source, target)
    weight = {Kind.FLOW: density, Kind.LENGTH: density * gravity}
    si = source.to_si(number) * weight.get(source.kind, 1.0) / weight.get(target.kind, 1.0)
    return target.from_si(si)
