"""The keys that a 1-Wire thermometer adds to a rig file."""

import re
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from daq.buses import Bus, Channel, Device, Output, Wiring, WrongKeyError, key
from daq.errors import InputError
from daq.physics.units import find_unit
from daq.rig.fields import Parsed

CELSIUS = find_unit("degC")
# The thermometers of a bus may have to take turns, at 0.8 s each.
_STALE_AFTER = 5.0


def _id(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(r"[0-9a-f]{2}-[0-9a-f]{12}", value.lower()):
        return value.lower()
    raise InputError('must be an id such as "28-0316a279d0ff". `pumpdaq scan` lists them.')


class OneWireBus(Bus):
    """The thermometers that the kernel finds."""

    has_port = False
    is_shared = True

    path: str = key("The folder in which the kernel lists them.", "/sys/bus/w1/devices")

    @property
    def where(self) -> str:
        return self.path


class OneWireDevice(Device):
    """One thermometer."""

    unused_keys = ("profile",)

    id: Annotated[str, Parsed(_id, {"type": "string"})] | None = key(
        "Its id. The only thermometer on a computer needs none.", None
    )

    @property
    def oldest_reading(self) -> float:
        return super().oldest_reading + _STALE_AFTER


class TemperatureChannel(Channel):
    """What a thermometer measures."""

    unused_keys: ClassVar[tuple[str, ...]] = ("terminal", "type", "signal", "square_root")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self.refuse(*self.unused_keys, because="a thermometer")
        if not self.raw_unit.measures_like(CELSIUS):
            raise WrongKeyError("device", "is a thermometer. Give this channel a unit such as °C.")
        if self.scale and self.scale.number != 1:
            raise WrongKeyError("scale", "is not needed for a thermometer. Remove it.")
        return self


OneWireWiring = Wiring[OneWireBus, OneWireDevice, TemperatureChannel, Output]
