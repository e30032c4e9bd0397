"""The two-stage pump of the HTL Wien 10 lab, from its readings of 2008."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# All in SI. FAST and SLOW are the two measured speeds, and the rest holds at FAST.
FAST = 2805 / 60
SLOW = 2015 / 60
SHUTOFF_HEAD = 103.0
MAX_FLOW = 185 / 3600
BEST_FLOW = 110 / 3600
VOLTAGE = 660.0

# Below this speed in 1/s, the pump stands still.
STANDSTILL = 1e-3
# Past the last reading the cubics mean nothing.
_LARGEST_FLOW_PER_SPEED = 1.2 * MAX_FLOW / FAST

# Cavitation is assumed, not measured. At the best point the two parts of NPSH3 add up to 4 m.
_NPSH3_FROM_SPEED = 2.0
_NPSH3_FROM_FLOW = 2.0
_LOSS_AT_NPSH3 = 0.03
_LOSS_STEEPNESS = 12
_SMALLEST_NPSH = 0.01


class _Reading(NamedTuple):
    flow_m3h: float
    head_m: float
    current_a: float


_MEASURED = {
    FAST: [
        _Reading(0.0, 102.98, 46),
        _Reading(76.96, 92.79, 66),
        _Reading(110.50, 80.56, 74),
        _Reading(128.16, 69.34, 78),
        _Reading(140.99, 59.15, 79),
        _Reading(154.28, 47.94, 80),
        _Reading(164.76, 35.71, 80),
        _Reading(166.95, 24.49, 79),
        _Reading(177.50, 13.28, 75),
        _Reading(182.94, 2.27, 76),
    ],
    SLOW: [
        _Reading(0.0, 53.65, 30),
        _Reading(52.90, 46.51, 42),
        _Reading(81.77, 39.78, 45),
        _Reading(95.12, 33.67, 47),
        _Reading(108.00, 26.94, 48),
        _Reading(117.97, 21.23, 49),
        _Reading(128.87, 14.30, 48),
        _Reading(136.13, 8.59, 48),
        _Reading(150.46, 2.27, 48),
    ],
}


@dataclass(frozen=True)
class _Characteristic:
    """A quantity as a function of flow and speed, from one cubic for each measured speed.

    A cubic gives value/nᵉ against Q/n, the form in which the affinity laws make speeds comparable.
    """

    speed_exponent: int
    slow_cubic: list[float]
    fast_cubic: list[float]

    def at(self, flow: float, speed: float) -> float:
        """The value at a flow and a speed. Between the measured speeds, the cubics are blended."""
        if speed < STANDSTILL:
            return 0.0
        share_of_fast = min(max((speed - SLOW) / (FAST - SLOW), 0.0), 1.0)
        flow_per_speed = min(flow / speed, _LARGEST_FLOW_PER_SPEED)
        value = 0.0
        # Horner's method, on the blended coefficients.
        for slow, fast in zip(self.slow_cubic, self.fast_cubic, strict=True):
            value = value * flow_per_speed + slow + share_of_fast * (fast - slow)
        return value * speed**self.speed_exponent


def _fit(value_of: Callable[[_Reading], float], speed_exponent: int) -> _Characteristic:
    """The characteristic of one column of the readings."""

    def cubic(speed: float) -> list[float]:
        flows = np.array([reading.flow_m3h for reading in _MEASURED[speed]]) / 3600
        values = np.array([value_of(reading) for reading in _MEASURED[speed]])
        coefficients = np.polyfit(flows / speed, values / speed**speed_exponent, 3)
        return [float(coefficient) for coefficient in coefficients]

    return _Characteristic(speed_exponent, cubic(SLOW), cubic(FAST))


_HEAD = _fit(lambda reading: reading.head_m, speed_exponent=2)
_CURRENT = _fit(lambda reading: reading.current_a, speed_exponent=3)


def head(flow: float, speed: float) -> float:
    """Head in m, at a flow in m³/s and a speed in 1/s."""
    return _HEAD.at(flow, speed)


def npsh3(flow: float, speed: float) -> float:
    """NPSH in m at which the first stage loses 3 % of its head."""
    return _NPSH3_FROM_SPEED * (speed / FAST) ** 2 + _NPSH3_FROM_FLOW * (flow / BEST_FLOW) ** 2


def cavitation_loss(npsh: float, required: float) -> float:
    """The share of the first stage's head that is lost. Past 1 it chokes the later stages too."""
    return _LOSS_AT_NPSH3 * (required / max(npsh, _SMALLEST_NPSH)) ** _LOSS_STEEPNESS


def electrical_power(flow: float, speed: float) -> float:
    """U·I in W."""
    return VOLTAGE * _CURRENT.at(flow, speed)
