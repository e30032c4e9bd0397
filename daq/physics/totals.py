"""How fast a total rises: a counter's, or a balance's under a filling bucket.

A total moves in steps, so only the readings at which it has changed say when it had its value. A
jump is a counter that wraps, a tare or a hand on the balance, and is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from daq.physics import Array
from daq.physics.steadiness import MAD_TO_SIGMA

# A step is a jump if it is this many usual steps, or this many deviations against their direction.
_USUAL_STEPS_IN_A_JUMP = 10
_DEVIATIONS_IN_A_JUMP = 6
_USUAL_STEPS_IN_A_WRAP = 3
# By this share, steps one way must outnumber those the other way.
_ONE_WAY = 0.6
# A total has stood still, if it has not changed for this many of its longest gaps.
GAPS_IN_A_STANDSTILL = 2.5
_FEWEST_FOR_A_CURVE = 5
# More jumps back than this are a total that falls in strokes.
_MOST_TARES = 2


class Slope(NamedTuple):
    """A total's course. Rates are per second."""

    rate: float
    # The standard error of the rate.
    error: float
    # How often the total has changed. Under a dosing pump, only its strokes count.
    steps: int
    # How much the rate changes from the first reading to the last, and the standard error of that.
    drift: float = 0.0
    drift_error: float = 0.0


def slope_of(times: Array, totals: Array) -> Slope:
    """The least-squares slope of at least two readings.

    >>> times = np.arange(50) / 10
    >>> round(slope_of(times, (65000 + 300 * times) % 65536).rate, 6)
    300.0
    """
    seconds = float(times[-1] - times[0])
    changes = np.flatnonzero(np.diff(totals)) + 1
    if len(changes) < 2:
        rise = float(totals[-1] - totals[0])
        # Each end may have been up to one step away from the next.
        step = abs(rise)
        if not step and totals[0] % 1 == 0:
            # A counter that stands still does not show its step, which is one count.
            step = 1.0
        rate = rise / seconds
        return Slope(rate, step / math.sqrt(3) / seconds, len(changes))
    used = _with_standstills(times, changes)
    is_jump, strokes = _find_jumps(times[used], totals[used], np.diff(totals)[changes - 1])
    stretches = np.concatenate([[0], np.cumsum(is_jump)])
    scan_time = float(np.median(np.diff(times)))
    return _fit(times[used], totals[used], stretches, scan_time)._replace(
        steps=strokes or len(changes)
    )


def _with_standstills(times: Array, changes: np.ndarray) -> np.ndarray:
    """The changes, and each end of the readings at which the total has stood still."""
    longest = GAPS_IN_A_STANDSTILL * np.diff(times[changes]).max()
    first = [0] if times[changes[0]] - times[0] > longest else []
    last = [len(times) - 1] if times[-1] - times[changes[-1]] > longest else []
    return np.array([*first, *changes, *last])


def _find_jumps(times: Array, totals: Array, all_steps: Array) -> tuple[np.ndarray, int]:
    """Which steps are to be left out, and how many strokes there are among the others."""
    steps = np.diff(totals)
    gaps = np.diff(times)
    # Of two steps the smaller one counts, since the other may be the jump.
    usual = np.quantile(np.abs(all_steps), 0.5, method="lower")
    plain = all_steps[np.abs(all_steps) <= _USUAL_STEPS_IN_A_JUMP * usual]
    # A last digit that flickers goes back as often as forth.
    direction = float(np.sign(plain[np.abs(plain) <= _USUAL_STEPS_IN_A_WRAP * usual]).mean())
    has_direction = abs(direction) > _ONE_WAY
    if has_direction and direction < 0:
        steps = -steps
    largest = _USUAL_STEPS_IN_A_JUMP * usual * np.maximum(gaps / np.median(gaps), 1.0)
    forth = steps > largest
    back = steps < -largest
    if has_direction:
        deviation = MAD_TO_SIGMA * np.median(np.abs(plain - np.median(plain)))
        against = steps < -_DEVIATIONS_IN_A_JUMP * deviation
        is_rare = against.sum() <= max(1, len(steps) // 10)
        back |= against if is_rare else against & (steps < -_USUAL_STEPS_IN_A_WRAP * usual)

    # A hand on the balance comes and goes. Jumps that only come, again and again, are the flow.
    # On top of a plain flow, one more may still be a hand.
    runs_forth = _count_runs(forth)
    runs_back = _count_runs(back)
    spare = 1 if has_direction else 0
    if runs_forth > runs_back + spare:
        return back, runs_forth
    if not has_direction and runs_back > runs_forth + _MOST_TARES:
        return forth, runs_back
    return forth | back, 0


def _count_runs(marks: np.ndarray) -> int:
    """One stroke may take several readings."""
    return int(marks[0]) + int(np.sum(marks[1:] & ~marks[:-1]))


def _fit(times: Array, totals: Array, stretches: np.ndarray, scan_time: float) -> Slope:
    """One slope for all stretches, each with a level of its own."""

    def centred(values: Array) -> Array:
        means = np.bincount(stretches, values) / np.bincount(stretches)
        return np.asarray(values - means[stretches], dtype=float)

    t = centred(times - times[0])
    y = centred(totals - totals[0])
    if not t.any():
        return Slope(math.nan, math.nan, 0)
    rate = float(t @ y / (t @ t))
    count = int(stretches[-1]) + 1
    freedom = max(len(t) - count - 1, 1)
    scatter = math.sqrt(float(np.sum((y - rate * t) ** 2)) / freedom)
    # From few readings the scatter comes out too small too often, as Student's t says.
    scatter *= 1 + 2 / freedom
    # A scan finds a reading up to one scan late, and for long that may change too slowly to show.
    scatter = max(scatter, abs(rate) * scan_time / math.sqrt(12))
    # A total's errors add up from reading to reading, so only its two ends count as independent.
    measured_time = float(np.diff(times)[np.diff(stretches) == 0].sum())
    error = math.sqrt(2 * count) * scatter / measured_time
    if len(t) - count < _FEWEST_FOR_A_CURVE - 1:
        return Slope(rate, error, 0)

    bend = centred((times - times.mean()) ** 2)
    bend -= t * (t @ bend) / (t @ t)
    if not bend.any():
        return Slope(rate, error, 0)
    curvature = float(bend @ y / (bend @ bend))
    rest = math.sqrt(float(np.sum((y - rate * t - curvature * bend) ** 2)) / (freedom - 1))
    to_drift = 2 * float(times[-1] - times[0])
    return Slope(rate, error, 0, to_drift * curvature, to_drift * rest / math.sqrt(bend @ bend))
