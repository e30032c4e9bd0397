"""A channel: where its number comes from, and what that number stands for.

A device sends a count. `scale` and `offset` make that a raw reading, such as 12 mA. `signal` and
`range` make the raw reading a value, such as 2.5 bar.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from daq.errors import InputError
from daq.physics import Values
from daq.physics.quantities import Quantity, Span, parse_span
from daq.physics.references import Reference, Scale
from daq.physics.unit_checks import require_kind
from daq.physics.units import Kind, Unit, convert, find_unit
from daq.rig.fields import (
    AccuracyText,
    AnyQuantity,
    AnySpan,
    AnyUnit,
    Day,
    Parsed,
    as_text,
    key,
    one_of,
    with_unit,
)
from daq.rig.roles import GAUGES, ROLES, Zeroing
from daq.rig.toml_file import Section, WrongKeyError

# The least and the most that each type of number can hold.
COUNT_LIMITS: dict[str, tuple[float, float]] = {
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": (-1e30, 1e30),
    # A count is kept as a float64, which holds whole numbers up to 2⁵³.
    "uint64": (0, 2**53),
    "int64": (-(2**53), 2**53),
    "float64": (-1e30, 1e30),
}
PLAIN_NUMBER = find_unit("")
PULSE_KEYS = ("pulses_per_revolution", "pulses_per_litre")

_LITRE = 1e-3
_UNLIMITED = (-math.inf, math.inf)
_SIGNAL_KINDS = (Kind.CURRENT, Kind.VOLTAGE)
_COUNTS_TWICE = "has a minus, but a vacuum counts as negative already. Write it as the dial shows."
_ONLY_WITH_A_DEVICE = ("terminal", "type", "scale", "offset", "no_data", "end_stops")


def _signal(value: object) -> Span:
    span = parse_span(as_text(value), *_SIGNAL_KINDS)
    if span.width < 0:
        raise InputError("must rise. For a transmitter that falls, turn the range around.")
    return span


Signal = Annotated[Span, Parsed(_signal, with_unit("span", *_SIGNAL_KINDS))]
TerminalName = Annotated[str, Parsed(as_text, {"type": ["string", "integer"]})]


class _Line(NamedTuple):
    """raw = (count·gain + bias) / divisor, in whole numbers: 3800 × 0.001 mA is exactly 3.8 mA."""

    gain: float
    bias: float
    divisor: float


class Counts(Section):
    """What the number that a device sends means."""

    type: Annotated[str, one_of(COUNT_LIMITS)] = key("How the device holds the number.", "uint16")
    scale: AnyQuantity | None = key('What one count means, as in "0.001 mA".', None)
    offset: AnyQuantity | None = key("What count 0 means.", None)
    no_data: list[float] = key('The counts that the device sends for "no measurement".', [])
    end_stops: Annotated[list[float], Field(min_length=2, max_length=2)] | None = key(
        "The lowest and the highest count that the input can give.", None
    )

    def means_no_data(self, count: float) -> bool:
        """Whether a count is NaN, infinite, or one of the maker's codes for "no measurement"."""
        if not math.isfinite(count):
            return True
        for code in self.no_data:
            # A code such as -999.9 is not exact in a float32.
            tolerance = 0.0 if float(code).is_integer() else 1e-7
            if math.isclose(count, code, rel_tol=tolerance):
                return True
        return False


class Channel(Counts):
    """One quantity. It is read from a device, set to a constant, or typed in at each point."""

    # The keys that a profile's terminal stands in for.
    replaced_by_terminal: ClassVar[tuple[str, ...]] = ()

    device: str | None = key("The device that it is read from.", None)
    terminal: TerminalName | None = key("The terminal in the device's profile.", None)
    constant: AnyQuantity | None = key("Its value, if it is not measured.", None)
    # It stands before `range`, whose validator needs it.
    vacuum: bool = key(
        "Whether the gauge shows a pressure below the atmosphere as positive.", False
    )
    signal: Signal | None = key('The transmitter\'s signal, as in "4..20 mA".', None)
    range: AnySpan | None = key('What the signal\'s ends stand for, as in "0..5 bar".', None)
    unit: AnyUnit | None = key("Its unit, if it has no range or scale.", None)
    pulses_per_revolution: Annotated[float, Field(ge=1e-3, le=1e6)] | None = key(
        "For a speed in Hz. Without it, 1 Hz is 60 rpm.", None
    )
    pulses_per_litre: Annotated[float, Field(ge=1e-6, le=1e9)] | None = key(
        "For a flow in Hz, or a volume in pulses.", None
    )
    absolute: bool = key("Whether the gauge shows absolute pressure.", False)
    square_root: bool = key("Whether the Δp transmitter takes the root itself.", False)
    zero: AnyQuantity | None = key("What it shows at rest.", None)
    accuracy: AccuracyText | None = key('As in "0.5 % of span" or "1 % of reading".', None)
    instrument: str = key("The instrument's make and number, for the report.", "")
    calibration_due: Day | None = key("When the instrument must be calibrated again.", None)

    _written: Mapping[str, Any] = PrivateAttr(default_factory=dict)

    def written_as(self, table: Mapping[str, Any]) -> Self:
        """Keep the table that this was read from, with the driver's keys in it."""
        self._written = table
        return self

    def is_wired_like(self, stored: "Channel") -> bool:
        """Whether this reads the same number of the same device as a stored run's channel."""
        if (self.device, self.type) != (stored.device, stored.type):
            return False
        return all(
            self._written.get(name, field.default) == stored._written.get(name, field.default)
            for name, field in type(self).model_fields.items()
            if name not in Channel.model_fields
        )

    @property
    def typed(self) -> bool:
        """Whether a person reads it by eye."""
        return self.device is None and self.constant is None

    @property
    def reference(self) -> Reference:
        """What its gauge counts from. Only an absolute one keeps that in its values."""
        if self.vacuum:
            return Reference.VACUUM
        return Reference.ABSOLUTE if self.absolute else Reference.GAUGE

    @cached_property
    def sign(self) -> float:
        """Turns what its dial shows into a value. That of a vacuum is negative."""
        return -1.0 if self.vacuum else 1.0

    @cached_property
    def value_unit(self) -> Unit:
        if self.range:
            return self.range.unit
        if self.pulses_per_litre:
            if self.unit and self.unit.kind not in (Kind.FREQUENCY, Kind.RATIO):
                return self.unit
            return find_unit("l/min" if self._written_frequency else "l")
        if self.unit:
            return self.unit
        if self.pulses_per_revolution:
            return find_unit("rpm")
        quantity = self.scale or self.constant
        return quantity.unit if quantity else PLAIN_NUMBER

    @cached_property
    def raw_unit(self) -> Unit:
        if self.signal:
            return self.signal.unit
        if self.scale and self.scale.unit != PLAIN_NUMBER:
            return self.scale.unit
        if self.pulses_per_litre:
            is_rate = self.value_unit.kind == Kind.FLOW
            return (self._written_frequency or find_unit("Hz")) if is_rate else PLAIN_NUMBER
        return self.value_unit

    @property
    def _written_frequency(self) -> Unit | None:
        units = (self.scale.unit if self.scale else None, self.unit)
        return next((unit for unit in units if unit and unit.kind == Kind.FREQUENCY), None)

    @cached_property
    def live_zero(self) -> bool:
        """Whether the signal is 4..20 mA, or the voltage that such a loop gives on a resistor."""
        return self.signal is not None and abs(self.signal.low * 5 / self.signal.high - 1) < 1e-9

    @cached_property
    def clipping_counts(self) -> tuple[float, float]:
        """At or beyond these counts the input module may be hiding a fault."""
        if self.end_stops:
            low, high = self.end_stops
        elif self.signal and self.type.endswith("16"):
            low, high = COUNT_LIMITS[self.type]
        else:
            return _UNLIMITED
        # A signal that starts at 0 V rests on the lower stop by design.
        return (low if self.live_zero else -math.inf), high

    def _in_raw_unit(self, quantity: Quantity) -> Fraction:
        factor = 1.0
        if quantity.unit != PLAIN_NUMBER:
            factor = quantity.unit.factor / self.raw_unit.factor
        return Fraction(f"{quantity.number * factor:.15g}")

    @cached_property
    def _line(self) -> _Line:
        gain = self._in_raw_unit(self.scale) if self.scale else Fraction(1)
        bias = self._in_raw_unit(self.offset) if self.offset else Fraction(0)
        divisor = max(gain.denominator, bias.denominator)
        return _Line(float(gain * divisor), float(bias * divisor), float(divisor))

    def raw_of(self, count: Values) -> Values:
        gain, bias, divisor = self._line
        return (count * gain + bias) / divisor

    def count_of(self, raw: float) -> float:
        gain, bias, divisor = self._line
        return (raw * divisor - bias) / gain

    def nominal(self, raw: Values) -> Values:
        """The value that the rig file alone makes of a raw reading."""
        if self.signal and self.range:
            share = (raw - self.signal.low) / self.signal.width
            if self.square_root:
                share = share * abs(share)
            return self.range.low + share * self.range.width
        if self.pulses_per_litre:
            litres = self.raw_unit.to_si(raw) / self.pulses_per_litre
            return litres * (_LITRE / self.value_unit.factor)
        shown = convert(raw, self.raw_unit, self.value_unit)
        return self.sign * shown / (self.pulses_per_revolution or 1)

    def raw_for(self, value: float) -> float:
        """The inverse of `nominal`."""
        if self.signal and self.range:
            share = (value - self.range.low) / self.range.width
            if self.square_root:
                share = math.copysign(math.sqrt(abs(share)), share)
            return self.signal.low + share * self.signal.width
        if self.pulses_per_litre:
            litres = value * (self.value_unit.factor / _LITRE)
            return self.raw_unit.from_si(litres * self.pulses_per_litre)
        shown = convert(self.sign * value, self.value_unit, self.raw_unit)
        return shown * (self.pulses_per_revolution or 1)

    def is_raw(self, unit: Unit) -> bool:
        """Whether a number in `unit` is a raw reading, and not already the quantity itself."""
        has_pulses = self.pulses_per_revolution or self.pulses_per_litre
        if unit == self.raw_unit or not (self.signal or has_pulses):
            return True
        return unit.measures_like(self.raw_unit) and not unit.measures_like(self.value_unit)

    def takes(self, name: str, unit: Unit) -> bool:
        """Whether a reading may come in `unit`."""
        if name in ROLES and unit.kind in ROLES[name].kinds:
            return ROLES[name].takes(unit)
        return unit.measures_like(self.raw_unit) or unit.measures_like(self.value_unit)

    def require_scale(self, name: str, scale: Scale, text: str) -> Scale:
        """A reading's scale as it is stored. Refuses one that does not fit this channel."""
        unit, reference = scale
        if not self.takes(name, unit):
            if name in ROLES:
                kinds = (*ROLES[name].kinds, self.raw_unit.kind)
                require_kind(unit, kinds, text)
                ROLES[name].require(unit, text)
            require_kind(unit, (self.value_unit.kind, self.raw_unit.kind), text)
            raise InputError(f'"{text}" is not {self.value_unit.symbol}.')
        if name == "atmospheric_pressure" and reference is Reference.ABSOLUTE:
            return Scale(unit)
        if reference is Reference.GAUGE and self.reference is Reference.GAUGE:
            return Scale(unit)
        if reference and name in ROLES and name not in GAUGES:
            raise InputError(f'"{text}" is what one gauge shows, and {name} is not.')
        return scale

    def why_no_zero(self, name: str) -> str | None:
        """The reason why this channel cannot be zeroed, if there is one."""
        if self.constant is not None:
            return "a constant has no zero."
        if self.absolute or self.value_unit.kind == Kind.TEMPERATURE:
            return "an absolute pressure or a temperature is not 0 at rest."
        if name in ROLES and ROLES[name].zeroing is Zeroing.NEVER:
            return f"{name} is not 0 at rest."
        return None

    @field_validator("range")
    @classmethod
    def _range_of_values(cls, span: Span | None, info: ValidationInfo) -> Span | None:
        """A vacuum gauge's range is written as its dial shows it, and kept as pressures."""
        if span is None or not info.data.get("vacuum"):
            return span
        if span.low + span.high < 0:
            raise InputError(f'"{span}" {_COUNTS_TWICE}')
        # Adding 0.0 turns -0.0 into 0.0.
        first = -span.low + 0.0
        last = -span.high + 0.0
        if info.data.get("signal"):
            return Span(first, last, span.unit)
        return Span(last, first, span.unit)

    @model_validator(mode="after")
    def _check_vacuum(self) -> Self:
        if self.vacuum and self.absolute:
            raise WrongKeyError("vacuum", "a gauge is absolute or shows a vacuum, but not both.")
        if self.vacuum and self.constant and self.constant.number < 0:
            raise WrongKeyError("constant", f'"{self.constant}" {_COUNTS_TWICE}')
        return self

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.constant is not None:
            self.refuse("device", "signal", "zero", *PULSE_KEYS, because="a constant")
        if self.device is None:
            self.refuse(*_ONLY_WITH_A_DEVICE, because="a channel with no device")
        return self

    @model_validator(mode="after")
    def _check_scaling(self) -> Self:
        if self.signal:
            self.need("range", because='a signal (range = "0..5 bar" is what its ends stand for)')
            self.refuse(*PULSE_KEYS, because="a signal")
        else:
            self.refuse("square_root", because="a channel with no signal")
        if self.scale and not self.scale.number:
            raise WrongKeyError("scale", 'cannot be 0. It is what one count means: "0.001 mA".')
        if self.range and self.range.width < 0 and not self.signal:
            raise WrongKeyError("range", "must rise. Write the lower end first.")
        if self.accuracy and self.accuracy.of_span:
            self.need("range", because='an accuracy in "% of span"')
        return self


class UnwiredChannel(Channel):
    """A channel with no device: a constant, or a reading that is typed in at each point."""

    unused_keys = ("device", *_ONLY_WITH_A_DEVICE)
