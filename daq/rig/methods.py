"""The sections that say how flow, head and power are measured.

Each method is one model. A new one joins its union, and then fails the type check until every
`match` on that union knows it.
"""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from daq.physics.flow import STANDARDS, Meter
from daq.physics.power import ELECTRICAL_METHODS
from daq.physics.quantities import Quantity
from daq.physics.units import Kind
from daq.rig.fields import Diameter, Height, Share, between, key, one_of, quantity_of
from daq.rig.motor import MotorAccuracy, MotorEfficiencyKey
from daq.rig.toml_file import Section, WrongKeyError
from daq.rig.unions import ChosenBy

_LARGEST_DIAMETER_RATIO = 0.95
# The channel that each of these methods reads.
_TOTALS = {"volume": "volume", "weighing": "mass"}

Cutoff = Annotated[Quantity, quantity_of(Kind.PRESSURE, Kind.FLOW, Kind.RATIO)]


def _check_cutoff(cutoff: Quantity | None, kind: Kind) -> None:
    if cutoff and (cutoff.number < 0 or cutoff.unit.kind not in (kind, Kind.RATIO)):
        raise WrongKeyError("cutoff", f"must be a {kind} or a percentage of span, from 0 up.")


class DirectFlow(Section):
    """A flow meter that gives the flow itself."""

    channel: ClassVar[str] = "flow"

    method: Literal["direct"] = key("How the flow is measured.")
    pipe_diameter: Diameter | None = key("The pipe's bore, for the report.", None)
    cutoff: Cutoff | None = key("Below this flow, or share of span, the flow is 0.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_cutoff(self.cutoff, Kind.FLOW)
        return self


class DifferentialFlow(Section):
    """A nozzle or venturi to ISO 5167, whose pressure difference gives the flow."""

    channel: ClassVar[str] = "flow_dp"

    method: Annotated[str, one_of(name for name in STANDARDS if name != "orifice")] = key(
        "How the flow is measured."
    )
    pipe_diameter: Diameter = key("The pipe's bore before the meter.")
    throat_diameter: Diameter = key("The bore of the meter's throat.")
    discharge_coefficient: Annotated[float, between("0.1", "1.2")] | None = key(
        "The meter's own, if it was calibrated. Otherwise the standard's is used.", None
    )
    discharge_coefficient_accuracy: Share | None = key(
        "The uncertainty of that at 95 %, from its certificate. Otherwise the standard's.", None
    )
    cutoff: Cutoff | None = key(
        "Below this Δp, or share of span, the flow is 0. Otherwise it is 0.1 % of span.", None
    )

    @cached_property
    def meter(self) -> Meter:
        return self._meter(taps="corner")

    def _meter(self, taps: str) -> Meter:
        return Meter(
            self.method, self.pipe_diameter, self.throat_diameter, self.discharge_coefficient, taps
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.meter.beta >= _LARGEST_DIAMETER_RATIO:
            raise WrongKeyError(
                "throat_diameter", "must be clearly smaller than pipe_diameter. Are they swapped?"
            )
        if self.discharge_coefficient_accuracy:
            self.need("discharge_coefficient", because="discharge_coefficient_accuracy")
        _check_cutoff(self.cutoff, Kind.PRESSURE)
        return self


class OrificeFlow(DifferentialFlow):
    """An orifice plate to ISO 5167."""

    method: Literal["orifice"] = key("How the flow is measured.")
    taps: Annotated[str, one_of(["corner", "flange", "radius"])] = key(
        "Where the pressure taps are.", "corner"
    )

    @cached_property
    def meter(self) -> Meter:
        return self._meter(self.taps)


class CollectedFlow(Section):
    """A total that is divided by its time: a counter, a balance, or a bucket and a stopwatch."""

    method: Annotated[str, one_of(_TOTALS)] = key("How the flow is measured.")
    pipe_diameter: Diameter | None = key("The pipe's bore, for the report.", None)
    cutoff: Annotated[Quantity, quantity_of(Kind.FLOW)] | None = key(
        "Below this flow, the flow is 0.", None
    )

    @property
    def channel(self) -> str:
        return _TOTALS[self.method]

    @property
    def is_weighed(self) -> bool:
        return self.method == "weighing"

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_cutoff(self.cutoff, Kind.FLOW)
        return self


Flow = Annotated[DifferentialFlow | OrificeFlow | DirectFlow | CollectedFlow, ChosenBy("method")]


class _Pipes(Section):
    """The heights and bores around the pump. Every method takes them, since NPSH needs them."""

    tank_level: Height | None = key("The height of the water in an open tank.", None)
    inlet_height: Height = key("The height of the inlet gauge.", "0 m")
    outlet_height: Height = key("The height of the outlet gauge.", "0 m")
    impeller_height: Height | None = key("The height for NPSH. Otherwise the inlet's.", None)
    inlet_diameter: Diameter | None = key("The pipe's bore at the inlet gauge.", None)
    outlet_diameter: Diameter | None = key("The pipe's bore at the outlet gauge.", None)


class _TwoTaps(_Pipes):
    """A head from a tap on each side of the pump."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.inlet_diameter or self.outlet_diameter:
            because = "the velocity head (give both diameters or neither)"
            self.need("inlet_diameter", "outlet_diameter", because=because)
        return self


class TankHead(_Pipes):
    """A gauge at the outlet. The inlet pressure follows from the level of an open tank."""

    channels: ClassVar[tuple[str, ...]] = ("outlet_pressure",)

    method: Literal["tank"] = key("How the head is measured.")


class GaugesHead(_TwoTaps):
    """A gauge at the inlet, and one at the outlet."""

    channels: ClassVar[tuple[str, ...]] = ("inlet_pressure", "outlet_pressure")

    method: Literal["gauges"] = key("How the head is measured.")


class DifferentialHead(_TwoTaps):
    """One cell that measures the pressure difference over the pump."""

    channels: ClassVar[tuple[str, ...]] = ("pump_dp",)

    method: Literal["differential"] = key("How the head is measured.")


class DirectHead(_Pipes):
    """A channel that gives the head itself."""

    channels: ClassVar[tuple[str, ...]] = ("head",)

    method: Literal["direct"] = key("How the head is measured.")


Head = Annotated[TankHead | GaugesHead | DifferentialHead | DirectHead, ChosenBy("method")]


class Power(Section):
    """How the motor's electrical power is measured. All its methods take the same keys."""

    method: Annotated[str, one_of(ELECTRICAL_METHODS)] = key("How the power is measured.")
    motor_efficiency: MotorEfficiencyKey | None = key(
        "Gives the shaft power on a rig with no torque. It may be a table over the shaft power.",
        None,
    )
    motor_efficiency_accuracy: MotorAccuracy | None = key(
        'Its limit of error: "2 %" is two points, and "2 % of reading" a share of it.', None
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.motor_efficiency_accuracy:
            self.need("motor_efficiency", because="motor_efficiency_accuracy")
        return self

    @property
    def channels(self) -> tuple[str, ...]:
        return ELECTRICAL_METHODS[self.method].channels
