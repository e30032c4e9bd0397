"""When a drive's control word may be sent again, to keep its bus timeout off. Handed the time."""

# A word is sent without a fresh look for this long, since one lost reply holds up reading.
_LONGEST_BLIND = 5.0


class Feeding:
    """One drive, from the moment that its setting was confirmed.

    A start word restarts a drive that has stopped by itself. So it is sent only just after a look
    that agrees, or while the drive takes every word, which shows that it has not lost power.
    """

    def __init__(self, now: float) -> None:
        self._last_agreed = now
        self._may_feed = True

    def note_look(self, now: float, *, agrees: bool) -> None:
        self._may_feed = agrees
        if agrees:
            self._last_agreed = now

    def note_lost_word(self) -> None:
        self._may_feed = False

    def may_feed(self, now: float) -> bool:
        return self._may_feed and now - self._last_agreed < _LONGEST_BLIND
