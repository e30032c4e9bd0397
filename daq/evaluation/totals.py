"""A live volume or mass: its rise over some scans, and whether that is steady."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.evaluation.readings import UNKNOWN_RISE, Reading, Rise
from daq.physics.totals import Slope, slope_of
from daq.physics.units import Kind
from daq.rig.bench import Steady
from daq.rig.channel import Channel

MOVES_TOO_SELDOM = "moves too seldom for this steady.window"

_FEWEST_STEPS = 3
# In standard errors.
_BEYOND_NOISE = 3
# No drift matters that is small beside this flow, in m³/s.
_LEAST_FLOW = 2e-7
# Near enough to say whether anything flows.
_ANY_DENSITY = 1000.0


class Course(NamedTuple):
    """`rise` is in the channel's raw unit. `why_unsteady` is a phrase to follow its name."""

    rise: Rise
    why_unsteady: str | None
    steps: int = 0


def course_of(channel: Channel, counts: Sequence[tuple[float, float]], limits: Steady) -> Course:
    """From (time, count) pairs."""
    if len(counts) < 2:
        return Course(UNKNOWN_RISE, "has no slope yet")
    times, totals = np.array(counts).T
    seconds = float(times[-1] - times[0])
    direction = direction_of(channel)
    slope = slope_of(times, direction * totals)
    if math.isnan(slope.rate):
        return Course(UNKNOWN_RISE, "jumps")
    gain = direction * (channel.raw_of(1.0) - channel.raw_of(0.0))
    rise = Rise(gain * slope.rate * seconds, abs(gain) * slope.error * seconds, seconds)
    return Course(rise, _why_unsteady(channel, slope, limits), slope.steps)


def _one_count(channel: Channel) -> float:
    return channel.nominal(channel.raw_of(1.0)) - channel.nominal(channel.raw_of(0.0))


def direction_of(channel: Channel) -> float:
    """1 if the count rises with the flow, and -1 as under a supply tank."""
    return math.copysign(1.0, _one_count(channel))


def _why_unsteady(channel: Channel, slope: Slope, limits: Steady) -> str | None:
    one_count = _one_count(channel)
    least = _LEAST_FLOW / abs(one_count * _cubic_metres_in(channel.value_unit.kind))
    size = max(abs(slope.rate), least / channel.value_unit.factor)
    if 0 < slope.steps < _FEWEST_STEPS and abs(slope.rate) > limits.drift * size:
        return MOVES_TOO_SELDOM
    if abs(slope.drift) > limits.drift * size + _BEYOND_NOISE * slope.drift_error:
        return f"changes its slope by {100 * abs(slope.drift) / size:.1f} %"
    return None


def _cubic_metres_in(kind: Kind) -> float:
    return 1 / _ANY_DENSITY if kind == Kind.MASS else 1.0


def is_rising_or_falling(rise: Rise) -> bool:
    return abs(rise.amount) > _BEYOND_NOISE * rise.error


def rough_flow(total: Reading) -> float | None:
    """In m³/s, with what is only noise as 0. None if it is not known."""
    rise = total.rise
    if rise is None or math.isnan(rise.amount):
        return None
    if not is_rising_or_falling(rise):
        return 0.0
    return total.unit.to_si(rise.amount) * _cubic_metres_in(total.unit.kind) / rise.seconds
