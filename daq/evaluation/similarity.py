"""Results as they would be at another speed or density."""

from dataclasses import dataclass
from typing import assert_never

from daq.evaluation.results import Outcome, Results
from daq.rig.results import Affinity, Result

# The motor's losses do not follow the affinity laws.
ELECTRICAL_HOLDS_WITHIN = 0.2


def electrical_holds(*ratios: float) -> bool:
    return all(abs(ratio - 1) <= ELECTRICAL_HOLDS_WITHIN + 1e-9 for ratio in ratios)


def _factors(speed_ratio: float, density_ratio: float) -> dict[str, float]:
    """What each result is multiplied by. Those left out cannot be known after the change."""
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
    """The speed and density that results are stated for. None is "as measured"."""

    speed_rpm: float | None = None
    density: float | None = None

    def __str__(self) -> str:
        parts = ((self.speed_rpm, "rpm"), (self.density, "kg/m³"))
        return " and ".join(f"{value:g} {unit}" for value, unit in parts if value)

    def convert(self, outcome: Outcome, set_speed_rpm: float | None) -> Results:
        """Apply the affinity laws. A point whose own speed is not known loses its results."""
        if self.speed_rpm is None and self.density is None:
            return outcome.results
        speed = outcome.results.speed_rpm
        speed = (set_speed_rpm or 0.0) if speed is None else speed
        if (self.speed_rpm and speed <= 0) or (self.density and not outcome.density):
            return Results()
        factors = _factors(
            self.speed_rpm / speed if self.speed_rpm else 1.0,
            self.density / outcome.density if self.density and outcome.density else 1.0,
        )
        known = outcome.results.to_json().items()
        scaled = {name: v * factors[name] for name, v in known if name in factors and v is not None}
        return Results(**scaled | ({"speed_rpm": self.speed_rpm} if self.speed_rpm else {}))
