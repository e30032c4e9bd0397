"""A pulse rate from the times of a pin's edges. Handed the time; no I/O.

Between two pulses a pin rests at one level, so the rests are what is counted. A bouncing contact
adds only rests that are far shorter than the usual one. The kernel's own filter cannot be used,
since it waits a whole tick of 4 ms, and so loses most pulses from 100 Hz on.
"""

import heapq
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from drivers.gpio.periods import period_of, periods_between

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
# For slow pulses, the window grows until it has this many long rests or pulses.
_FEWEST_LONG_SPANS = 7
# Two lengths are alike, and a pulse is overdue, by these factors.
_ALIKE = 1.05
_OVERDUE = 1.3
# Interference is this much narrower than a pulse, or cuts one for no longer than this.
_SPIKE_SHARE = 0.05
_LONGEST_SPIKE = 5e-5
_LONGEST_TWO_PERIODS = 240.0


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
    """The rate in Hz, or None if the pulses are too uneven or too slow to tell.

    No edge may be missing. `marks` is the number of pulses after which an uneven pattern repeats.

    >>> edges = [Edge(step / 100, step % 2 == 0) for step in range(100)]
    >>> round(pulse_rate(edges, now=1.0), 6), pulse_rate(edges, now=2.0)
    (50.0, 0.0)
    """
    spans = _recent_spans(edges)
    period = None
    times: list[float] = []
    if not _may_be_one_bounce(sum(span.length for span in spans), len(spans)):
        rests = _rests(spans)
        times = _wide_pulse_times(spans, rests[0].is_high) or _pulse_times(rests)
        if len(times) > 1 and not _has_close_marks(rests, marks):
            period = period_of(times, marks)
    is_chatter = len(spans) >= _MOST_EDGES_OF_A_BOUNCE
    if len(times) > 1 or is_chatter:
        silence = _SILENT_PERIODS * (period or max(periods_between(times), default=0.0))
        if now - edges[-1].time <= min(max(silence, _SHORTEST_SILENCE), LONGEST_REST):
            return 1 / period if period else None
    return None if _is_too_slow(edges, now) else 0.0


def _is_too_slow(edges: Sequence[Edge], now: float) -> bool:
    """Whether pulses keep coming, but too far apart to follow the rig."""
    pauses = [
        (earlier.time, later.time)
        for earlier, later in pairwise(edges)
        if later.time - earlier.time > LONGEST_REST
    ]
    if len(pauses) < 2:
        return False
    (start, first_end), (second_start, end) = pauses[-2:]
    are_in_a_row = second_start - first_end < LONGEST_REST
    return are_in_a_row and now - end < end - start < _LONGEST_TWO_PERIODS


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


def _rests(spans: Sequence[_Span]) -> list[_Span]:
    """The level at which the pin spends more time is the one that it rests at."""
    high = [span for span in spans if span.is_high]
    low = [span for span in spans if not span.is_high]
    return max(high, low, key=lambda level: sum(span.length for span in level))


def _longest_bounce(rests: Sequence[_Span]) -> float:
    return min(_BOUNCE_SHARE * _usual_length([rest.length for rest in rests]), _LONGEST_BOUNCE)


def _pulse_times(rests: Sequence[_Span]) -> list[float]:
    bounce = _longest_bounce(rests)
    return [rest.end for rest in rests if rest.length > bounce]


def _wide_pulse_times(spans: Sequence[_Span], rests_high: bool) -> list[float] | None:
    """Even pulses of one width are the sensor's. Far narrower ones among them are interference."""
    pulses = _joined([span for span in spans if span.is_high != rests_high])
    if not pulses:
        return None
    usual = _usual_length([pulse.length for pulse in pulses])
    wide = [pulse for pulse in pulses if pulse.length > _SPIKE_SHARE * usual]
    whole = [pulse for pulse in wide if _are_alike([pulse.length, usual])]
    times = [pulse.end for pulse in whole]
    periods = periods_between(times)
    # The window may have cut the first and the last.
    if len(wide) - len(whole) > 2 or not _are_alike(periods):
        return None
    are_up_to_date = spans[-1].end - times[-1] < _OVERDUE * periods[-1]
    return times if are_up_to_date else None


def _joined(pulses: Sequence[_Span]) -> list[_Span]:
    """A spike can also cut a pulse in two."""
    joined: list[_Span] = []
    for pulse in pulses:
        if joined and pulse.end - pulse.length - joined[-1].end < _LONGEST_SPIKE:
            first = joined.pop()
            joined.append(pulse._replace(length=pulse.end - first.end + first.length))
        else:
            joined.append(pulse)
    return joined


def _are_alike(lengths: Sequence[float]) -> bool:
    return len(lengths) > 1 and max(lengths) < _ALIKE * min(lengths)


def _has_close_marks(rests: Sequence[_Span], marks: int) -> bool:
    """The gap between two close marks passes for a bounce, but it is the same in each turn."""
    if marks <= 1:
        return False
    bounce = _longest_bounce(rests)
    # A much shorter rest is a bounce for sure.
    short = [rest.length for rest in rests if bounce / 5 < rest.length <= bounce]
    counted = sum(rest.length > bounce for rest in rests)
    come_in_each_turn = counted / marks <= len(short) <= (marks - 1) * counted + 1
    return come_in_each_turn and _are_alike(short)


def _usual_length(lengths: Sequence[float]) -> float:
    """The median by time, which any number of short bounces hardly moves."""
    left = sum(lengths) / 2
    for length in sorted(lengths):
        left -= length
        if left <= 0:
            break
    return length
