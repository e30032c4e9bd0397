"""Which of a device's kinds of line holds a channel's readings.

A banner comes once, and readings come again and again. So unless a line names the channel, its
shape must come twice before it is believed. Once a shape is chosen, only a surer one replaces it:
if a device goes on with "41" in place of "1450 41", the speed is missing, and not 41.
"""

from collections import deque
from collections.abc import Hashable

from drivers.text.candidates import Candidate, Rank

_MOST_REMEMBERED = 16
_OUTLASTS_A_BANNER = 4
# A banner may say "Speed: 115200".
_BAUD_RATES = (9600, 19200, 38400, 57600, 115200)


class Choice:
    """The shape that one channel reads."""

    def __init__(self) -> None:
        self._shape: Hashable = None
        self._rank: Rank | None = None
        self._has_come_again = False
        self._recent: deque[Candidate] = deque(maxlen=_MOST_REMEMBERED)

    def would_take(self, candidate: Candidate) -> bool:
        """Whether it may be a reading, now or once its shape has come again."""
        return self._rank is None or candidate.shape == self._shape or candidate.rank > self._rank

    def note(self, candidate: Candidate) -> None:
        """Count a line that is not to be read, because its start may be missing."""
        self._recent.append(candidate)

    def takes(self, candidate: Candidate, is_expected: bool) -> bool:
        """Whether it is a reading. `is_expected` is for one that comes where no banner would."""
        is_chosen = self._rank is not None and candidate.shape == self._shape
        if is_chosen:
            self._has_come_again = True
        elif self._wins(candidate, is_expected):
            self._shape = candidate.shape
            self._rank = candidate.rank
            self._has_come_again = self._comes_again(candidate)
            is_chosen = True
        self.note(candidate)
        return is_chosen

    def _wins(self, candidate: Candidate, is_expected: bool) -> bool:
        if candidate.item.is_blank and candidate.rank < Rank.NAMED:
            return False
        if self._rank is None or candidate.rank > self._rank:
            is_named = candidate.rank is Rank.NAMED and candidate.item.number not in _BAUD_RATES
            is_sure = is_named or (is_expected and not candidate.item.label)
            return (is_sure and not self._has_come_again) or self._comes_again(candidate)
        # What came only once was a banner after all.
        if self._has_come_again:
            return False
        if candidate.rank == self._rank:
            return self._comes_again(candidate)
        shapes = [earlier.shape for earlier in self._recent][-_OUTLASTS_A_BANNER:]
        return candidate.rank is Rank.LIKELY and shapes == [candidate.shape] * _OUTLASTS_A_BANNER

    def _comes_again(self, candidate: Candidate) -> bool:
        """Whether its shape has come before, with nothing as good in between."""
        for earlier in reversed(self._recent):
            if earlier.shape == candidate.shape:
                return True
            is_telling = not (earlier.item.is_blank or earlier.item.number in _BAUD_RATES)
            if earlier.rank >= candidate.rank and is_telling:
                return False
            # Each reset of a device repeats its banner, with the readings in between.
            is_reading = self._has_come_again and earlier.shape == self._shape
            if is_reading and candidate.rank < Rank.NAMED:
                return False
        return False
