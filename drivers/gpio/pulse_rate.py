"""A pulse rate from the times of a pin's edges. Handed the time; no I/O.

Between two pulses a pin rests at one level, so the rests are what is counted. A bouncing contact
adds only rests that are far shorter than the usual one. The kernel's own filter cannot be used,
since it waits a whole tick of 4 ms, and so loses most pulses from 100 Hz on.
"""

import heapq
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

# The rate is the mean over this time, or over a few pulses if they are slower.
WINDOW = 1.0
# A pin that keeps its level for longer stands still.
LONGEST_REST = 5.0

# So does one that is silent for this many periods, and at least for this time.
_SILENT_PERIODS = 3
_SHORTEST_SILENCE = 0.5
# A rest is a bounce if it is under this share of the usual one, and under this time.
_BOUNCE_SHARE = 1 / 6
_LONGEST_BOUNCE = 0.01
# Edges that are fewer than this, and within this time, may all belong to one bounce.
_MOST_EDGES_OF_A_BOUNCE = 200
_LONGEST_BOUNCING = 0.05
_FEWEST_LONG_SPANS = 4
# No shaft changes by this factor from one pulse to the next, unless it starts or stops.
_JUMP = 1.3
_FEWEST_EVEN_PERIODS = 3
_SMALLEST_EVEN_SHARE = 0.4
_SMALLEST_SHARE_NEAR_THE_MEAN = 0.75
_NOISE = 0.02


class Edge(NamedTuple):
    """A change of level. The kernel may report the same level twice for a very short pulse."""

    time: float
    is_high: bool


class _Span(NamedTuple):
    """The time between two edges."""

    is_high: bool
    length: float
    end: float


def pulse_rate(edges: Sequence[Edge], now: float, marks: int = 1) -> float | None:
    """The rate in Hz, or None if the pulses are too uneven to tell. No edge may be missing.

    `marks` is the number of pulses after which an uneven pattern repeats.

    >>> edges = [Edge(step / 100, step % 2 == 0) for step in range(100)]
    >>> round(pulse_rate(edges, now=1.0), 6), pulse_rate(edges, now=2.0)
    (50.0, 0.0)
    """
    spans = _recent_spans(edges)
    if _may_be_one_bounce(sum(span.length for span in spans), len(spans)):
        return 0.0
    times = _pulse_times(spans)
    if len(times) < 2:
        return 0.0
    period = _period(times)
    if period is None and len(times) > _FEWEST_EVEN_PERIODS * marks > _FEWEST_EVEN_PERIODS:
        revolution = _period(times[::marks])
        period = revolution / marks if revolution else None
    silence = _SILENT_PERIODS * (period or max(_periods(times)))
    if now - edges[-1].time > min(max(silence, _SHORTEST_SILENCE), LONGEST_REST):
        return 0.0
    return 1 / period if period else None


def _may_be_one_bounce(seconds: float, edges: int) -> bool:
    return seconds < _LONGEST_BOUNCING and edges < _MOST_EDGES_OF_A_BOUNCE


def _recent_spans(edges: Sequence[Edge]) -> list[_Span]:
    """Those of the window, oldest first."""
    spans: list[_Span] = []
    covered = 0.0
    # A heap, with the shortest of them first.
    longest = [0.0] * _FEWEST_LONG_SPANS
    for later, earlier in pairwise(reversed(edges)):
        length = later.time - earlier.time
        if length > LONGEST_REST:
            break
        if covered + length > WINDOW and not _may_be_one_bounce(covered, len(spans)):
            has_several_pulses = longest[0] > max(longest) / 2
            if has_several_pulses or covered > 2 * _FEWEST_LONG_SPANS * max(longest):
                break
        spans.append(_Span(earlier.is_high, length, later.time))
        covered += length
        heapq.heappushpop(longest, length)
    return spans[::-1]


def _pulse_times(spans: Sequence[_Span]) -> list[float]:
    """When each rest ends. The level at which the pin spends more time is the one it rests at."""
    high = [span for span in spans if span.is_high]
    low = [span for span in spans if not span.is_high]
    rests = max(high, low, key=lambda level: sum(span.length for span in level))
    usual = _usual_length([rest.length for rest in rests])
    bounce = min(_BOUNCE_SHARE * usual, _LONGEST_BOUNCE)
    return [rest.end for rest in rests if rest.length > bounce]


def _usual_length(lengths: Sequence[float]) -> float:
    """The median by time, which any number of short bounces hardly moves."""
    left = sum(lengths) / 2
    for length in sorted(lengths):
        left -= length
        if left <= 0:
            break
    return length


def _periods(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def _period(times: Sequence[float]) -> float | None:
    if even := _even_stretch(times):
        return _mean_period(even)
    periods = _periods(times)
    factors = [later / earlier for earlier, later in pairwise(periods)]
    if min(factors) > 1 - _NOISE or max(factors) < 1 + _NOISE:
        # It is starting or stopping.
        return periods[-1]
    mean = _mean_period(times)
    return mean if _only_scatter(periods, mean) else None


def _only_scatter(periods: Sequence[float], mean: float) -> bool:
    """Pulses that come early or late, but are all there, leave the mean and the median alike."""
    near = [period for period in periods if 1 / _JUMP < period / mean < _JUMP]
    are_most_near = len(near) >= _SMALLEST_SHARE_NEAR_THE_MEAN * len(periods)
    return are_most_near and abs(statistics.median_low(periods) / mean - 1) < _NOISE


def _even_stretch(times: Sequence[float]) -> Sequence[float] | None:
    """The pulses on one side of a missed or a stray one, if they are enough to go by."""
    jumps = [
        index
        for index, (before, after) in enumerate(pairwise(_periods(times)), start=1)
        if not 1 / _JUMP < after / before < _JUMP
    ]
    if not jumps:
        return times
    # The period next to a jump may itself be cut short, so the pulse at a jump is left out.
    stretches = [times[first + 1 : last] for first, last in pairwise([-1, *jumps, len(times)])]
    usable = [
        stretch
        for stretch in stretches
        if len(stretch) > _FEWEST_EVEN_PERIODS
        and stretch[-1] - stretch[0] >= _SMALLEST_EVEN_SHARE * (times[-1] - times[0])
        and times[-1] - stretch[-1] < WINDOW * (1 - _SMALLEST_EVEN_SHARE)
    ]
    return usable[-1] if usable else None


def _mean_period(times: Sequence[float]) -> float:
    """The slope of a line through all of them is less noisy than one through the two ends."""
    return statistics.linear_regression(range(len(times)), times).slope
