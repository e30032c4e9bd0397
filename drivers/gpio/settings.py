"""The keys that GPIO pins add to a rig file."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from daq.buses import Bus, Channel, Device, Output, Wiring, WrongKeyError, key
from daq.physics.units import Kind, find_unit
from drivers.native_unit import fits

HERTZ = find_unit("Hz")

Pin = Annotated[int, Field(ge=0, le=511)]
_PIN = "Its GPIO number (BCM), which is not its place on the header."


class GpioBus(Bus):
    """The pins of one GPIO chip."""

    # The kernel gives each pin to one process, so two rigs can share a header.
    has_port = False

    chip: Annotated[str, Field(min_length=1)] | None = key(
        "The chip's label. Without it, it is the Raspberry Pi's header.", None
    )

    @property
    def where(self) -> str:
        return self.chip or "GPIO header"


class GpioDevice(Device):
    """Whatever is wired to some pins."""

    unused_keys = ("profile", "every")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self.refuse(*self.unused_keys, because="pins")


class PulseChannel(Channel):
    """The rate of the pulses on a pin."""

    unused_keys: ClassVar[tuple[str, ...]] = ("terminal", "type", "signal", "square_root")

    pin: Pin = key(_PIN)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self.refuse(*self.unused_keys, because="a pin, which gives a pulse rate")
        if self.value_unit.kind is Kind.VOLUME:
            raise WrongKeyError("pin", "gives a pulse rate, and no total. Read it as the flow.")
        if not fits(self, HERTZ):
            raise WrongKeyError(
                "pin",
                "gives a pulse rate in Hz. Add pulses_per_litre for a flow, or else a scale, "
                "which is what 1 Hz means.",
            )
        scale = self.scale
        if scale and scale.unit.measures_like(HERTZ) and scale.number != 1:
            raise WrongKeyError("scale", "is not needed for a speed. Use pulses_per_revolution.")
        return self


class RelayOutput(Output):
    """A switch that is the level of a pin."""

    unused_keys = (*Output.unused_keys, "terminal", "type", "offset")

    pin: Pin = key(_PIN)
    active_low: bool = key("Whether a low level switches it on, as on many relay boards.", False)

    @property
    def is_switch(self) -> bool:
        return True

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        return self.refuse("terminal", "type", "offset", because="a pin")


GpioWiring = Wiring[GpioBus, GpioDevice, PulseChannel, RelayOutput]
