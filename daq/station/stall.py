"""A pump that is told to run, and stands still. Handed the time; no I/O."""

from typing import NamedTuple

# A soft starter or a star-delta timer may take a while. A pump that has run is judged sooner.
TIME_TO_START = 10.0
_TIME_TO_BE_SURE = 1.5


class Command(NamedTuple):
    """What the outputs tell the pump.

    `switches_on` are those that may be the pump's. `is_plain` says that these are known to start
    it. `has_speed` is None on a rig with no speed_setpoint.
    """

    switches_on: frozenset[str]
    is_plain: bool
    has_speed: bool | None


class StallWatch:
    """Where the outputs' names do not tell, it goes by the command that the pump ran under."""

    def __init__(self) -> None:
        self.is_stalled = False
        self._ran_under: Command | None = None
        self._still_since: float | None = None

    def is_told_to_run(self, command: Command) -> bool:
        return command.has_speed is not False and (command.is_plain or self._has_run(command))

    def _has_run(self, command: Command) -> bool:
        """Whether the pump has run, and nothing that may have started it is off since."""
        before = self._ran_under
        if before is None or not (before.switches_on or before.has_speed):
            return False
        return command.has_speed is not False and before.switches_on <= command.switches_on

    def clear(self) -> None:
        """Nothing shows a stall at present."""
        self._still_since = None
        self.is_stalled = False

    def update(self, now: float, command: Command, stands_still: bool) -> None:
        if not stands_still:
            self._ran_under = command
        elif not self._has_run(command):
            self._ran_under = None
        if not (stands_still and self.is_told_to_run(command)):
            self.clear()
            return
        if self._still_since is None:
            self._still_since = now
        patience = _TIME_TO_BE_SURE if self._ran_under else TIME_TO_START
        self.is_stalled = now - self._still_since >= patience
