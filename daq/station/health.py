"""Noticing when something fails and when it is back, once each. Handed the time; no I/O."""

from collections.abc import Mapping
from typing import NamedTuple

from daq.evaluation.events import EventKind

# A subject is back only after it has been well for this long, so a loose plug is one event.
_BACK_AFTER = 0.5
_SMALLEST_CLOCK_STEP = 2.0


class Change(NamedTuple):
    """Something that has failed, or is back."""

    kind: EventKind
    message: str


def _lost(subject: str, message: str) -> Change:
    return Change(EventKind.LOST, f"{subject}: {message}")


class Health:
    """What is wrong at present, by subject: a bus, a device, a channel or the database."""

    def __init__(self) -> None:
        self._problems: dict[str, str] = {}
        self._last_seen: dict[str, float] = {}
        self._clock_offset: float | None = None

    def update(self, now: float, problems: Mapping[str, str]) -> list[Change]:
        """Take what is wrong now, and return what has changed."""
        changes = []
        for subject, message in problems.items():
            if subject not in self._problems:
                changes.append(_lost(subject, message))
            self._problems[subject] = message
            self._last_seen[subject] = now
        for subject, seen in list(self._last_seen.items()):
            if now - seen > _BACK_AFTER:
                del self._problems[subject]
                del self._last_seen[subject]
                changes.append(Change(EventKind.BACK, f"{subject} is back."))
        return changes

    def still_lost(self) -> list[Change]:
        return [_lost(subject, message) for subject, message in self._problems.items()]

    def clock_step(self, monotonic: float, wall: float) -> float | None:
        """How far the wall clock has jumped since the last call."""
        before = self._clock_offset
        self._clock_offset = wall - monotonic
        if before is None:
            return None
        step = self._clock_offset - before
        return step if abs(step) > _SMALLEST_CLOCK_STEP else None
