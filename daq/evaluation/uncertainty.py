"""The uncertainty of a point's results, after the GUM, at 95 % (k = 2)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from daq.evaluation.flags import Flag
from daq.evaluation.flow import uncertainty_of_method
from daq.evaluation.readings import Reading
from daq.evaluation.results import NO_SHIFT, Outcome, Results, Shift, compute, si_values
from daq.rig.channel import PLAIN_NUMBER, Channel
from daq.rig.methods import DifferentialFlow
from daq.rig.model import Rig
from daq.rig.results import UNCERTAIN_KEYS, Result

COVERAGE = 2.0
# The names of the inputs that are not channels.
COEFFICIENT = "discharge_coefficient"
BUOYANCY = "buoyancy"
MOTOR_EFFICIENCY = "motor_efficiency"

# NPSH has no column for its uncertainty, but NPSH3 needs it.
_KEYS = (*UNCERTAIN_KEYS, Result.NPSH_AVAILABLE.key)
# An effect below this share of the result is only rounding.
_ROUNDING = 1e-12
# If one end of an input's interval moves a result this many times as far as the other, it counts.
_LOPSIDED = 1.25
# Outside its standard's limits, a meter's coefficient may be off by ten times its uncertainty.
# That is negligible only in a result of whose uncertainty the coefficient has less than this share.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Budget:
    """A point's uncertainties, by the result's key. None where nothing is known.

    `largest` names the input with the largest share. `lacking` names the inputs that a result
    depends on, and whose accuracy is not known.
    """

    known: dict[str, float | None]
    largest: dict[str, str | None]
    lacking: dict[str, list[str]]

    @property
    def expanded(self) -> dict[str, float | None]:
        """The part of each uncertainty that is known, as JSON and exports give it."""
        return {key: self.known[key] for key in UNCERTAIN_KEYS}

    @property
    def left_out(self) -> list[str]:
        """The inputs that any of those lacks."""
        return list(dict.fromkeys(name for key in UNCERTAIN_KEYS for name in self.lacking[key]))

    def interval(self, key: str) -> float | None:
        """The uncertainty if it is complete. Only that one may be shown to people."""
        return None if self.lacking.get(key) else self.known.get(key)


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

    @property
    def channels(self) -> list[str]:
        return [name for name in self.si if name in self.rig.channels]

    def results(self, shift: Shift = NO_SHIFT) -> Results:
        return self.convert(compute(self.rig, self.si, shift))

    def moved(self, name: str, step: float) -> Results:
        # A flow that is shown as 0 may be anything that its meter's reading allows.
        shift = Shift(has_cutoff=not self.is_flow_meter(name))
        return self.convert(compute(self.rig, self.si | {name: self.si[name] + step}, shift))

    def without(self, name: str) -> Results:
        others = {other: value for other, value in self.si.items() if other != name}
        return self.convert(compute(self.rig, others))

    def is_flow_meter(self, name: str) -> bool:
        return self.rig.flow is not None and self.rig.flow.channel == name


def propagate(
    rig: Rig,
    readings: Mapping[str, Reading],
    convert: Callable[[Outcome], Results],
    *,
    needs_speed: bool,
) -> Budget:
    """U = √(Σ eᵢ²), where eᵢ is the effect of moving one input to the ends of its interval.

    Unless it `needs_speed`, an input is not lacking just because `convert` uses it.
    """
    model = _Model(rig, si_values(rig, readings), convert)
    outcome = compute(rig, model.si)
    middle = convert(outcome)
    variations = [*_channel_variations(model, readings), *_other_variations(model, outcome)]
    as_measured = _Model(rig, model.si, lambda outcome: outcome.results)
    unrated = dict(_unrated(model if needs_speed else as_measured))
    with_all = middle if needs_speed else outcome.results
    is_outside_standard = _coefficient_is_unrated(rig, outcome)
    budget = Budget(known={}, largest={}, lacking={})
    for key in _KEYS:
        effects = _effects(key, middle, variations)
        total = math.hypot(*effects.values())
        value = getattr(with_all, key)
        lacking = [name for name, changed in unrated.items() if getattr(changed, key) != value]
        if is_outside_standard and effects.get(COEFFICIENT, 0.0) > _NEGLIGIBLE * total:
            lacking.append(COEFFICIENT)
        budget.known[key] = total if effects else None
        budget.lacking[key] = lacking
        if key in UNCERTAIN_KEYS:
            budget.largest[key] = max(effects, key=effects.__getitem__, default=None)
    return budget


def _channel_variations(model: _Model, readings: Mapping[str, Reading]) -> Iterator[_Variation]:
    for name in model.channels:
        step = _channel_uncertainty(model.rig.channels[name], readings[name])
        if step or model.is_flow_meter(name):
            yield _Variation(name, model.moved(name, -step), model.moved(name, step))


def _other_variations(model: _Model, outcome: Outcome) -> Iterator[_Variation]:
    rig = model.rig
    if rig.flow and (share := uncertainty_of_method(rig.flow)):
        below = model.results(Shift(flow_factor=1 - share))
        above = model.results(Shift(flow_factor=1 + share))
        yield _Variation(
            COEFFICIENT if isinstance(rig.flow, DifferentialFlow) else BUOYANCY, below, above
        )
    power = rig.power
    if power and power.motor_efficiency and power.motor_efficiency_accuracy:
        efficiency = power.motor_efficiency.at(outcome.results.electrical_power_w or 0.0)
        limit = power.motor_efficiency_accuracy.limit(efficiency, 0.0, PLAIN_NUMBER)
        step = COVERAGE * limit / math.sqrt(3)
        below = model.results(Shift(motor_efficiency=-step))
        above = model.results(Shift(motor_efficiency=step))
        yield _Variation(MOTOR_EFFICIENCY, below, above)


def _channel_uncertainty(channel: Channel, reading: Reading) -> float:
    """U = k·√(a²/3 + s²), in SI, from the accuracy a, which is a limit, and the scatter s."""
    value = reading.rise.amount if reading.rise else reading.value
    scatter = reading.rise.error if reading.rise else reading.scatter
    limit = 0.0
    if channel.accuracy and value is not None:
        span = channel.range.width if channel.range else 0.0
        limit = channel.accuracy.limit(value, span, reading.unit)
    return COVERAGE * math.hypot(limit / math.sqrt(3), scatter) * reading.unit.factor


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
            # Near Δp = 0 the root bends sharply, so the further end counts.
            is_lopsided = max(steps) > _LOPSIDED * min(steps)
            effects[source] = max(steps) if is_lopsided else sum(steps) / len(steps)
    return effects


def _unrated(model: _Model) -> Iterator[tuple[str, Results]]:
    """Each input that has no accuracy, with the results as they would be without that input."""
    rig = model.rig
    for name in model.channels:
        if not rig.channels[name].accuracy:
            yield name, model.without(name)
    if rig.power and rig.power.motor_efficiency and not rig.power.motor_efficiency_accuracy:
        yield MOTOR_EFFICIENCY, model.results(Shift(motor_efficiency=math.nan))


def _coefficient_is_unrated(rig: Rig, outcome: Outcome) -> bool:
    """Whether the standard's uncertainty of C is used outside the limits that it holds in."""
    if not isinstance(rig.flow, DifferentialFlow) or rig.flow.discharge_coefficient_accuracy:
        return False
    return Flag.OUTSIDE_STANDARD in outcome.flags
