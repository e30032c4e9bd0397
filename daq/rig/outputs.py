"""An output: a switch or an analog value in a device, and what is safe for it."""

from functools import cached_property
from typing import Annotated, ClassVar

from daq.errors import InputError
from daq.physics.quantities import Quantity, Span, parse_quantity
from daq.physics.unit_checks import require_kind
from daq.physics.units import Kind
from daq.rig.channel import COUNT_LIMITS, PULSE_KEYS, Channel
from daq.rig.fields import AnyQuantity, Duration, Parsed, as_text, between, key
from daq.rig.toml_file import WrongKeyError

# A switch is on or off. Any other output has a number, in the unit of its range.
Setting = bool | float

_SWITCH_WORDS = {"on": True, "off": False}
_ONLY_FOR_CHANNELS = (
    "constant",
    "zero",
    "accuracy",
    "absolute",
    "vacuum",
    "square_root",
    "calibration_due",
    *PULSE_KEYS,
)
_ONLY_FOR_ANALOG = ("range", "signal", "scale", "unit", "ramp", "tolerance")
# With more, a setpoint that has not followed could pass for its safe value.
_LARGEST_TOLERANCE = 0.05


def setting_text(value: object) -> str:
    """A setting as text. In a file or a program, a switch may also be true or false."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return as_text(value)


SettingText = Annotated[str, Parsed(setting_text, {"type": ["string", "boolean"]})]
ConfirmationTime = Annotated[float, between("0.1 s", "10 min")]


class Output(Channel):
    """Something that pumpdaq sets. It is addressed and scaled like a channel."""

    unused_keys: ClassVar[tuple[str, ...]] = (
        *_ONLY_FOR_CHANNELS,
        "no_data",
        "end_stops",
        "instrument",
    )

    safe: SettingText = key('The value that every stop writes, or "hold" to leave it as it is.')
    ramp: Duration | None = key("The time that a move over its whole range takes.", None)
    confirm_within: ConfirmationTime = key("The time that it has to follow a write.", "0.6 s")
    tolerance: AnyQuantity | None = key("How far it may read back from what was written.", None)

    @property
    def has_status(self) -> bool:
        """Whether its driver reads it back as a `Status`."""
        return False

    @property
    def has_reset(self) -> bool:
        """Whether `Driver.clear_fault` does anything for it."""
        return False

    @property
    def is_drive(self) -> bool:
        """Whether it starts and stops a motor, whatever its name."""
        return self.has_status

    @property
    def stops_unfed_after(self) -> float | None:
        """For a drive with a bus timeout: how long it runs on without `Driver.keep_alive`."""
        return None

    @property
    def is_switch(self) -> bool:
        """Whether it is on or off. A driver whose addresses tell that overrides this."""
        return self.safe.strip().lower() in _SWITCH_WORDS

    @cached_property
    def limits(self) -> Span:
        """The range, or with none all that its type of number can hold."""
        if self.range:
            ends = [self.range.low, self.range.high]
        else:
            ends = [self.nominal(self.raw_of(float(count))) for count in COUNT_LIMITS[self.type]]
        return Span(min(ends), max(ends), self.value_unit)

    @cached_property
    def safe_setting(self) -> Setting | None:
        """None is "hold"."""
        if self.safe.strip().lower() == "hold":
            return None
        return self.parse(self.safe)

    def parse(self, text: str) -> Setting:
        """The setting that a person or a program has written."""
        if not self.is_switch:
            return self._parse_value(text)
        word = text.strip().lower()
        if word not in _SWITCH_WORDS:
            raise InputError(f'"{text[:60]}" is no setting of a switch. Write "on" or "off".')
        return _SWITCH_WORDS[word]

    def _parse_value(self, text: str) -> float:
        quantity = parse_quantity(text)
        unit = self.value_unit
        # A bare 1 for a valve in % could be 1 % or fully open.
        if unit.symbol and not quantity.unit.symbol:
            raise InputError(f'"{text}" needs a unit. Write "{text.strip()} {unit.symbol}".')
        if unit.kind != Kind.OTHER:
            require_kind(quantity.unit, (unit.kind,), text)
        value = quantity.to(unit)
        limits = self.limits
        # An end of the range may come back from another unit a rounding error outside it.
        slack = 1e-12 * limits.width
        if not limits.low - slack <= value <= limits.high + slack:
            raise InputError(f'"{text}" is outside its range of {limits}.')
        return self.within_limits(value)

    def within_limits(self, value: float) -> float:
        return min(max(value, self.limits.low), self.limits.high)

    def text(self, setting: Setting) -> str:
        """A setting as people read it."""
        if self.is_switch:
            return setting_text(bool(setting))
        return str(Quantity(float(f"{setting:.6g}"), self.value_unit))

    def count_for(self, setting: Setting) -> float:
        """The count that the device must read back at this setting."""
        if self.is_switch:
            return float(setting)
        return self.count_of(self.raw_for(setting))

    @property
    def count_tolerance(self) -> float:
        """By how many counts a read-back may differ, in a device that rounds."""
        if self.tolerance is None:
            return 0.0
        if self.tolerance.unit.measures_like(self.raw_unit):
            step = self.tolerance.number * self.tolerance.unit.factor / self.raw_unit.factor
            return abs(self.count_of(step) - self.count_of(0.0))
        step = self.tolerance.number * self.tolerance.unit.factor / self.value_unit.factor
        return self._counts_between(self.limits.low, self.limits.low + step)

    def _counts_between(self, one: float, other: float) -> float:
        return abs(self.count_of(self.raw_for(one)) - self.count_of(self.raw_for(other)))

    def setting_of(self, count: float) -> Setting:
        if self.is_switch:
            return count == self.count_for(True)
        return self.nominal(self.raw_of(count))

    def text_of_count(self, count: float) -> str:
        """A count that was read back, as people read it."""
        if self.is_switch and count not in (self.count_for(True), self.count_for(False)):
            return f"{count:g}, which is neither on nor off"
        return self.text(self.setting_of(count))

    def check(self) -> None:
        """Refuse keys that do not go together. The units have been checked before."""
        self.need("device", because="an output")
        self.refuse(*_ONLY_FOR_CHANNELS, because="an output")
        if self.is_switch:
            self.refuse(*_ONLY_FOR_ANALOG, because="a switch")
        elif self.ramp:
            self.need("range", because="a ramp")
        if self.tolerance:
            self._check_tolerance(self.tolerance)
        try:
            _ = self.safe_setting
        except InputError as error:
            raise WrongKeyError("safe", f'{error} "hold" leaves the output as it is.') from None

    def _check_tolerance(self, tolerance: Quantity) -> None:
        self.need("range", because="a tolerance")
        if not any(map(tolerance.unit.measures_like, (self.raw_unit, self.value_unit))):
            unit = self.value_unit.symbol or "a plain number"
            raise WrongKeyError("tolerance", f'"{tolerance}" does not fit this output. Use {unit}.')
        whole_range = self._counts_between(self.limits.low, self.limits.high)
        if self.count_tolerance > _LARGEST_TOLERANCE * whole_range:
            raise WrongKeyError("tolerance", "must be at most 5 % of the range. Make it smaller.")
