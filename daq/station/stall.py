"""A pump that is told to run, and stands still. Handed the time; no I/O."""

import math
from typing import NamedTuple

# A soft starter or a star-delta timer may take a while. A pump that has run is judged sooner.
TIME_TO_START = 10.0
_TIME_TO_BE_SURE = 1.5


class Command(NamedTuple):
    """What the outputs tell the pump.

    `switches_on` are those that may be the pump's. `is_plain` says that these are known to start
    it. `has_speed` is None where no speed_setpoint tells. `is_sweep` says that a sequence needs it
    to run, whoever has started it.
    """

    switches_on: frozenset[str]
    is_plain: bool
    has_speed: bool | None
    is_sweep: bool = False


SWITCHED_OFF = Command(frozenset(), is_plain=False, has_speed=False)


class StallWatch:
    """Where the outputs' names do not tell, it goes by the command that the pump ran under."""

    def __init__(self) -> None:
        self.is_stalled = False
        self._ran_under: Command | None = None
        self._still_since: float | None = None
        self._coasted_at = -math.inf

    def is_told_to_run(self, command: Command) -> bool:
        return command.has_speed is not False and (command.is_plain or self._has_run(command))

    def _has_run(self, command: Command) -> bool:
        """Whether the pump has run, and nothing that may have started it is off since."""
        before = self._ran_under
        if before is None or command.has_speed is False:
            return False
        was_told = before.switches_on or before.has_speed or (before.is_sweep and command.is_sweep)
        return bool(was_told) and before.switches_on <= command.switches_on

    def clear(self) -> None:
        """Nothing shows a stall at present."""
        self._still_since = None
        self.is_stalled = False

    def update(self, now: float, command: Command, stands_still: bool) -> None:
        if not stands_still:
            self._note_turning(now, command)
        elif not self._has_run(command):
            self._ran_under = None
        if not (stands_still and self.is_told_to_run(command)):
            self.clear()
            return
        if self._still_since is None:
            self._still_since = now
        # A drive that was started again while it coasted may first wait for a standstill.
        is_under_way = self._ran_under and now - self._coasted_at >= TIME_TO_START
        patience = _TIME_TO_BE_SURE if is_under_way else TIME_TO_START
        self.is_stalled = now - self._still_since >= patience

    def _note_turning(self, now: float, command: Command) -> None:
        before = self._ran_under
        has_lost_a_switch = before is not None and not before.switches_on <= command.switches_on
        if has_lost_a_switch or command.has_speed is False:
            self._coasted_at = now
        else:
            self._ran_under = command
