"""The uncertainty of a point's results, after the GUM, at 95 % (k = 2)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from daq.evaluation.flow import uncertainty_of_method
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome, Results, compute, si_values
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.results import UNCERTAIN_KEYS

COVERAGE = 2.0
# The name of the flow meter's own share in a budget.
COEFFICIENT = "discharge_coefficient"
# An effect below this share of the result is only rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Budget:
    """A point's uncertainties, by the result's key. None where nothing is known.

    `largest` names the input with the largest share. `left_out` names the channels that matter
    but have no `accuracy`.
    """

    expanded: dict[str, float | None]
    largest: dict[str, str | None]
    left_out: list[str]


class _Variation(NamedTuple):
    """The results with one input at either end of its interval."""

    source: str
    below: Results
    above: Results


@dataclass(frozen=True)
class _Model:
    """A point's results as a function of its inputs, whose SI values are `si`."""

    rig: Rig
    si: dict[str, float]
    convert: Callable[[Outcome], Results]

    def results(self, flow_factor: float = 1.0) -> Results:
        return self.convert(compute(self.rig, self.si, flow_factor))

    def moved(self, name: str, step: float) -> Results:
        return self.convert(compute(self.rig, self.si | {name: self.si[name] + step}))

    def without(self, name: str) -> Results:
        others = {other: value for other, value in self.si.items() if other != name}
        return self.convert(compute(self.rig, others))


def propagate(
    rig: Rig, readings: Mapping[str, Reading], convert: Callable[[Outcome], Results]
) -> Budget:
    """U = √(Σ eᵢ²), where eᵢ is the effect of moving one input to the ends of its interval."""
    model = _Model(rig, si_values(readings), convert)
    middle = model.results()
    variations = list(_variations(model, readings))
    expanded = {}
    largest = {}
    for key in UNCERTAIN_KEYS:
        effects = _effects(key, middle, variations)
        expanded[key] = math.hypot(*effects.values()) if effects else None
        largest[key] = max(effects, key=effects.__getitem__, default=None)
    return Budget(expanded, largest, _left_out(model, middle))


def _variations(model: _Model, readings: Mapping[str, Reading]) -> Iterator[_Variation]:
    rig = model.rig
    for name in model.si:
        if step := _channel_uncertainty(rig.channels[name], readings[name]):
            yield _Variation(name, model.moved(name, -step), model.moved(name, step))
    if rig.flow and (share := uncertainty_of_method(rig.flow)):
        yield _Variation(COEFFICIENT, model.results(1 - share), model.results(1 + share))


def _channel_uncertainty(channel: Channel, reading: Reading) -> float:
    """U = k·√(a²/3 + s²), in SI, from the accuracy a, which is a limit, and the scatter s."""
    limit = 0.0
    if channel.accuracy and reading.value is not None:
        span = channel.range.width if channel.range else 0.0
        limit = channel.accuracy.limit(reading.value, span, reading.unit)
    return COVERAGE * math.hypot(limit / math.sqrt(3), reading.scatter) * reading.unit.factor


def _effects(key: str, middle: Results, variations: list[_Variation]) -> dict[str, float]:
    """How far each input moves one result. Those that do not move it are left out."""
    value = getattr(middle, key)
    if value is None:
        return {}
    effects = {}
    for source, below, above in variations:
        ends = (getattr(below, key), getattr(above, key))
        steps = [abs(end - value) for end in ends if end is not None]
        if steps and max(steps) > _ROUNDING * abs(value):
            # Where Δp reaches 0 the root has no slope, so the further end counts.
            one_sided = below.flow_m3h == 0 and above.flow_m3h != 0
            effects[source] = max(steps) if one_sided else sum(steps) / len(steps)
    return effects


def _left_out(model: _Model, middle: Results) -> list[str]:
    """The channels that have no accuracy, though a result depends on them."""
    unrated = [name for name in model.si if not model.rig.channels[name].accuracy]
    return [name for name in unrated if _differ(model.without(name), middle)]


def _differ(one: Results, other: Results) -> bool:
    return any(getattr(one, key) != getattr(other, key) for key in UNCERTAIN_KEYS)
