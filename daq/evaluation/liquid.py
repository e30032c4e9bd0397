"""The liquid's properties: the rig file's, or else water's at the measured temperature."""

import math
from typing import NamedTuple

from daq.physics import water
from daq.physics.quantities import parse_quantity
from daq.rig.bench import DENSITIES
from daq.rig.model import Rig

ROOM_TEMPERATURE = 293.15
LIGHTEST, HEAVIEST = (parse_quantity(text).si for text in DENSITIES)


class Liquid(NamedTuple):
    """SI values. One that depends on a failed thermometer is NaN."""

    density: float
    viscosity: float
    vapour_pressure: float


def water_temperature(rig: Rig, kelvin: float | None) -> float | None:
    """The temperature that water's properties are taken at. None if its channel has failed."""
    if "water_temperature" not in rig.channels:
        return ROOM_TEMPERATURE
    if kelvin is not None and water.COLDEST <= kelvin <= water.HOTTEST:
        return kelvin
    return None


def density_at(rig: Rig, kelvin: float | None) -> float | None:
    if rig.fluid.density:
        return rig.fluid.density
    temperature = water_temperature(rig, kelvin)
    return None if temperature is None else water.density(temperature)


def density_of(rig: Rig, kelvin: float | None, measured: float | None) -> float | None:
    """The `measured` density on a rig that has that channel, and else that of `density_at`."""
    if "density" not in rig.roles:
        return density_at(rig, kelvin)
    if measured is not None and LIGHTEST <= measured <= HEAVIEST:
        return measured
    return None


def liquid_of(rig: Rig, kelvin: float | None, measured_density: float | None) -> Liquid:
    """The liquid at a measured temperature."""
    temperature = water_temperature(rig, kelvin) or math.nan
    vapour_pressure = rig.fluid.vapour_pressure
    if vapour_pressure is None:
        vapour_pressure = water.vapour_pressure(temperature)
    return Liquid(
        density=density_of(rig, kelvin, measured_density) or math.nan,
        viscosity=rig.fluid.viscosity or water.viscosity(temperature),
        vapour_pressure=vapour_pressure,
    )
