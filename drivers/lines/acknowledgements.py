"""What a device says to a command, which must not pass for an answer. Handed the time; no I/O.

Some say nothing, some "OK", and some repeat the number. So after a command nothing is asked for a
whole timeout. Once that has shown what the device says, and how soon, a shorter wait will do.
"""

import math
from dataclasses import dataclass, field

_SHORTEST_WAIT = 0.1
_QUIET_AFTER_A_LINE = 0.05


@dataclass
class _Batch:
    """Commands with no question between them."""

    # When each output's first command went out. None stands for the setup lines.
    first_sent: dict[str | None, float] = field(default_factory=dict)
    last_sent: float = -math.inf
    last_line: float = -math.inf
    lines_owed: int = 0
    # A device that is still starting says nothing, whatever its habit is.
    was_awake: bool = True


class Acknowledgements:
    """The commands whose lines may still come."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._batch: _Batch | None = None
        self._observed: set[str | None] = set()
        self._acknowledged: set[str | None] = set()
        self._slowest_line = 0.0
        self._has_missed = False

    def expect(self, output: str | None, now: float, *, is_awake: bool) -> None:
        self._settle(now)
        batch = self._batch or _Batch()
        self._batch = batch
        batch.first_sent.setdefault(output, now)
        batch.last_sent = now
        batch.was_awake = batch.was_awake and is_awake
        if output in self._acknowledged:
            batch.lines_owed = max(batch.lines_owed, 0) + 1

    def takes_line(self, now: float) -> bool:
        """Whether a line that comes now belongs to a command."""
        self._settle(now)
        batch = self._batch
        if batch is None:
            return False
        batch.lines_owed -= 1
        batch.last_line = now
        if batch.was_awake:
            self._slowest_line = max(self._slowest_line, now - batch.last_sent)
            if len(batch.first_sent) == 1:
                self._acknowledged |= batch.first_sent.keys() - {None}
        return True

    def awaited_until(self, now: float) -> float | None:
        self._settle(now)
        return self._end_of(self._batch) if self._batch else None

    def take_miss(self) -> bool:
        """Whether a usual line has not come since the last call. It may be late."""
        has_missed = self._has_missed
        self._has_missed = False
        return has_missed

    def forget(self) -> None:
        """A line has come that nobody expected, so what was learnt may be wrong."""
        self._observed.clear()

    def _end_of(self, batch: _Batch) -> float:
        latest = batch.last_sent + self._timeout
        if batch.lines_owed > 0 or not batch.was_awake:
            return latest
        ends = [
            batch.last_sent + max(_SHORTEST_WAIT, 2 * self._slowest_line),
            batch.last_line + _QUIET_AFTER_A_LINE,
        ]
        for output, sent in batch.first_sent.items():
            if output not in self._observed:
                ends.append(sent + self._timeout)
        return min(max(ends), latest)

    def _settle(self, now: float) -> None:
        batch = self._batch
        if batch is None or now < self._end_of(batch):
            return
        self._batch = None
        if batch.lines_owed > 0:
            self._has_missed = True
            self._acknowledged -= batch.first_sent.keys()
            self._observed -= batch.first_sent.keys()
        elif batch.was_awake:
            self._observed |= batch.first_sent.keys() - {None}
