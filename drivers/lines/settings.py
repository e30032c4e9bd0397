"""The keys that a device that sends lines adds to a rig file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from daq.buses import Channel, Device, Duration, Output, Wiring, key
from daq.errors import InputError
from daq.rig.fields import Parsed
from drivers.link_settings import SerialBus


def _field(value: object) -> int | str:
    if type(value) is int and value >= 1:
        return value
    if isinstance(value, str) and value.strip():
        return value
    raise InputError('must be a position from 1, or a label such as "RPM".')


FieldName = Annotated[int | str, Parsed(_field, {"type": ["integer", "string"], "minimum": 1})]


class SerialLinesBus(SerialBus):
    """A serial port on which a device sends lines of text."""

    unused_keys = ("timeout", "echo")

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self.refuse_echo()


class LineDevice(Device):
    """A device that sends lines of text."""

    unused_keys = ("unit_id", "profile", "every")

    unit_id: Annotated[int, Field(ge=1, le=247)] = key("Has no effect on this protocol.", 1)
    stale_after: Duration = key("A reading that is older than this counts as missing.", "2 s")


class LineChannel(Channel):
    """One number on a device's lines."""

    unused_keys = ("terminal", "type", "end_stops")

    field: FieldName = key('Its position on the line, from 1, or its label, such as "RPM".', 1)

    @model_validator(mode="after")
    def _check_field(self) -> Self:
        return self.refuse(*self.unused_keys, because="a device that sends lines")


LineWiring = Wiring[SerialLinesBus, LineDevice, LineChannel, Output]
