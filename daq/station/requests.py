"""What a stop cancels: every request that was made before it, however far that has got."""

import itertools
from dataclasses import dataclass

from daq.errors import ConflictError


class StoppedError(ConflictError):
    """A stop has cancelled the request."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"This was cancelled before it was done. {cause}")


class OvertakenError(ConflictError):
    """A later request, with the number `by`, has taken over the output."""

    def __init__(self, output: str, by: int) -> None:
        super().__init__(f"{output} was set anew before it had reached this value.")
        self.by = by


@dataclass
class _Period:
    """The time from one stop to the next."""

    ended_by: str | None = None


@dataclass(frozen=True)
class Request:
    """A place in the order of all that is asked of the rig.

    A way in takes one as soon as it hears of a command, before it parses or queues that.
    """

    number: int
    _period: _Period

    @property
    def cancelled_by(self) -> str | None:
        """The cause of the first stop since the request was made."""
        return self._period.ended_by

    def check(self) -> None:
        if self.cancelled_by is not None:
            raise StoppedError(self.cancelled_by)


class Requests:
    """Gives out the requests of one rig."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._period = _Period()

    def new(self) -> Request:
        return Request(next(self._numbers), self._period)

    def cancel_all(self, cause: str) -> None:
        self._period.ended_by = cause
        self._period = _Period()
