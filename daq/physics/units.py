"""The units of a pump lab, in the spellings people use."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from daq.errors import InputError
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


_GALLON = 3.785411784e-3
_CUBIC_FOOT = 0.3048**3
_MM_OF_MERCURY = 133.322387415
_M_OF_WATER = 9806.65
_POUND_FOOT = 1.3558179483314

# Each unit's spellings, and its factor to SI. The first spelling is the one that pumpdaq writes.
# A rate such as "litres per minute" needs no spelling of its own, if its two parts have one.
_TABLE: dict[Kind, dict[str, float]] = {
    Kind.FLOW: {
        "m3/h|m3h|cmh": 1 / 3600,
        "l/min|lpm|lmin": 1e-3 / 60,
        "l/s|lps|ls": 1e-3,
        "m3/s|m3s|cumecs": 1.0,
        "m3/min|m3min": 1 / 60,
        "m3/d|m3d": 1 / 86400,
        "l/h|lph|lh": 1e-3 / 3600,
        "gpm|usgpm|gal/min|gpm(us)": _GALLON / 60,
        "gph|usgph|gal/h": _GALLON / 3600,
        "igpm|impgpm|ukgpm|gpm(uk)|gpm(imp)": 4.54609e-3 / 60,
        "ml/min|mlmin|mLmin": 1e-6 / 60,
        "ml/s|mls|mLs": 1e-6,
        "ml/h|mlh|mLh": 1e-6 / 3600,
        "cfs|ft3/s|cusecs": _CUBIC_FOOT,
        "cfm|ft3/min": _CUBIC_FOOT / 60,
    },
    Kind.MASS_FLOW: {
        "kg/h|kgh": 1 / 3600,
        "kg/s": 1.0,
        "kg/min|kgmin": 1 / 60,
        "t/h": 1 / 3.6,
        "g/s": 1e-3,
        "g/min": 1e-3 / 60,
    },
    Kind.VOLUME: {
        "l|ltr|lt|liter|litre|liters|litres|litros|dm3": 1e-3,
        "ml|mL|cm3|ccm|cc|millilitres|milliliters": 1e-6,
        "m3|cbm|cubicmetres|cubicmeters": 1.0,
        "gal|usgal|gallon|gallons": _GALLON,
        "ft3|cuft|cubicfeet": _CUBIC_FOOT,
    },
    Kind.MASS: {
        "kg|kilograms": 1.0,
        "g|grams": 1e-3,
        "mg": 1e-6,
        "lb|lbs": 0.45359237,
    },
    Kind.PRESSURE: {
        "bar|bars|barg|bar(g)": 1e5,
        "kPa|kPag|kN/m2": 1e3,
        "psi|psig|psid|lbf/in2|lb/in2": 6894.757293168,
        "mbar|millibar": 100.0,
        "Pa|N/m2|pascal|pascals": 1.0,
        "hPa": 100.0,
        "MPa|Mpa|N/mm2": 1e6,
        "atm": 101325.0,
        "kgf/cm2|kp/cm2|kg/cm2": 98066.5,
        "mmHg|Torr": _MM_OF_MERCURY,
        "cmHg": 10 * _MM_OF_MERCURY,
        "inHg|inchHg|inchesHg": 3386.389,
        "mH2O|mWS|mWC|mWG|mca|mCE|mcda": _M_OF_WATER,
        "cmH2O|cmWS|cmWC|cmca|cmCE": _M_OF_WATER / 100,
        "mmH2O|mmWS|mmWC|mmWG|mmca|mmCE": 9.80665,
        "ftH2O|ftWC|ftWG|feetH2O": 0.3048 * _M_OF_WATER,
        "inH2O|inWC|inWG|inchH2O|inchesH2O": 0.0254 * _M_OF_WATER,
    },
    Kind.LENGTH: {
        "m|meter|meters|metre|metres|metros|mètres": 1.0,
        "mm": 1e-3,
        "cm": 1e-2,
        "ft|feet|foot|pies|pieds": 0.3048,
        "in|inch|inches": 0.0254,
    },
    Kind.DENSITY: {
        "kg/m3|kgm3|g/l": 1.0,
        "kg/l|kg/dm3|g/cm3|g/ml": 1000.0,
        "lb/ft3": 0.45359237 / _CUBIC_FOOT,
    },
    Kind.VISCOSITY: {"mPa.s|mPas|cP": 1e-3, "Pa.s|Pas": 1.0},
    Kind.ACCELERATION: {"m/s2": 1.0, "ft/s2": 0.3048},
    Kind.POWER: {
        "kW|kilowatt|kilowatts": 1e3,
        "W|watt|watts": 1.0,
        "MW": 1e6,
        "hp|bhp": 745.69987158227,
        "PS|CV|cv": 735.49875,
        "kcal/h": 1.163,
    },
    Kind.TORQUE: {
        "Nm": 1.0,
        "kNm": 1e3,
        "Ncm": 1e-2,
        "mNm|Nmm": 1e-3,
        "kgf.m|kgfm|kpm|mkgf": 9.80665,
        "kgf.cm|kgfcm|kpcm": 0.0980665,
        "lbf.ft|lbfft|lbft|ftlb|ftlbf|ftlbs|lbsft": _POUND_FOOT,
        "lbf.in|lbfin|lbin|inlb|inlbf|inlbs|lbsin": _POUND_FOOT / 12,
    },
    Kind.FREQUENCY: {
        "rpm|U/min|1/min|/min|r/min|rev/min|revs/min|tr/min|giri/min|Upm": 1 / 60,
        "Hz|1/s|/s|rev/s|rps|hertz": 1.0,
        "kHz": 1e3,
        "rad/s": 0.15915494309189535,
    },
    Kind.CURRENT: {"A|amp|amps|ampere|amperes": 1.0, "mA": 1e-3, "uA": 1e-6},
    Kind.VOLTAGE: {"V|volt|volts": 1.0, "mV": 1e-3, "kV": 1e3},
    Kind.TEMPERATURE: {
        "degC|C|oC|celsius": 1.0,
        "degF|F|oF|fahrenheit": 5 / 9,
        "K|kelvin": 1.0,
    },
    Kind.TIME: {
        "s|sec|secs|second|seconds|sek|sekunden|seg": 1.0,
        "ms|msec|milliseconds": 1e-3,
        "min|mins|minute|minutes|minuten": 60.0,
        "h|hr|hrs|hour|hours|stunden": 3600.0,
        "us|microseconds": 1e-6,
    },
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
# ML is a megalitre, mW a milliwatt, and Cv a valve's coefficient.
_CASE_MATTERS |= {"g", "mg", "MW", "CV", "cv", "Mpa", "us", "mNm", "Ncm", "Nmm"}
_CASE_MATTERS |= {one for one in _UNITS if one.lower().startswith("ml")}
_ANY_CASE = {
    spelling.lower(): unit for spelling, unit in _UNITS.items() if spelling not in _CASE_MATTERS
}
# The kinds that convert to each other once the liquid's density is known.
_BRIDGED = ({Kind.FLOW, Kind.MASS_FLOW}, {Kind.PRESSURE, Kind.LENGTH})
_LONGEST_SPELLING = 60
_PER = re.compile(r"[\s_]+(?:per|pro|por|par)[\s_]+", re.IGNORECASE)
# As in "l s-1", "min-1" and "kg m-3".
_NEGATIVE_POWER = re.compile(r"(?P<over>.*?)(?P<under>min|hr|sec|[shdm])-(?P<power>[123])", re.I)
# As in "N-m" and "ft-lb".
_HYPHEN = re.compile(r"(?<=[a-z])-(?=[a-z])", re.IGNORECASE)


@lru_cache(maxsize=512)
def find_unit(text: str) -> Unit:
    """The unit that `text` spells. One that is not known is of the kind OTHER.

    >>> [find_unit(text).symbol for text in ("m³/h", "N·m", "°C", "L s⁻¹", "litres per hour")]
    ['m3/h', 'Nm', 'degC', 'l/s', 'l/h']
    """
    unknown = Unit(text.strip(), Kind.OTHER)
    if len(unknown.symbol) > _LONGEST_SPELLING:
        return unknown
    plain = _plain(text)
    return _look_up(plain) or _look_up(_with_symbols(plain)) or unknown


def find_unit_in_any_case(text: str) -> Unit:
    """As `find_unit`, for a heading that may be all in capitals or all in small letters.

    Its case then says nothing. No rig measures mega-amperes, but ML may well be megalitres.

    >>> [find_unit_in_any_case(text).symbol for text in ("MA", "mpa", "mPa", "ML")]
    ['mA', 'MPa', 'mPa', 'ML']
    """
    unit = find_unit(text)
    plain = _plain(text)
    if unit.kind != Kind.OTHER or not (plain.isupper() or plain.islower()):
        return unit
    for spelling in _CASE_MATTERS:
        if spelling.lower() == plain.lower() and not plain.startswith(("ML", "mw")):
            return _UNITS[spelling]
    return unit


def _plain(text: str) -> str:
    """A unit without its spaces, dots and special signs, and with a slash for each "per"."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°"))
    plain = _PER.sub("/", plain)
    plain = re.sub(r"[\s^·⋅∙•*.]", "", plain)
    plain = plain.replace("°", "deg").replace("μ", "u").replace("ℓ", "l")
    plain = _HYPHEN.sub("", plain.replace("−", "-").replace("–", "-"))
    if parts := _NEGATIVE_POWER.fullmatch(plain):
        return f"{parts['over']}/{parts['under']}{parts['power'].strip('1')}"
    return plain


def _look_up(spelling: str) -> Unit | None:
    return _UNITS.get(spelling) or _ANY_CASE.get(spelling.lower())


def _with_symbols(rate: str) -> str:
    """A rate with the usual spelling on each side of its slash.

    >>> _with_symbols("litres/minute"), _with_symbols("cbm/day")
    ('l/min', 'm3/d')
    """
    over, slash, under = rate.partition("/")
    if not slash:
        return rate
    symbols = []
    for part in (over, "d" if under.lower() == "day" else under):
        unit = _look_up(part)
        symbols.append(unit.symbol if unit and unit.kind != Kind.RATIO else part)
    return "/".join(symbols)


def symbols_of(kinds: Iterable[Kind]) -> list[str]:
    """The usual spelling of each unit of these kinds.

    >>> symbols_of([Kind.TIME])
    ['s', 'ms', 'min', 'h', 'us']
    """
    rows = [row for kind in dict.fromkeys(kinds) for row in _TABLE.get(kind, {})]
    symbols = [row.split("|")[0] for row in rows]
    return [symbol for symbol in symbols if symbol]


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
    number: Values, source: Unit, target: Unit, *, density: Values | float, gravity: float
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
