"""Flow through a differential-pressure meter (DIN 1952, continued as ISO 5167).

A new kind of meter is one more row in STANDARDS.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from daq.physics import Values

_MOST_ITERATIONS = 50
_CONVERGED_WITHIN = 1e-12


class Limits(NamedTuple):
    """The range of one figure that the standard covers, with both its ends."""

    low: float
    high: float = math.inf


def area(diameter: float) -> float:
    """The cross-section of a round pipe, A = πd²/4, in m².

    >>> round(area(0.2), 6)
    0.031416
    """
    return math.pi * diameter**2 / 4


def flow_from_dp(
    dp: Values, *, pipe_diameter: float, throat_diameter: float, coefficient: float, density: float
) -> Values:
    """Q = C·E·(πd²/4)·√(2Δp/ρ) with E = 1/√(1 − β⁴), in m³/s, for a liquid and Δp ≥ 0.

    >>> round(3600 * flow_from_dp(50937.5, pipe_diameter=0.124, throat_diameter=0.052,
    ...                           coefficient=0.9818, density=1000.0), 2)
    76.96
    """
    approach = 1 / math.sqrt(1 - (throat_diameter / pipe_diameter) ** 4)
    velocity: Values = (2 * dp / density) ** 0.5
    return coefficient * approach * area(throat_diameter) * velocity


@dataclass(frozen=True)
class Meter:
    """A meter as built. `coefficient` is its own, where it has been calibrated."""

    method: str
    pipe_diameter: float
    throat_diameter: float
    coefficient: float | None = None
    taps: str = "corner"

    @property
    def beta(self) -> float:
        """The diameter ratio, β = d/D."""
        return self.throat_diameter / self.pipe_diameter

    @property
    def standard(self) -> "Standard":
        return STANDARDS[self.method]

    def reynolds(self, flow: float, density: float, viscosity: float) -> float:
        """The pipe's Reynolds number, Re = c·D·ρ/μ with c = Q/A.

        >>> round(Meter("orifice", 0.1, 0.05).reynolds(0.01, density=1000.0, viscosity=0.001))
        127324
        """
        return flow / area(self.pipe_diameter) * self.pipe_diameter * density / viscosity

    def coefficient_at(self, reynolds: float) -> float:
        """The discharge coefficient C: the meter's own, or else the standard's.

        A venturi nozzle has C = 0.9858 − 0.196·β^4.5.

        >>> round(Meter("venturi_nozzle", 0.2, 0.1).coefficient_at(1e6), 4)
        0.9771
        """
        # Far below their range the standard's equations run away, even to a negative C.
        lowest = self.standard.reynolds(self).low / 10
        return self.coefficient or self.standard.coefficient(self, max(reynolds, lowest))

    def flow(self, dp: float, density: float, viscosity: float) -> float:
        """Flow in m³/s. C depends on the flow itself, so the two are iterated."""
        ideal = flow_from_dp(
            dp,
            pipe_diameter=self.pipe_diameter,
            throat_diameter=self.throat_diameter,
            coefficient=1.0,
            density=density,
        )
        flow = ideal
        for _ in range(_MOST_ITERATIONS):
            previous = flow
            flow = ideal * self.coefficient_at(self.reynolds(flow, density, viscosity))
            if math.isclose(flow, previous, rel_tol=_CONVERGED_WITHIN):
                break
        return flow

    def breaches(self, reynolds: float | None = None) -> list[str]:
        """The standard's limits that this meter is outside of, in words."""
        standard = self.standard
        checks = [
            ("pipe diameter in mm", self.pipe_diameter * 1000, standard.pipe_mm),
            ("throat diameter in mm", self.throat_diameter * 1000, standard.throat_mm),
            ("diameter ratio", self.beta, standard.beta),
        ]
        if reynolds is not None:
            checks.append(("Reynolds number", reynolds, standard.reynolds(self)))
        found = []
        for name, value, limits in checks:
            # Rounded, so that a meter built exactly to a limit is within it.
            if limits.low <= round(value, 9) <= limits.high:
                continue
            if value < limits.low:
                found.append(f"the {name} is {value:.3g}, below {limits.low:g}")
            else:
                found.append(f"the {name} is {value:.3g}, over {limits.high:g}")
        return found


@dataclass(frozen=True)
class Standard:
    """What the standard says of one kind of meter."""

    title: str
    pipe_mm: Limits
    throat_mm: Limits
    beta: Limits
    reynolds: Callable[[Meter], Limits]
    # C, from the meter and the Reynolds number.
    coefficient: Callable[[Meter, float], float]
    # U(C)/C at 95 %, from β.
    uncertainty: Callable[[float], float]


def _fluids_arguments(meter: Meter, reynolds: float) -> dict[str, float]:
    """A meter as `fluids` takes it. That derives Re from a mass flow, so one is chosen to fit."""
    mass_flow = reynolds * math.pi * meter.pipe_diameter / 4
    return {
        "D": meter.pipe_diameter,
        "Do": meter.throat_diameter,
        "rho": 1.0,
        "mu": 1.0,
        "m": mass_flow,
    }


def _isa_coefficient(meter: Meter, reynolds: float) -> float:
    from fluids.flow_meter import C_ISA_1932_nozzle

    return float(C_ISA_1932_nozzle(**_fluids_arguments(meter, reynolds)))


def _orifice_coefficient(meter: Meter, reynolds: float) -> float:
    from fluids.flow_meter import C_Reader_Harris_Gallagher

    taps = "D" if meter.taps == "radius" else meter.taps
    return float(C_Reader_Harris_Gallagher(**_fluids_arguments(meter, reynolds), taps=taps))


def _orifice_reynolds(meter: Meter) -> Limits:
    if meter.taps == "flange":
        return Limits(low=max(5000, 170_000 * meter.beta**2 * meter.pipe_diameter))
    if meter.beta > 0.56:
        return Limits(low=16000 * meter.beta**2)
    return Limits(low=5000)


def _orifice_uncertainty(beta: float) -> float:
    if beta < 0.2:
        return (0.7 - beta) / 100
    return max(0.5, 1.667 * beta - 0.5) / 100


STANDARDS = {
    "venturi_nozzle": Standard(
        title="venturi nozzle",
        pipe_mm=Limits(65, 500),
        throat_mm=Limits(low=50),
        beta=Limits(0.316, 0.775),
        reynolds=lambda _: Limits(1.5e5, 2e6),
        coefficient=lambda meter, _: 0.9858 - 0.196 * meter.beta**4.5,
        uncertainty=lambda beta: (1.2 + 1.5 * beta**4) / 100,
    ),
    "venturi_tube": Standard(
        title="machined venturi tube",
        pipe_mm=Limits(50, 250),
        throat_mm=Limits(low=0),
        beta=Limits(0.4, 0.75),
        reynolds=lambda _: Limits(2e5, 1e6),
        coefficient=lambda _meter, _reynolds: 0.995,
        uncertainty=lambda _: 0.01,
    ),
    "isa_nozzle": Standard(
        title="ISA 1932 nozzle",
        pipe_mm=Limits(50, 500),
        throat_mm=Limits(low=0),
        beta=Limits(0.3, 0.8),
        reynolds=lambda meter: Limits(7e4 if meter.beta < 0.44 else 2e4, 1e7),
        coefficient=_isa_coefficient,
        uncertainty=lambda beta: max(0.8, 2 * beta - 0.4) / 100,
    ),
    "orifice": Standard(
        title="orifice plate",
        pipe_mm=Limits(50, 1000),
        throat_mm=Limits(low=12.5),
        beta=Limits(0.1, 0.75),
        reynolds=_orifice_reynolds,
        coefficient=_orifice_coefficient,
        uncertainty=_orifice_uncertainty,
    ),
}
