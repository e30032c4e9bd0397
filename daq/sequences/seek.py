"""Finding the setting of an output that gives a wanted value. No I/O."""

from dataclasses import dataclass, field
from typing import NamedTuple

_MOST_TRIES = 16
# As shares of the output's range.
_FIRST_STEP = 0.1
_LONGEST_STEP = 0.3
# It aims at this share of the tolerance for some tries, so that a point afterwards is inside too.
_AIM = 0.25
_TRIES_TO_AIM = 5


class Try(NamedTuple):
    """A setting, and the value that it gave."""

    setting: float
    value: float


@dataclass
class Search:
    """Steps along the slope until the goal is bracketed, and then closes in on it."""

    goal: float
    # A share of the goal.
    tolerance: float
    # The ends of the output's range.
    low: float
    high: float
    tried: list[Try] = field(default_factory=list)

    @property
    def best(self) -> Try:
        return min(self.tried, key=self._miss)

    @property
    def reached(self) -> bool:
        return self._miss(self.tried[-1]) <= self._allowed_miss

    def after(self, setting: float, value: float) -> float | None:
        """Take a result, and return the next setting to try. None ends the search."""
        last = Try(setting, value)
        self.tried.append(last)
        aim = _AIM if len(self.tried) < _TRIES_TO_AIM else 1
        if self._miss(last) <= aim * self._allowed_miss or len(self.tried) >= _MOST_TRIES:
            return None
        across = [other for other in self.tried if self._is_over(other) != self._is_over(last)]
        following = self._close_in(across) if across else self._look_further()
        if following is None:
            return None
        following = min(max(following, self.low), self.high)
        return None if following == setting else following

    @property
    def _allowed_miss(self) -> float:
        return self.tolerance * abs(self.goal)

    def _miss(self, one: Try) -> float:
        return abs(one.value - self.goal)

    def _is_over(self, one: Try) -> bool:
        return one.value > self.goal

    def _secant(self, first: Try, second: Try) -> float | None:
        """Where the line through two tries meets the goal."""
        if first.value == second.value:
            return None
        slope = (second.setting - first.setting) / (second.value - first.value)
        return first.setting + (self.goal - first.value) * slope

    def _close_in(self, across: list[Try]) -> float:
        """The next setting between the last try and the nearest on the goal's other side."""
        last = self.tried[-1]
        other = min(across, key=lambda one: abs(one.setting - last.setting))
        low, high = sorted((last.setting, other.setting))
        guess = self._secant(self.tried[-2], last)
        if guess is not None and low < guess < high:
            return guess
        return (low + high) / 2

    def _look_further(self) -> float | None:
        """The next setting beyond all that were tried, or None if there is no room."""
        ordered = sorted(self.tried)
        lowest = ordered[0]
        highest = ordered[-1]
        if abs(highest.value - lowest.value) <= self._allowed_miss / 2:
            return self._look_for_a_slope(lowest, highest)
        if self._miss(highest) < self._miss(lowest):
            return self._follow_slope(ordered[-2], highest, end=self.high, direction=1)
        return self._follow_slope(ordered[1], lowest, end=self.low, direction=-1)

    def _look_for_a_slope(self, lowest: Try, highest: Try) -> float | None:
        """This is the first step, or a dead band. Look where there is more room."""
        share = _FIRST_STEP if len(self.tried) == 1 else _LONGEST_STEP
        step = share * (self.high - self.low)
        room_above = self.high - highest.setting
        room_below = lowest.setting - self.low
        if not room_above and not room_below:
            return None
        return highest.setting + step if room_above > room_below else lowest.setting - step

    def _follow_slope(self, inner: Try, edge: Try, end: float, direction: int) -> float | None:
        if edge.setting == end:
            return None
        step = _LONGEST_STEP * (self.high - self.low)
        guess = self._secant(inner, edge)
        if guess is not None and direction * (guess - edge.setting) > 0:
            step = min(step, abs(guess - edge.setting))
        return edge.setting + direction * step
