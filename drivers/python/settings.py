"""The keys that a device with a class of the user's adds to a rig file."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from daq.buses import Bus, Channel, Device, Duration, Output, Wiring, between, key
from daq.errors import InputError

# A float32 has seven digits.
_ROUNDING = 1e-6


def _driver(text: str) -> str:
    source, _, name = text.rpartition(":")
    is_module = re.fullmatch(r"[^\W\d]\w*(\.[^\W\d]\w*)*", source)
    if not (name.isidentifier() and source.isprintable() and (is_module or source.endswith(".py"))):
        raise InputError('must name a class, as in "balance.py:Balance" or "module:Class".')
    return text


class PythonBus(Bus):
    """Devices that are read by classes of your own."""

    has_port = False


class PythonDevice(Device):
    """A device that a class reads."""

    unused_keys = ("profile",)

    driver: Annotated[str, AfterValidator(_driver)] = key(
        'Its class: "file.py:Class" beside the rig file, or "module:Class".'
    )
    settings: dict[str, Any] = key("The keywords that the class is made with.", {})
    timeout: Annotated[float, between("10 ms", "10 min")] = key(
        "A call that takes longer counts as hung, and the class is made anew.", "5 s"
    )
    stale_after: Duration = key("A reading that is older than this counts as missing.", "2 s")

    @property
    def file(self) -> str | None:
        """None if its class is in a module."""
        source = self.driver.rpartition(":")[0]
        return source if source.endswith(".py") else None

    @property
    def oldest_reading(self) -> float:
        return super().oldest_reading + self.stale_after


class PythonChannel(Channel):
    """One of the numbers that a class gives."""

    unused_keys: ClassVar[tuple[str, ...]] = ("terminal", "type")

    field: Annotated[str, Field(min_length=1)] | None = key(
        "Its key in what read() gives. Otherwise it is the channel's name.", None
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self.refuse("terminal", "type", because="a Python class")


class PythonOutput(Output, PythonChannel):
    """Something that a class sets with write(), and shows in read()."""

    unused_keys = (*Output.unused_keys, "terminal", "type")

    @property
    def count_tolerance(self) -> float:
        if self.tolerance or self.is_switch:
            return super().count_tolerance
        ends = (self.limits.low, self.limits.high)
        return _ROUNDING * max(abs(self.count_for(end)) for end in ends)


PythonWiring = Wiring[PythonBus, PythonDevice, PythonChannel, PythonOutput]
