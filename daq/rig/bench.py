"""The sections that describe the pump, the liquid, the place and the way of taking readings."""

from typing import Annotated

from pydantic import Field

from daq.physics.curves import FitKind
from daq.physics.units import Kind, Unit
from daq.rig.fields import Diameter, Duration, Share, between, key, one_of, unit_of
from daq.rig.toml_file import Section

RATES = ("0.001 Hz", "10 kHz")
DENSITIES = ("300 kg/m3", "20000 kg/m3")


class Pump(Section):
    """The pump under test."""

    model: str = key("Its name in the report.", "")
    stages: Annotated[int, Field(ge=1, le=1000)] = key("How many stages it has.", 1)
    impeller_diameter: Diameter | None = key("The impeller's diameter, for the report.", None)


class Fluid(Section):
    """The liquid. What is left out is water's, at `water_temperature` or else at 20 °C."""

    density: Annotated[float, between(*DENSITIES)] | None = key("Its density.", None)
    viscosity: Annotated[float, between("0.01 mPa.s", "100 Pa.s")] | None = key(
        "Its dynamic viscosity.", None
    )
    vapour_pressure: Annotated[float, between("0 Pa", "100 bar")] | None = key(
        "Its vapour pressure, for NPSH.", None
    )


class Site(Section):
    """The place where the rig stands."""

    gravity: Annotated[float, between("9.7 m/s2", "10 m/s2")] = key(
        "The local acceleration of gravity.", "9.81 m/s2"
    )
    atmospheric_pressure: Annotated[float, between("400 mbar", "1300 mbar")] = key(
        "The air pressure, unless a channel measures it.", "1013.25 mbar"
    )


class Acquisition(Section):
    """How the devices are read."""

    rate: Annotated[float, between(*RATES)] = key("Scans a second.", "10 Hz")


class Steady(Section):
    """When the readings are steady enough for a point."""

    window: Annotated[float, between("10 ms", "1 h")] = key(
        "The time that a point is averaged over.", "5 s"
    )
    timeout: Duration = key("After this time a point is taken anyway, and flagged.", "60 s")
    drift: Share = key("How far a reading may drift within the window.", "1 %")
    fluctuation: Share = key("How far a reading may swing within the window.", "3 %")


class Curves(Section):
    """How the curves are drawn through the points."""

    fit: Annotated[str, one_of(["auto", *(kind.value for kind in FitKind)])] = key(
        "The kind of fit. With auto it is a polynomial only where that follows the points.", "auto"
    )

    @property
    def kind(self) -> FitKind | None:
        """None if the points decide."""
        return None if self.fit == "auto" else FitKind(self.fit)


class SafetyKeys(Section):
    """How hard pumpdaq tries to leave the rig safe."""

    keep_trying: Annotated[float, between("0 s", "24 h")] = key(
        "How long an unconfirmed safe state is written again before pumpdaq gives up.", "60 s"
    )


class Display(Section):
    """The units that people are shown. Files keep their own."""

    flow: Annotated[Unit, unit_of(Kind.FLOW, Kind.MASS_FLOW)] = key("The unit of flow.", "m3/h")
    head: Annotated[Unit, unit_of(Kind.LENGTH, Kind.PRESSURE)] = key("The unit of head.", "m")
    power: Annotated[Unit, unit_of(Kind.POWER)] = key("The unit of power.", "kW")


class SimulatedPump(Section):
    """The simulated pump. What is left out is the HTL pump's, shrunk to fit the rig's ranges."""

    seed: int = key("The seed of the noise and the faults.", 1)
    speed: Annotated[float, between("50 rpm", "60000 rpm")] | None = key("Its rated speed.", None)
    max_flow: Annotated[float, between("1 l/h", "100 m3/s")] | None = key(
        "Its flow with the throttle open.", None
    )
    shutoff_head: Annotated[float, between("0.01 m", "10000 m")] | None = key(
        "Its head with the throttle shut.", None
    )
    noise: Annotated[float, between("0 %", "10000 %")] = key(
        "The noise, as a share of the usual.", "100 %"
    )
