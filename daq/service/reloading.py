"""Loading an edited rig file, when the user asks for that."""

import asyncio
from collections.abc import Callable

from daq.evaluation.events import EventKind
from daq.station.requests import Request
from daq.station.surroundings import Surroundings
from daq.supervisor.supervisor import Supervisor

_CAUSE = "The rig file is being loaded again."


class Reloading:
    """Once the new file is `loaded`, the service closes this rig and opens that one."""

    def __init__(self, supervisor: Supervisor, load: Callable[[], Surroundings]) -> None:
        self.loaded: Surroundings | None = None
        self._supervisor = supervisor
        self._load = load

    @property
    def cause(self) -> str | None:
        return _CAUSE if self.loaded else None

    async def begin(self, request: Request) -> None:
        """A file with a mistake changes nothing."""
        self._supervisor.refuse_unless_at_rest(request)
        loaded = await asyncio.to_thread(self._load)
        self._supervisor.refuse_unless_at_rest(request)
        self._supervisor.station.log.tell(EventKind.RELOAD, _CAUSE)
        self._supervisor.begin_shutdown(_CAUSE)
        self.loaded = loaded
