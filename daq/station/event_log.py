"""Telling what happens on the rig: to the operator, to the open run, and to any listener."""

import logging
from collections.abc import Callable

from daq.evaluation.events import Event, EventKind

_log = logging.getLogger("pumpdaq")
_WARNINGS = {
    EventKind.LOST,
    EventKind.CLOCK,
    EventKind.CLOCK_UNKNOWN,
    EventKind.FAILURE,
    EventKind.INTERLOCK,
    EventKind.ALARM,
    EventKind.UNSAFE,
    EventKind.MISS,
    EventKind.FLAG,
}


class EventLog:
    """Stamps each event with its time, and hands it to the listeners."""

    def __init__(self, now: Callable[[], str]) -> None:
        self.listeners: list[Callable[[Event], None]] = []
        self._now = now

    def tell(self, kind: EventKind, message: str) -> None:
        """An event that is also shown on the terminal or in the journal."""
        _log.log(logging.WARNING if kind in _WARNINGS else logging.INFO, "%s", message)
        self.note(kind, message)

    def note(self, kind: EventKind, message: str) -> None:
        """An event that the operator learns of in another way."""
        event = Event(self._now(), kind, message)
        for listener in self.listeners:
            listener(event)
