"""A channel: where its number comes from, and what that number stands for."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from daq.errors import InputError
from daq.physics import Values
from daq.physics.quantities import Quantity, Span, parse_span
from daq.physics.units import Kind, Unit, convert, find_unit, require_kind
from daq.rig.fields import (
    AccuracyText,
    Address,
    AnyQuantity,
    AnySpan,
    AnyUnit,
    Day,
    Table,
    as_text,
    one_of,
)
from daq.rig.roles import ROLES, Zeroing
from daq.rig.toml_file import Section, WrongKeyError

_END_STOPS: dict[str, tuple[float, float]] = {"uint16": (0, 0xFFFF), "int16": (-0x8000, 0x7FFF)}
_RATIO = find_unit("")


def _signal(value: object) -> Span:
    span = parse_span(as_text(value), Kind.CURRENT, Kind.VOLTAGE)
    if span.width < 0:
        raise InputError("must rise. For a transmitter that falls, turn the range around.")
    return span


def _field(value: object) -> int | str:
    if (type(value) is int and value >= 1) or (isinstance(value, str) and value.strip()):
        return value
    raise InputError('must be a position from 1, or a label such as "RPM".')


class Register(Section):
    """Where a number stands in a Modbus device, and what one count of it means."""

    table: Table | None = None
    address: Address | None = None
    type: Annotated[str, one_of(["uint16", "int16", "uint32", "int32", "float32"])] = "uint16"
    order: Annotated[str, one_of(["ABCD", "CDAB", "BADC", "DCBA"])] = "ABCD"
    scale: AnyQuantity | None = None
    offset: AnyQuantity | None = None
    no_data: list[float] = Field(default_factory=list)
    end_stops: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    open_circuit_coil: Address | None = None

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")


class Channel(Register):
    device: str | None = None
    terminal: Annotated[str, PlainValidator(as_text)] | None = None
    field: Annotated[int | str, PlainValidator(_field)] = 1
    constant: AnyQuantity | None = None
    signal: Annotated[Span, PlainValidator(_signal)] | None = None
    range: AnySpan | None = None
    unit: AnyUnit | None = None
    pulses_per_revolution: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    absolute: bool = False
    square_root: bool = False
    zero: AnyQuantity | None = None
    accuracy: AccuracyText | None = None
    instrument: str = ""
    calibration_due: Day | None = None

    @property
    def typed(self) -> bool:
        return self.device is None and self.constant is None

    @cached_property
    def value_unit(self) -> Unit:
        if self.range:
            return self.range.unit
        if self.unit:
            return self.unit
        if self.pulses_per_revolution:
            return find_unit("rpm")
        named = self.scale or self.constant
        return named.unit if named else _RATIO

    @cached_property
    def raw_unit(self) -> Unit:
        if self.signal:
            return self.signal.unit
        if self.scale and self.scale.unit != _RATIO:
            return self.scale.unit
        return self.value_unit

    @cached_property
    def live_zero(self) -> bool:
        """Whether the signal is 4..20 mA, or the voltage that such a loop gives on a resistor."""
        return self.signal is not None and abs(self.signal.low * 5 / self.signal.high - 1) < 1e-9

    @cached_property
    def clipping_counts(self) -> tuple[float, float]:
        """At or beyond these counts the input module may be hiding a fault."""
        low, high = self.end_stops or _END_STOPS.get(self.type, (-float("inf"), float("inf")))
        if self.signal is None and self.end_stops is None:
            return -float("inf"), float("inf")
        # A signal that starts at 0 V rests on the lower stop by design.
        return (low if self.live_zero else -float("inf")), high

    @cached_property
    def _count_line(self) -> tuple[float, float, float]:
        """raw = (count·a + b)/c in whole numbers, so that 3800 × 0.001 mA is exactly 3.8 mA."""

        def exact(quantity: Quantity | None, default: int) -> Fraction:
            if quantity is None:
                return Fraction(default)
            same = quantity.unit == _RATIO
            factor = 1.0 if same else quantity.unit.factor / self.raw_unit.factor
            return Fraction(f"{quantity.number * factor:.15g}")

        gain, bias = exact(self.scale, 1), exact(self.offset, 0)
        divisor = max(gain.denominator, bias.denominator)
        return float(gain * divisor), float(bias * divisor), float(divisor)

    def is_wired_like(self, stored: "Channel") -> bool:
        keys = ("device", "table", "address", "type", "order", "field")
        return all(getattr(self, key) == getattr(stored, key) for key in keys)

    def raw_of(self, count: Values) -> Values:
        gain, bias, divisor = self._count_line
        return (count * gain + bias) / divisor

    def count_of(self, raw: float) -> float:
        gain, bias, divisor = self._count_line
        return (raw * divisor - bias) / gain

    def nominal(self, raw: Values) -> Values:
        """What the rig file alone makes of a raw reading."""
        if self.signal and self.range:
            share = (raw - self.signal.low) / self.signal.width
            if self.square_root:
                share = share * abs(share)
            return self.range.low + share * self.range.width
        return convert(raw, self.raw_unit, self.value_unit) / (self.pulses_per_revolution or 1)

    def raw_for(self, value: float) -> float:
        """The inverse of `nominal`."""
        if not (self.signal and self.range):
            return convert(value, self.value_unit, self.raw_unit) * (
                self.pulses_per_revolution or 1
            )
        share = (value - self.range.low) / self.range.width
        if self.square_root:
            share = math.copysign(math.sqrt(abs(share)), share)
        return self.signal.low + share * self.signal.width

    def is_raw(self, unit: Unit) -> bool:
        """Whether a number in `unit` is a raw reading, and not already the quantity itself."""
        if unit == self.raw_unit or not (self.signal or self.pulses_per_revolution):
            return True
        return unit.measures_like(self.raw_unit) and not unit.measures_like(self.value_unit)

    def takes(self, name: str, unit: Unit) -> bool:
        """Whether a reading may come in `unit`. A pressure in "mm" may be water or mercury, so
        only a head or a flow may change its kind."""
        like = unit.measures_like(self.raw_unit) or unit.measures_like(self.value_unit)
        return like or (name in ROLES and unit.kind in ROLES[name].kinds)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.constant is not None:
            self.refuse("device", "signal", "zero", "pulses_per_revolution", because="a constant")
        if self.device is None:
            self.refuse(
                *Register.model_fields, "terminal", "field", because="a channel with no device"
            )
        if self.signal:
            self.need("range", because='a signal (range = "0..5 bar" is what its ends stand for)')
            self.refuse("pulses_per_revolution", because="a signal")
        else:
            self.refuse("square_root", because="a channel with no signal")
        if self.scale and not self.scale.number:
            raise WrongKeyError("scale", 'cannot be 0. It is what one count means: "0.001 mA".')
        if self.range and self.range.width < 0 and not self.signal:
            raise WrongKeyError("range", "must rise. Write the lower end first.")
        if self.accuracy and self.accuracy.of_span:
            self.need("range", because='an accuracy in "% of span"')
        return self

    def check_units(self, name: str) -> None:
        """Check that all keys measure the same thing, and what the channel's name promises."""
        key = next((k for k in ("range", "unit", "scale", "constant") if getattr(self, k)), None)
        if role := ROLES.get(name):
            if key is None and Kind.RATIO not in role.kinds:
                raise WrongKeyError("unit", "is missing. Give a unit, a range or a scale.")
            written = getattr(self, key or "unit")
            try:
                text = written.symbol if isinstance(written, Unit) else str(written)
                require_kind(self.value_unit, role.kinds, text)
            except InputError as error:
                loop = key == "scale" and self.value_unit.kind in (Kind.CURRENT, Kind.VOLTAGE)
                hint = ' For a transmitter, add signal = "4..20 mA" and its range.' if loop else ""
                raise WrongKeyError(key or "unit", f"{error}{hint}") from None
        if self.scale and self.scale.unit != _RATIO:
            like = self.signal.unit if self.signal else self.value_unit
            if not self.scale.unit.measures_like(like):
                fix = "Use the signal's unit." if self.signal else 'Add signal = "4..20 mA"?'
                raise WrongKeyError("scale", f'"{self.scale}" does not give {like.symbol}. {fix}')
        amounts = [("offset", self.offset, [self.raw_unit])]
        amounts += [("constant", self.constant, [self.value_unit])]
        amounts += [("unit", Quantity(1, self.unit) if self.unit else None, [self.value_unit])]
        amounts += [("zero", self.zero, [self.raw_unit, self.value_unit])]
        if self.accuracy:
            amounts += [("accuracy", part, [self.value_unit]) for part in self.accuracy.fixed]
        for at, amount, units in amounts:
            if amount and not any(amount.unit.measures_like(unit) for unit in units):
                wanted = " or ".join(dict.fromkeys(u.symbol or "a plain number" for u in units))
                raise WrongKeyError(at, f'"{amount}" does not fit this channel. Use {wanted}.')
        if self.value_unit.kind != Kind.FREQUENCY:
            self.refuse("pulses_per_revolution", because="a channel that is no speed")
        if self.value_unit.kind != Kind.PRESSURE or name in ("flow_dp", "pump_dp", "head"):
            self.refuse("absolute", because="a channel that is no gauge")
        if self.zero and (reason := self.why_no_zero(name)):
            raise WrongKeyError("zero", f"{reason} Remove it, and calibrate the channel instead.")

    def why_no_zero(self, name: str) -> str | None:
        """The reason why this channel cannot be zeroed, if there is one."""
        if self.constant is not None:
            return "a constant has no zero."
        if self.absolute or self.value_unit.kind == Kind.TEMPERATURE:
            return "an absolute pressure or a temperature is not 0 at rest."
        if name in ROLES and ROLES[name].zeroing is Zeroing.NEVER:
            return f"{name} is not 0 at rest."
        return None
