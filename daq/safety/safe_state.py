"""Writing the safe values and reading them back, round after round. The guard does the same."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from daq.safety.output_driver import CheckWanted, always_wanted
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

    async def try_once(self, check_wanted: CheckWanted = always_wanted) -> None:
        links = [link for link in self._goals if link in self._pending]
        # All go out before any is read back, so that a dead device holds up the rest least.
        failures = [await link.write(self._goals[link].count, check_wanted) for link in links]
        for link, failure in zip(links, failures, strict=True):
            self._note(link, await link.look(self._goals[link], failure))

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
