"""Results as they would be at another speed or density."""

from dataclasses import dataclass
from typing import assert_never

from daq.evaluation.results import Outcome, Results
from daq.rig.results import Affinity, Result

# The motor's losses do not follow the affinity laws.
ELECTRICAL_HOLDS_WITHIN = 0.2
_ROUNDING = 1e-9


def electrical_holds(*ratios: float) -> bool:
    """Whether changes of speed or density by these ratios are small enough to convert power."""
    return all(abs(ratio - 1) <= ELECTRICAL_HOLDS_WITHIN + _ROUNDING for ratio in ratios)


def _factors(speed_ratio: float, density_ratio: float) -> dict[str, float]:
    """What each result is multiplied by. Those left out cannot be known after the change.

    Q ∝ n, H ∝ n² and P ∝ ρ·n³.

    >>> factors = _factors(2.0, 1.5)
    >>> factors["flow_m3h"], factors["head_m"], factors["shaft_power_w"]
    (2.0, 4.0, 12.0)
    """
    factors = {}
    for result in Result:
        declared = result.declared
        if _converts(declared.affinity, speed_ratio, density_ratio):
            by_speed = speed_ratio**declared.speed_exponent
            factors[result.key] = by_speed * density_ratio**declared.density_exponent
    return factors


def _converts(affinity: Affinity, speed_ratio: float, density_ratio: float) -> bool:
    match affinity:
        case Affinity.HOLDS:
            return True
        case Affinity.HOLDS_NEARBY:
            return electrical_holds(speed_ratio, density_ratio)
        case Affinity.DOES_NOT_HOLD:
            return speed_ratio == density_ratio == 1
        case _:
            assert_never(affinity)


@dataclass(frozen=True)
class Basis:
    """The speed and density that results are stated for. None is "as measured".

    A speed that `is_curves_own` was not asked for: it is the middle one of a curve's points.
    """

    speed_rpm: float | None = None
    density: float | None = None
    is_curves_own: bool = False

    def __str__(self) -> str:
        parts = ((self.speed_rpm, "rpm"), (self.density, "kg/m³"))
        return " and ".join(f"{value:g} {unit}" for value, unit in parts if value)

    def convert(self, outcome: Outcome, set_speed_rpm: float | None) -> Results:
        """Apply the affinity laws. A point whose own speed is not known loses its results."""
        if self.speed_rpm is None and self.density is None:
            return outcome.results
        speed_ratio = self._speed_ratio(outcome.results.speed_rpm, set_speed_rpm)
        density_ratio = self._density_ratio(outcome.density)
        if speed_ratio is None or density_ratio is None:
            return Results()
        converted = _scaled(outcome.results, _factors(speed_ratio, density_ratio))
        if self.speed_rpm:
            converted[Result.SPEED.key] = self.speed_rpm
        return Results(**converted)

    def _speed_ratio(self, measured_rpm: float | None, set_rpm: float | None) -> float | None:
        if not self.speed_rpm:
            return 1.0
        own_rpm = set_rpm if measured_rpm is None else measured_rpm
        if own_rpm is None or own_rpm <= 0:
            return None
        return self.speed_rpm / own_rpm

    def _density_ratio(self, own_density: float | None) -> float | None:
        if not self.density:
            return 1.0
        return self.density / own_density if own_density else None


def _scaled(results: Results, factors: dict[str, float]) -> dict[str, float]:
    values = results.to_json()
    scaled = {}
    for key, factor in factors.items():
        value = values[key]
        if value is not None:
            scaled[key] = value * factor
    return scaled
