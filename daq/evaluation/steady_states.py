"""The points of a log: one for each steady state of a running pump, by the live rig's rules."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.evaluation.log import Log, columns_of, without_gaps
from daq.evaluation.operating_state import (
    has_moved,
    motor_is_loaded,
    shaft_turns,
    stands_still,
    water_flows,
)
from daq.evaluation.plausibility import evaluate
from daq.evaluation.points import TimeSpan
from daq.evaluation.readings import RawReading, Reading, Rise, read_channels
from daq.evaluation.results import Outcome
from daq.evaluation.totals import course_of
from daq.evaluation.window import least_size, mean_of, reference_size, why_moving
from daq.physics import Array
from daq.physics.plateaus import Signal, find_plateaus, running_median
from daq.physics.steadiness import lone_spikes, trend
from daq.physics.stretches import true_stretches
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.roles import SLOW_ROLES
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality

# No steady state reaches over a pause that is longer than a window, and than this many usual steps.
_STEPS_IN_A_PAUSE = 5
_STEPS_FOR_THE_USUAL_ONE = 9
# Shares of the log's highest flow and head. Behind a shut valve a pump makes about its highest
# head, and far less than that is the static head on a pump at rest.
_NO_FLOW = 0.03
_SHUT_OFF_HEAD = 0.7
# A counter's steps have few different sizes: at most this share of their number.
_MOST_SIZES_OF_A_COUNTER = 0.25


@dataclass(frozen=True)
class SteadyState:
    span: TimeSpan
    measured: dict[str, RawReading]
    readings: dict[str, Reading]
    outcome: Outcome


class Found(NamedTuple):
    """`at_rest` counts the steady states of a pump that stood still.

    `unsteady` says why stretches that kept their level were not steady all the same.
    """

    states: list[SteadyState]
    at_rest: int
    unsteady: list[str]


def find_steady_states(rig: Rig, log: Log) -> Found:
    """`rig` must have the log's channels as its scanned ones."""
    finder = _Finder(rig, log)
    steady = [state for part in finder.plateaus() if (state := finder.state_in(part))]
    running = _of_a_running_pump(rig, steady)
    unsteady = [why for why, _ in finder.unsteady.most_common()]
    return Found(_one_for_each_duty(rig, running), len(steady) - len(running), unsteady)


class _Finder:
    def __init__(self, rig: Rig, log: Log) -> None:
        self.unsteady: Counter[str] = Counter()
        self._rig = rig
        self._log = log
        self._conversions = conversions_for(rig, {})
        columns = columns_of(rig, self._conversions, log)
        self._values = {name: columns[name].value for name in log.numbers}
        # Channels that are only logged have no say.
        self._judged = [
            name
            for name, values in self._values.items()
            if name in rig.roles and not np.isnan(values).all()
        ]

    def plateaus(self) -> Iterator[slice]:
        rig = self._rig
        for part in self._unbroken_parts():
            times = self._log.elapsed[part]
            signals = [signal for name in self._judged if (signal := self._signal(name, part))]
            if signals:
                for own in find_plateaus(times, signals, window=rig.window, drift=rig.steady.drift):
                    yield slice(part.start + own.start, part.start + own.stop)

    def _unbroken_parts(self) -> Iterator[slice]:
        """The log without its pauses, and without the times in which it has no flow or no head."""
        times = self._log.elapsed
        is_known = np.ones(len(times), dtype=bool)
        for name in self._needed():
            is_known &= self._is_being_read(name)
        for start, stop in true_stretches(is_known):
            cuts = start + 1 + self._pauses(times[start:stop])
            for first, last in pairwise([start, *cuts.tolist(), stop]):
                yield slice(first, last)

    def _needed(self) -> list[str]:
        rig = self._rig
        names = [rig.flow.channel] if rig.flow else []
        names += rig.head.channels if rig.head else ()
        return [name for name in names if name in self._judged]

    def _pauses(self, times: Array) -> NDArray[np.intp]:
        """The places of the times after which there is a pause. A logger may change its rate."""
        steps = np.diff(times)
        if not len(steps):
            return np.array([], dtype=np.intp)
        usual = running_median(steps, _STEPS_FOR_THE_USUAL_ONE)
        return np.flatnonzero(steps > np.maximum(self._rig.window, _STEPS_IN_A_PAUSE * usual))

    def _is_being_read(self, name: str) -> NDArray[np.bool_]:
        """False in each of a channel's pauses. A slow channel has short gaps all along."""
        times = self._log.elapsed
        has_value = ~np.isnan(self._values[name])
        # The log's ends count as readings, so that a gap there is judged like any other.
        scans = np.unique([0, *np.flatnonzero(has_value).tolist(), len(times) - 1])
        is_read = np.ones(len(times), dtype=bool)
        for place in self._pauses(times[scans]).tolist():
            pause = slice(scans[place], scans[place + 1] + 1)
            is_read[pause] = has_value[pause]
        return is_read

    def _signal(self, name: str, part: slice) -> Signal | None:
        values = self._values[name][part]
        known = ~np.isnan(values)
        if known.sum() < 2:
            return None
        if name != self._rig.total:
            return Signal(without_gaps(values), least_size(name, self._rig.channels[name]))
        return self._signal_of_total(self._log.elapsed[part], values)

    def _signal_of_total(self, times: Array, values: Array) -> Signal:
        """A total's level is its slope over a window, which does not show a counter's steps."""
        known = ~np.isnan(values)
        half = self._rig.window / 2
        before = np.maximum(times - half, times[0])
        after = np.minimum(times + half, times[-1])
        total_before = np.interp(before, times[known], values[known])
        total_after = np.interp(after, times[known], values[known])
        rates = (total_after - total_before) / np.maximum(after - before, half)
        # A counter may be a step off at each end of a window, and that is no drift.
        rate_of_two_steps = 2 * _step_of_counter(values[known]) / self._rig.window
        return Signal(rates, rate_of_two_steps / self._rig.steady.drift)

    def state_in(self, part: slice) -> SteadyState | None:
        """None if a channel fluctuates too much there."""
        measured = {}
        for name in self._log.numbers:
            measured[name], why = self._average(name, part)
            if why and name in self._judged:
                self.unsteady[f"{name} {why}"] += 1
                return None
        readings = read_channels(self._rig, self._conversions, measured)
        times = self._log.elapsed[part]
        span = TimeSpan(float(times[0]), float(times[-1]))
        return SteadyState(span, measured, readings, evaluate(self._rig, readings))

    def _average(self, name: str, part: slice) -> tuple[RawReading, str | None]:
        """A channel's mean without its spikes, and why it is not steady."""
        logged = self._log.logged_as[name]
        scans = self._scans_with_a_value(name, part)
        if not len(scans):
            return RawReading(None, fault=Quality.NOT_ENTERED, samples=0, **vars(logged)), None
        times = self._log.elapsed[scans]
        numbers = self._log.numbers[name][scans]
        values = self._values[name][scans]
        limits = self._rig.steady
        size = reference_size(name, self._rig.channels[name], float(np.median(values)))
        spikes = lone_spikes(values, least=limits.drift * size)
        mean = mean_of(numbers[~spikes], logged.raw_unit, spikes=int(spikes.sum()))
        mean = replace(mean, **vars(logged))
        if name == self._rig.total:
            rise, why = self._rise(logged.raw_unit, times, numbers)
            return replace(mean, rise=rise), why
        # Its drift was judged with the plateau, where noise can be allowed for.
        course = replace(trend(times[~spikes], values[~spikes]), drift=0.0)
        return mean, why_moving(course, size, limits)

    def _rise(self, raw_unit: str, times: Array, totals: Array) -> tuple[Rise, str | None]:
        as_logged = Channel.model_validate({"unit": raw_unit})
        pairs = list(zip(times.tolist(), totals.tolist(), strict=True))
        course = course_of(as_logged, pairs, self._rig.steady)
        return course.rise, course.why_unsteady

    def _scans_with_a_value(self, name: str, part: slice) -> NDArray[np.intp]:
        values = self._values[name]
        scans: NDArray[np.intp] = part.start + np.flatnonzero(~np.isnan(values[part]))
        if len(scans) or name not in SLOW_ROLES:
            return scans
        # An old reading of a slow channel is still good for a point.
        earlier = np.flatnonzero(~np.isnan(values[: part.start]))
        return earlier[-1:]


def _step_of_counter(totals: Array) -> float:
    """0 for a total that does not rise in whole steps."""
    steps = np.abs(np.diff(totals))
    sizes = np.unique(steps.round(9))
    if not steps.any() or len(sizes) > _MOST_SIZES_OF_A_COUNTER * len(steps):
        return 0.0
    return float(steps[steps > 0].min())


def _of_a_running_pump(rig: Rig, states: Sequence[SteadyState]) -> list[SteadyState]:
    """With no tachometer, it is the head that tells a shut valve from a stop."""
    results = [state.outcome.results for state in states]
    highest_head = max((each.head_m or 0.0 for each in results), default=0.0)
    highest_flow = max((abs(each.flow_m3h or 0.0) for each in results), default=0.0)

    # A gauge alone is no evidence: it shows a static head at rest.
    ever_flows = any(water_flows(rig, state.readings) is not False for state in states)

    def runs(state: SteadyState) -> bool:
        turns = shaft_turns(rig, state.readings)
        if turns is not None:
            return turns
        if stands_still(rig, state.readings, state.outcome):
            return False
        own = state.outcome.results
        if own.head_m is None or own.flow_m3h is None or motor_is_loaded(rig, state.readings):
            return True
        flows = abs(own.flow_m3h) > _NO_FLOW * highest_flow
        return ever_flows and (flows or own.head_m > _SHUT_OFF_HEAD * highest_head)

    return [state for state in states if runs(state)]


def _one_for_each_duty(rig: Rig, states: Sequence[SteadyState]) -> list[SteadyState]:
    """Of the states between two moves of the duty, the longest."""
    kept: list[SteadyState] = []
    for state in states:
        if not kept or has_moved(rig, kept[-1].readings, state.readings):
            kept.append(state)
        elif state.span.seconds > kept[-1].span.seconds:
            kept[-1] = state
    return kept
