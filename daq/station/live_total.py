"""The rise of a live volume or mass over the last window. Handed the time; no I/O."""

import math
from collections import deque

from daq.buses.samples import Fault, Sample
from daq.evaluation.readings import UNKNOWN_RISE, Rise
from daq.evaluation.totals import course_of, direction_of
from daq.physics.totals import GAPS_IN_A_STANDSTILL
from daq.rig.model import Rig

_MOST_COUNTS = 250
_WORK_OUT_EVERY = 0.1
# With this many seconds and steps, there is no need to wait for a whole window.
_SOONEST = 2.0
_ENOUGH_STEPS = 5
# A longer gap between two steps was a standstill.
_LONGEST_GAP = 60.0
# Beside the largest flow so far, this share is only a valve that drips.
_DRIPPING = 0.02


class LiveTotal:
    """It is not started anew when the rig is changed, so an interlock always has a flow."""

    def __init__(self, rig: Rig, name: str) -> None:
        self.name = name
        self.rise: Rise = UNKNOWN_RISE
        # Whether it has a rise or a fault, or has had its time to.
        self.has_started = False
        self._rig = rig
        self._counts: deque[tuple[float, float]] = deque()
        self._worked_out = -math.inf
        # Whether it flows, but a window may fall between two of its steps.
        self.moves_too_seldom = False
        self._direction = direction_of(rig.channels[name])
        self._last_step: float | None = None
        self._next_step_by = -math.inf
        self._largest_rate = 0.0
        self._is_slow = False

    def update(self, now: float, sample: Sample) -> None:
        window = self._rig.window
        counts = self._counts
        if isinstance(sample, Fault):
            self.has_started = True
            if counts and now - counts[-1][0] > window / 2:
                counts.clear()
                self.rise = UNKNOWN_RISE
            return
        if counts and now - counts[-1][0] < window / _MOST_COUNTS:
            return
        self._follow_steps(now, sample)
        counts.append((now, sample))
        while len(counts) > 2 and now - counts[1][0] >= window:
            counts.popleft()
        if now - self._worked_out >= _WORK_OUT_EVERY:
            self._worked_out = now
            self._work_out(now - counts[0][0])

    def _follow_steps(self, now: float, count: float) -> None:
        if not self._counts or self._last_step is None:
            self._last_step = now
        elif step := self._direction * (count - self._counts[-1][1]):
            gap = now - self._last_step
            is_flow = gap < _LONGEST_GAP and step / gap > _DRIPPING * self._largest_rate
            # Once it has moved briskly, the first step after a standstill says nothing.
            is_regular = self._next_step_by > now or not self._largest_rate
            self._next_step_by = now + GAPS_IN_A_STANDSTILL * gap if is_flow else -math.inf
            self._is_slow = is_flow and is_regular and gap > self._rig.window / 2
            self._last_step = now
        self.moves_too_seldom = self._is_slow and now < self._next_step_by

    def _work_out(self, seconds: float) -> None:
        rig = self._rig
        course = course_of(rig.channels[self.name], self._counts, rig.steady)
        is_enough = seconds >= rig.window or (seconds >= _SOONEST and course.steps >= _ENOUGH_STEPS)
        if course.steps >= _ENOUGH_STEPS:
            channel = rig.channels[self.name]
            counts = abs(channel.count_of(course.rise.amount) - channel.count_of(0.0))
            self._largest_rate = max(self._largest_rate, counts / seconds)
        self.rise = course.rise if is_enough and not self.moves_too_seldom else UNKNOWN_RISE
        self.has_started = self.has_started or is_enough
