"""The uncertainty of a point's results, after the GUM, at 95 % (k = 2)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from daq.evaluation.flow import uncertainty_of_method
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome, Results, compute, si_values
from daq.rig.model import Rig
from daq.rig.results import UNCERTAIN_KEYS

COVERAGE = 2.0
COEFFICIENT = "discharge_coefficient"


@dataclass(frozen=True)
class Budget:
    """For each result its uncertainty and the input with the largest share, None if nothing is
    known. `left_out` names the channels that matter but have no `accuracy`."""

    expanded: dict[str, float | None]
    largest: dict[str, str | None]
    left_out: list[str]


def _expanded(rig: Rig, name: str, reading: Reading) -> float:
    """A channel's own uncertainty, in SI. Its accuracy is a limit, so u = a/√3."""
    channel, limit = rig.channels[name], 0.0
    if channel.accuracy and reading.value is not None:
        span = channel.range.width if channel.range else 0.0
        limit = channel.accuracy.limit(reading.value, span, reading.unit)
    return COVERAGE * math.hypot(limit / math.sqrt(3), reading.scatter) * reading.unit.factor


def propagate(
    rig: Rig, readings: Mapping[str, Reading], convert: Callable[[Outcome], Results]
) -> Budget:
    """Move each input to the ends of its interval, and add the effects in quadrature."""
    si = si_values(readings)
    middle = convert(compute(rig, si))
    shares: dict[str, dict[str, float]] = {result: {} for result in UNCERTAIN_KEYS}
    left_out = []

    def add(source: str, below: Results, above: Results) -> None:
        # Where Δp reaches 0 the root has no slope, so the further end counts.
        one_sided = below.flow_m3h == 0 and above.flow_m3h != 0
        for result in UNCERTAIN_KEYS:
            value = getattr(middle, result)
            ends = [getattr(end, result) for end in (below, above)]
            steps = [abs(end - value) for end in ends if None not in (end, value)]
            if steps and max(steps) > 1e-12 * abs(value):
                shares[result][source] = max(steps) if one_sided else sum(steps) / len(steps)

    for name, value in si.items():
        if step := _expanded(rig, name, readings[name]):
            add(name, *(convert(compute(rig, si | {name: value + d})) for d in (-step, step)))
        if not rig.channels[name].accuracy:
            without = convert(compute(rig, {key: v for key, v in si.items() if key != name}))
            if any(
                getattr(without, result) != getattr(middle, result) for result in UNCERTAIN_KEYS
            ):
                left_out.append(name)
    if rig.flow and (step := uncertainty_of_method(rig.flow)):
        add(COEFFICIENT, *(convert(compute(rig, si, 1 + d)) for d in (-step, step)))
    return Budget(
        {
            result: math.hypot(*parts.values()) if parts else None
            for result, parts in shares.items()
        },
        {
            result: max(parts, key=parts.__getitem__, default=None)
            for result, parts in shares.items()
        },
        left_out,
    )
