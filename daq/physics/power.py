"""Power from the mains, through the shaft, to the liquid."""

import math
from dataclasses import dataclass

import numpy as np

from daq.physics import Values

# A table of efficiencies is still used this far beyond its first and last load.
_BEYOND_THE_TABLE = 0.1


@dataclass(frozen=True)
class ElectricalMethod:
    """A way to measure electrical power: `factor` times the product of the channels."""

    channels: tuple[str, ...]
    factor: float
    title: str


_WITHOUT_PHASE = ("motor_voltage", "motor_current")
_WITH_PHASE = (*_WITHOUT_PHASE, "power_factor")
ELECTRICAL_METHODS = {
    "voltage_current": ElectricalMethod(
        _WITHOUT_PHASE, 1.0, "U·I, which is not a three-phase motor's real power"
    ),
    "single_phase": ElectricalMethod(_WITH_PHASE, 1.0, "U·I·cos φ"),
    "three_phase": ElectricalMethod(_WITH_PHASE, math.sqrt(3), "√3·U·I·cos φ, U between lines"),
    "meter": ElectricalMethod(("electrical_power",), 1.0, "a power meter's reading"),
}


@dataclass(frozen=True)
class MotorEfficiency:
    """One efficiency, or one for each of the `loads`, which are shaft powers in W, rising."""

    efficiencies: tuple[float, ...]
    loads: tuple[float, ...] = ()

    @property
    def electrical_powers(self) -> list[float]:
        """What the motor takes at each load."""
        return [load / share for load, share in zip(self.loads, self.efficiencies, strict=False)]

    def at(self, electrical_power: float) -> float:
        """The efficiency while the motor takes this power. NaN well outside the table.

        >>> MotorEfficiency((0.5, 0.75), loads=(500.0, 1500.0)).at(1500.0)
        0.625
        """
        if not self.loads:
            return self.efficiencies[0]
        powers = self.electrical_powers
        lowest = powers[0] * (1 - _BEYOND_THE_TABLE)
        highest = powers[-1] * (1 + _BEYOND_THE_TABLE)
        if not lowest <= electrical_power <= highest:
            return math.nan
        return float(np.interp(electrical_power, powers, self.efficiencies))


def hydraulic_power(flow: Values, head: Values, *, density: float, gravity: float) -> Values:
    """Power given to the liquid, P = ρ·g·Q·H, in W.

    >>> round(hydraulic_power(0.02, 50.0, density=1000.0, gravity=9.81))
    9810
    """
    return density * gravity * flow * head


def shaft_power(speed: Values, torque: Values) -> Values:
    """P = 2π·n·M, in W, with n in revolutions a second.

    >>> round(shaft_power(1500 / 60, 10.0))
    1571
    """
    return 2 * math.pi * speed * torque
