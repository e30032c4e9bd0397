"""Noticing when something fails and when it is back, once each. Handed the time; no I/O."""

from collections.abc import Mapping

from daq.evaluation.events import EventKind

_BACK_AFTER = 0.5
_CLOCK_STEP = 2.0


class Health:
    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self._last_seen: dict[str, float] = {}
        self._clock_offset: float | None = None

    def update(self, now: float, problems: Mapping[str, str]) -> list[tuple[EventKind, str]]:
        """Take what is wrong now, by subject, and return (kind, message) for what has changed.

        A subject is back only after it has been well for a moment, so a loose plug is one event.
        """
        changes = [
            (EventKind.LOST, f"{subject}: {message}")
            for subject, message in problems.items()
            if subject not in self.problems
        ]
        self.problems |= problems
        self._last_seen |= dict.fromkeys(problems, now)
        for subject in [s for s, seen in self._last_seen.items() if now - seen > _BACK_AFTER]:
            del self.problems[subject], self._last_seen[subject]
            changes.append((EventKind.BACK, f"{subject} is back."))
        return changes

    def clock_step(self, monotonic: float, wall: float) -> float | None:
        """How far the wall clock has jumped since the last call."""
        before, self._clock_offset = self._clock_offset, wall - monotonic
        step = 0.0 if before is None else self._clock_offset - before
        return step if abs(step) > _CLOCK_STEP else None
