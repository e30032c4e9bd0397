"""The rise of a live volume or mass over the last window. Handed the time; no I/O."""

import math
from collections import deque

from daq.buses.samples import Fault, Sample
from daq.evaluation.readings import UNKNOWN_RISE, Rise
from daq.evaluation.totals import course_of
from daq.rig.model import Rig

_MOST_COUNTS = 250
_WORK_OUT_EVERY = 0.1
# With this many seconds and steps, there is no need to wait for a whole window.
_SOONEST = 2.0
_ENOUGH_STEPS = 5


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
        counts.append((now, sample))
        while len(counts) > 2 and now - counts[1][0] >= window:
            counts.popleft()
        if now - self._worked_out >= _WORK_OUT_EVERY:
            self._worked_out = now
            self._work_out(now - counts[0][0])

    def _work_out(self, seconds: float) -> None:
        rig = self._rig
        course = course_of(rig.channels[self.name], self._counts, rig.steady)
        is_enough = seconds >= rig.window or (seconds >= _SOONEST and course.steps >= _ENOUGH_STEPS)
        self.rise = course.rise if is_enough else UNKNOWN_RISE
        self.has_started = self.has_started or is_enough
