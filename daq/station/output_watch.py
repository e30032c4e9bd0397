"""Reading the outputs back for as long as the station is open."""

import asyncio
import itertools
from collections import Counter

from daq.errors import ConflictError
from daq.evaluation.events import EventKind
from daq.station.control import Control
from daq.station.event_log import EventLog

_LOOK_EVERY = 1.0
_TURNS_BETWEEN_LOOKS_WHILE_SAFE = 5
_MOST_MISSES = 3


class OutputWatch:
    """Tries an unconfirmed safe state again, and notices an output that has changed by itself."""

    def __init__(self, control: Control, log: EventLog) -> None:
        self._control = control
        self._outputs = control.outputs
        self._log = log
        # How often in a row each output has not read back as it was set.
        self._misses: Counter[str] = Counter()

    async def run(self) -> None:
        for turn in itertools.count(1):
            await asyncio.sleep(_LOOK_EVERY)
            if self._control.unconfirmed:
                self._control.begin_safe_state()
            elif self._control.armed or self._misses or turn % _TURNS_BETWEEN_LOOKS_WHILE_SAFE == 0:
                for name in list(self._outputs.settings):
                    await self._look_at(name)

    async def _look_at(self, name: str) -> None:
        problem = await self._read_back(name)
        if problem is None:
            del self._misses[name]
            self._control.changed_by_hand.pop(name, None)
            return
        self._misses[name] += 1
        if self._misses[name] >= _MOST_MISSES:
            self._report(name, problem)
        if name in self._control.changed_by_hand:
            # It has been reported, so it needs no quicker looks.
            del self._misses[name]

    async def _read_back(self, name: str) -> str | None:
        request = self._control.requests.new()
        setting = self._outputs.settings[name]

        def check_unchanged() -> None:
            request.check()
            if self._outputs.settings[name] != setting:
                raise ConflictError(f"{name} has been set anew.")

        try:
            problem = await self._outputs.read_back(name, check_unchanged)
            check_unchanged()
        except ConflictError:
            # What was read belongs to the old setting or the new one. Nobody can tell which.
            return None
        return problem

    def _report(self, name: str, problem: str) -> None:
        """A rig that we have left safe may be worked by hand, so there it is only an alarm."""
        if self._control.at_risk:
            self._control.trip(problem)
        elif name not in self._control.changed_by_hand:
            self._control.changed_by_hand[name] = problem
            self._log.tell(EventKind.ALARM, f"Alarm: {problem}")
