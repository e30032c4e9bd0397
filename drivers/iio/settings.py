"""The keys that an IIO converter adds to a rig file."""

import re
from contextlib import suppress
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from daq.buses import Bus, Channel, Device, Output, Wiring, WrongKeyError, between, key
from daq.errors import InputError
from daq.physics.units import Unit, find_unit
from daq.rig.fields import Parsed, as_text
from drivers.native_unit import fits

VOLT = find_unit("V")
MILLIAMPERE = find_unit("mA")

_RESISTANCE = re.compile(r"(\d+(?:[.,]\d+)?)\s*(k?)(?:ohms?|\u03a9|\u2126|R)", re.IGNORECASE)
_HIGHEST_ADDRESS = 0x3FF
_MOST_VOLTS = 12.0


def _resistance(value: object) -> float:
    if found := _RESISTANCE.fullmatch(as_text(value).strip()):
        ohms = float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
        if ohms > 0:
            return ohms
    raise InputError('must be a resistance, such as "150 ohm".')


def _address(value: object) -> int:
    if isinstance(value, str):
        with suppress(ValueError):
            value = int(value, 0)
    if type(value) is int and 0 <= value <= _HIGHEST_ADDRESS:
        return value
    raise InputError("must be an I²C address such as 0x48, or on SPI the chip select: 0 or 1.")


def _input(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(r"voltage\d+(-voltage\d+)?", value):
        return value
    raise InputError('must be as "voltage0" for A0, or as "voltage0-voltage1" for a difference.')


class IioBus(Bus):
    """The converters that the kernel has drivers for."""

    has_port = False
    is_shared = True

    path: str = key("The folder in which the kernel lists them.", "/sys/bus/iio/devices")

    @property
    def where(self) -> str:
        return self.path


class IioDevice(Device):
    """One converter."""

    unused_keys = ("profile", "every")

    chip: Annotated[str, Field(min_length=1)] = key('Its name, as in "ads1115" or "mcp3008".')
    address: Annotated[int, Parsed(_address, {"type": ["integer", "string"]})] | None = key(
        "Its I²C address, or its SPI chip select. It tells two of a kind apart.", None
    )
    reference: Annotated[float, between("0.1 V", "12 V")] | None = key(
        "The voltage at its VREF pin, for a converter that has no reference of its own.", None
    )
    supply: Annotated[float, between("1 V", "12 V")] | None = key(
        "Its supply voltage. An input above that reads too low, and so counts as clipped.", None
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self.refuse(*self.unused_keys, because="a converter")


class IioChannel(Channel):
    """The voltage at one input, or the current through a resistor there."""

    unused_keys: ClassVar[tuple[str, ...]] = ("terminal", "type")

    input: Annotated[str, Parsed(_input, {"type": "string"})] = key(
        'Its input: "voltage0", or "voltage0-voltage1" for a difference.'
    )
    shunt: Annotated[float, Parsed(_resistance, {"type": "string"})] | None = key(
        'The resistor that turns a current into that voltage, as in "150 ohm".', None
    )

    @property
    def native_unit(self) -> Unit:
        return MILLIAMPERE if self.shunt else VOLT

    def native_of(self, volts: float) -> float:
        return MILLIAMPERE.from_si(volts / self.shunt) if self.shunt else volts

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self.refuse(*self.unused_keys, because="a converter")
        is_loop = self.signal is not None and self.signal.unit.measures_like(MILLIAMPERE)
        if is_loop:
            self.need("shunt", because="a current at a voltage input")
        elif self.signal:
            self.refuse("shunt", because="a signal in volts")
        elif not (fits(self, self.native_unit) and self._can_span_its_range):
            raise WrongKeyError(
                "input",
                f"gives {self.native_unit.symbol}. Add the transmitter's signal and range, or a "
                f"scale, which is what 1 {self.native_unit.symbol} means.",
            )
        elif self._has_ambiguous_scale:
            raise WrongKeyError(
                "scale",
                "could mean two things. Give a transmitter's signal and range, or else a unit.",
            )
        return self

    @property
    def _can_span_its_range(self) -> bool:
        """A range of "0..20 A" with no signal is not that of the current through the shunt."""
        if self.range is None or self.scale:
            return True
        return self.range.unit.to_si(self.range.high) * (self.shunt or 1.0) <= _MOST_VOLTS

    @property
    def _has_ambiguous_scale(self) -> bool:
        """With a shunt, "1 A" may ask for amperes, or say that 1 mA means 1 A."""
        scale = self.scale
        if scale is None or scale.number != 1:
            return False
        return scale.unit.measures_like(self.native_unit) and scale.unit != self.native_unit


IioWiring = Wiring[IioBus, IioDevice, IioChannel, Output]
