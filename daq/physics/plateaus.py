"""The stretches of a log in which every signal keeps its level.

The live rig has only the last window to go by. A log shows what came before and after, so here
noise can be told from drift, and a plateau is found whole. The log is cut where a level changes
most, again and again, until each part is level. Then neighbours that are level together are joined.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.physics import Array
from daq.physics.steadiness import MAD_TO_SIGMA, trend

FEWEST_SCANS = 3

_SCANS_FOR_THE_NOISE = 31
_SCANS_AROUND_A_SPIKE = 5
# In standard deviations: a spike, a drift that is more than noise, and a scan at an edge that
# still belongs to the change before it.
_SPIKE = 6.0
_BEYOND_NOISE = 3.0
_OFF_THE_LEVEL = 3.5
# A scan at an edge may be off by this share of the allowed drift.
_CLOSE_ENOUGH = 0.3
# A plateau that is shorter than this many windows may be a piece of a noisy ramp.
_SHORT = 4
_FITS_AS_WELL = 1.3
# By how many variances the sum of squares must be smaller.
_PLAINLY_BETTER = 4.0
# A long log is first cut into parts of at least this size, which bounds the time for each cut.
_SCANS_A_PART = 2000
_WINDOWS_A_PART = 20


@dataclass(frozen=True)
class Signal:
    """A channel's values, with no gaps. Drift is a share of its level, or at least of `floor`."""

    values: Array
    floor: float

    @cached_property
    def noise(self) -> Array:
        """Its standard deviation around each scan. Second differences do not see a ramp."""
        if len(self.values) < FEWEST_SCANS:
            return np.zeros_like(self.values)
        bends = np.pad(np.abs(np.diff(self.values, 2)), 1, mode="edge")
        return MAD_TO_SIGMA / math.sqrt(6) * running_median(bends, _SCANS_FOR_THE_NOISE)

    def size(self, level: float) -> float:
        return max(abs(level), self.floor) or 1.0

    def without_spikes(self, drift: float) -> Array:
        middle = running_median(self.values, _SCANS_AROUND_A_SPIKE)
        least = np.maximum(_SPIKE * self.noise, drift * np.maximum(np.abs(middle), self.floor))
        is_spike = np.abs(self.values - middle) > least
        # At an end a ramp cannot be told from a spike, and flattening it would invent a plateau.
        ends = _SCANS_AROUND_A_SPIKE // 2
        is_spike[:ends] = False
        is_spike[-ends:] = False
        return np.where(is_spike, middle, self.values)


def running_median(values: Array, scans: int) -> Array:
    """At each end it is that of the first or last whole stretch."""
    scans = min(scans, len(values))
    medians: Array = np.median(sliding_window_view(values, scans), axis=1)
    return np.pad(medians, (scans // 2, (scans - 1) // 2), mode="edge")


def find_plateaus(
    times: Array, signals: Sequence[Signal], *, window: float, drift: float
) -> list[slice]:
    """The stretches of at least `window` seconds in which no signal moves by the share `drift`.

    >>> steps = Signal(np.repeat([10.0, 12.0, 20.0], [8, 2, 8]), floor=1.0)
    >>> find_plateaus(np.arange(18.0), [steps], window=5.0, drift=0.01)
    [slice(0, 8, None), slice(10, 18, None)]
    """
    if len(times) < FEWEST_SCANS:
        return []
    log = _Log(times, signals, window, drift)
    plateaus = [log.trimmed(part) for part in log.joined(log.level_parts())]
    return [part for part in plateaus if not log.is_on_a_ramp(part)]


class _Log:
    def __init__(
        self, times: Array, signals: Sequence[Signal], window: float, drift: float
    ) -> None:
        self._times = times
        self._signals = signals
        self._values = [signal.without_spikes(drift) for signal in signals]
        self._window = window
        self._drift = drift
        step = float(np.median(np.diff(times))) or window
        self._scans_a_window = max(round(window / step), FEWEST_SCANS)

    def level_parts(self) -> Iterator[slice]:
        """In order of time. Those that are too short for a plateau are given too."""
        count = len(self._times)
        length = max(_SCANS_A_PART, _WINDOWS_A_PART * self._scans_a_window)
        starts = reversed(range(0, count, length))
        waiting = [slice(start, min(start + length, count)) for start in starts]
        while waiting:
            part = waiting.pop()
            if not self._is_long_enough(part) or self._is_level(part):
                yield part
            else:
                cut = self._largest_change(part)
                waiting += [slice(cut, part.stop), slice(part.start, cut)]

    def joined(self, parts: Iterator[slice]) -> list[slice]:
        """The level stretches that the parts make, if they are long enough."""
        stretches: list[slice] = []
        for part in parts:
            stretches.append(part)
            while len(stretches) > 1:
                both = slice(stretches[-2].start, stretches[-1].stop)
                if not self._is_level(both):
                    break
                stretches[-2:] = [both]
        return [part for part in stretches if self._is_long_enough(part) and self._is_level(part)]

    def trimmed(self, part: slice) -> slice:
        """Without the scans at its edges that still show the change, as far as it stays long."""
        is_off = np.zeros(part.stop - part.start, dtype=bool)
        for signal, values in zip(self._signals, self._values, strict=True):
            level = float(np.median(values[part]))
            noise = float(np.median(signal.noise[part]))
            allowed = max(_OFF_THE_LEVEL * noise, _CLOSE_ENOUGH * self._drift * signal.size(level))
            is_off |= np.abs(values[part] - level) > allowed
        on_level = np.flatnonzero(~is_off).tolist()
        if not on_level:
            return part
        inner = slice(part.start + on_level[0], part.start + on_level[-1] + 1)
        return inner if self._is_long_enough(inner) else part

    def is_on_a_ramp(self, part: slice) -> bool:
        """Whether a short stretch and the scans beside it lie on one steep line."""
        length = part.stop - part.start
        if length >= _SHORT * self._scans_a_window:
            return False
        before = max(part.start - length, 0)
        after = min(part.stop + length, len(self._times))
        arounds = (slice(before, after), slice(before, part.stop), slice(part.start, after))
        return any(
            self._is_steep_line(signal, values, part, around)
            for signal, values in zip(self._signals, self._values, strict=True)
            for around in arounds
        )

    def _is_steep_line(self, signal: Signal, values: Array, part: slice, around: slice) -> bool:
        times = self._times[around]
        line = trend(times, values[around])
        size = signal.size(float(values[part].mean()))
        sure_drift = abs(line.drift) - _BEYOND_NOISE * _error_of_drift(line.fluctuation, len(times))
        is_steep = sure_drift * self._window > self._drift * size * float(np.ptp(times))
        scatter = max(float(values[part].std()), float(np.median(signal.noise[part])))
        if not is_steep or line.fluctuation > _FITS_AS_WELL * scatter:
            return False
        # Under much noise, a flight of steps looks like a line too. But each step is level.
        slope = line.drift / float(np.ptp(times))
        tilted = values[part] - slope * self._times[part]
        gain_of_level = (float(tilted.var()) - float(values[part].var())) * len(tilted)
        return gain_of_level <= _PLAINLY_BETTER * scatter**2

    def _is_long_enough(self, part: slice) -> bool:
        seconds = self._times[part.stop - 1] - self._times[part.start]
        return part.stop - part.start >= FEWEST_SCANS and bool(seconds >= self._window)

    def _is_level(self, part: slice) -> bool:
        return all(
            self._keeps_its_level(signal, values[part], part)
            for signal, values in zip(self._signals, self._values, strict=True)
        )

    def _keeps_its_level(self, signal: Signal, values: Array, part: slice) -> bool:
        """Whether neither its line nor the mean of any window in it strays by more than noise."""
        level = float(values.mean())
        allowed = self._drift * signal.size(level)
        line = trend(self._times[part], values)
        noise = float(signal.noise[part].mean())
        # A smooth ramp has little scatter about its line, however noisy the scans around it are.
        own_noise = min(noise, _FITS_AS_WELL * line.fluctuation)
        if abs(line.drift) > max(allowed, _BEYOND_NOISE * _error_of_drift(own_noise, len(values))):
            return False
        scans = min(self._scans_a_window, len(values))
        sums = np.concatenate([[0.0], np.cumsum(values - level)])
        means = (sums[scans:] - sums[:-scans]) / scans
        # The more windows there are, the further the furthest one is by chance.
        sigmas = _BEYOND_NOISE + math.sqrt(math.log(len(means)))
        return bool(np.abs(means).max() <= max(allowed, sigmas * noise / math.sqrt(scans)))

    def _largest_change(self, part: slice) -> int:
        """The scan before which a cut explains the most of the signals' scatter."""
        count = part.stop - part.start
        before = np.arange(1, count)
        explained = np.zeros(count - 1)
        for signal, values in zip(self._signals, self._values, strict=True):
            level = float(values[part].mean())
            unit = max(self._drift * signal.size(level), float(signal.noise[part].mean()))
            sums = np.cumsum((values[part] - level) / unit)[:-1]
            explained += sums**2 / (before * (count - before))
        return int(part.start + 1 + explained.argmax())


def _error_of_drift(noise: float, scans: int) -> float:
    """The standard deviation of a fitted line's change from end to end, for plain noise."""
    return noise * math.sqrt(12 / scans)
