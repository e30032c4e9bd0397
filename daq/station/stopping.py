"""Writing the safe state until it is confirmed, for as long as the station is open."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable
from contextlib import suppress

from daq.errors import UnsafeError
from daq.safety.output_link import now
from daq.safety.safe_state import SafeState
from daq.safety.states import Safety, Trigger
from daq.station.outputs import Outputs

_LOOK_EVERY = 0.005
_REMIND_EVERY = 5.0


class Stopping:
    """The stop that is under way, if there is one. `report` hears how each round has ended."""

    def __init__(
        self,
        outputs: Outputs,
        safety: Safety,
        report: Callable[[Trigger], None],
        on_confirmed: Callable[[str], None],
    ) -> None:
        # How long `wait` goes on once the safe state is overdue.
        self.patience = outputs.rig.safety.keep_trying
        self._outputs = outputs
        self._safety = safety
        self._report = report
        goals = {
            outputs.links[name]: outputs.goal(name, setting)
            for name, setting in outputs.safe_settings.items()
        }
        self._safe_state = SafeState(goals, on_confirmed)
        self._task: asyncio.Task[None] | None = None
        self._wake = asyncio.Event()
        # Whether a round has begun, and ended, since the last call of `write`.
        self._is_up_to_date = True
        self._overdue_since = math.inf
        self._last_reminder = 0.0

    @property
    def problems(self) -> list[str]:
        """Why the outputs that have been read back are not confirmed."""
        return self._safe_state.problems

    def write(self, names: Iterable[str]) -> None:
        """Have these safe values written at once. Nothing can call that off."""
        for name in names:
            self._outputs.aim_at(name, self._outputs.safe_settings[name])
            self._safe_state.want([self._outputs.links[name]])
        self._is_up_to_date = False
        self._wake.set()
        if self._task is None:
            self._overdue_since = math.inf
            self._task = asyncio.create_task(self._keep_writing())

    async def _keep_writing(self) -> None:
        while True:
            self._wake.clear()
            await self._safe_state.try_once()
            self._is_up_to_date = not self._wake.is_set()
            if self._safe_state.is_confirmed:
                break
            if self._safe_state.is_overdue:
                self._overdue_since = min(self._overdue_since, now())
                self._report(Trigger.OVERDUE)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._safe_state.rest):
                    await self._wake.wait()
        self._task = None
        self._is_up_to_date = True
        self._report(Trigger.CONFIRMED)

    async def wait(self, *, patiently: bool) -> None:
        """Wait until the safe state is confirmed, or else raise."""
        while self._safety.is_stopping or not self._is_up_to_date:
            await self._pause()
        while patiently and self._safety.is_unconfirmed and self._time_left > 0:
            self._remind()
            await self._pause()
        if self._safety.is_unconfirmed:
            raise UnsafeError(self.problems)

    async def _pause(self) -> None:
        if self._task and self._task.done():
            raise UnsafeError([f"pumpdaq has failed: {self._task.exception()!r}"])
        await asyncio.sleep(_LOOK_EVERY)

    @property
    def _time_left(self) -> float:
        return self._overdue_since + self.patience - now()

    def _remind(self) -> None:
        if now() - self._last_reminder >= _REMIND_EVERY:
            self._last_reminder = now()
            logging.getLogger("pumpdaq").warning(
                "The safe state is not confirmed. Still trying, for another %d s.",
                math.ceil(self._time_left),
            )

    async def close(self) -> None:
        if task := self._task:
            task.cancel()
            await asyncio.wait([task])
