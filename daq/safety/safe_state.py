"""Writing the safe values and reading them back, round after round. The guard does the same."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from daq.safety.output_driver import always_wanted
from daq.safety.output_link import (
    LOOK_AGAIN_AFTER,
    Goal,
    OutputLink,
    Patience,
    Sighting,
    with_advice,
)

# Each try at a dead device holds up its bus for a timeout, and the interlocks need that bus.
_TRY_A_DEAD_DEVICE_EVERY = 1.0
# The next output waits this long for a device that hangs. A silent Modbus unit takes less.
_HEAD_START = 0.3


@dataclass
class _Pending:
    """An output whose safe value is not confirmed yet."""

    patience: Patience
    last: Sighting | None = None
    is_overdue: bool = False


class SafeState:
    """The safe values of some outputs, in the order that they go out."""

    def __init__(
        self,
        goals: Mapping[OutputLink, Goal],
        on_confirmed: Callable[[str], None] | None = None,
    ) -> None:
        self._goals = goals
        self._on_confirmed = on_confirmed
        self._pending: dict[OutputLink, _Pending] = {}

    def want(self, links: Iterable[OutputLink]) -> None:
        """Have these written in the next round."""
        for link in links:
            self._pending.setdefault(link, _Pending(Patience(link.facts)))

    @property
    def is_confirmed(self) -> bool:
        return not self._pending

    @property
    def is_overdue(self) -> bool:
        """Whether an output has had its time to follow, and has not."""
        return any(pending.is_overdue for pending in self._pending.values())

    @property
    def sightings(self) -> list[Sighting]:
        """The last look at each output that is not confirmed."""
        return [pending.last for pending in self._pending.values() if pending.last]

    @property
    def problems(self) -> list[str]:
        if self.is_overdue:
            return [with_advice(sighting) for sighting in self.sightings]
        return [str(sighting.problem) for sighting in self.sightings]

    @property
    def rest(self) -> float:
        """How long to wait before the next round."""
        nobody_answers = all(sighting.found is None for sighting in self.sightings)
        return _TRY_A_DEAD_DEVICE_EVERY if self.is_overdue and nobody_answers else LOOK_AGAIN_AFTER

    async def try_once(self) -> None:
        """Try each output. While one of them hangs, the others go on with their rounds."""
        async with asyncio.TaskGroup() as tasks:
            looks: dict[OutputLink, asyncio.Task[None]] = {}
            await self._begin_round(tasks, looks)
            first_looks = list(looks.values())
            while not all(look.done() for look in first_looks):
                _, hanging = await asyncio.wait(first_looks, timeout=LOOK_AGAIN_AFTER)
                if hanging:
                    await self._begin_round(tasks, looks)

    async def _begin_round(
        self, tasks: asyncio.TaskGroup, looks: dict[OutputLink, asyncio.Task[None]]
    ) -> None:
        busy = {link for link, look in looks.items() if not look.done()}
        links = [link for link in self._goals if link in self._pending and link not in busy]
        # All go out before any is read back, so that a dead device holds up the rest least.
        writes = {}
        for link in links:
            writes[link] = tasks.create_task(link.write(self._goals[link].count, always_wanted))
            await asyncio.wait([writes[link]], timeout=_HEAD_START)
        for link, write in writes.items():
            has_gone_out = write.done()
            looks[link] = tasks.create_task(self._look_after(write, link))
            await asyncio.wait([looks[link]], timeout=_HEAD_START if has_gone_out else 0)

    async def _look_after(self, write: asyncio.Task[str | None], link: OutputLink) -> None:
        self._note(link, await link.look(self._goals[link], await write))

    def _note(self, link: OutputLink, sighting: Sighting) -> None:
        if sighting.problem is None:
            del self._pending[link]
            if self._on_confirmed:
                self._on_confirmed(link.facts.name)
            return
        pending = self._pending[link]
        pending.last = sighting
        if pending.patience.is_spent_by(sighting):
            pending.is_overdue = True
