"""Keeping commands in order, for a sender who does not wait for each answer."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from functools import partial

from daq.errors import BusyError
from daq.rig.outputs import Setting
from daq.station.requests import Request
from daq.supervisor.supervisor import Supervisor

_MOST_WAITING = 32


@dataclass(frozen=True)
class _Queued:
    request: Request
    has_ramp: bool


class CommandQueue:
    """Each command waits for those before it, so a valve is open before the pump starts.

    But a move toward a safe value waits for no ramp. An earlier command for the same output is
    then refused as overtaken, so that it cannot undo the later one.
    """

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._queued: dict[asyncio.Task[None], _Queued] = {}

    def set(self, request: Request, settings: Mapping[str, Setting]) -> asyncio.Task[None]:
        outputs = self._supervisor.station.control.outputs
        is_toward_safe = all(outputs.leads_toward_safe(*pair) for pair in settings.items())
        has_ramp = any(outputs.rig.outputs[name].ramp for name in settings)
        command = partial(self._supervisor.set, request, settings)
        return self._add(_Queued(request, has_ramp), command, is_toward_safe)

    def reset(self, request: Request) -> asyncio.Task[None]:
        async def reset() -> None:
            self._supervisor.reset(request)

        return self._add(_Queued(request, has_ramp=False), reset, is_toward_safe=False)

    def _add(
        self,
        queued: _Queued,
        command: Callable[[], Coroutine[None, None, None]],
        is_toward_safe: bool,
    ) -> asyncio.Task[None]:
        # What a stop has cancelled holds up nothing.
        ahead = {task: one for task, one in self._queued.items() if not one.request.cancelled_by}
        is_full = len(ahead) >= _MOST_WAITING
        if is_toward_safe and (is_full or any(one.has_ramp for one in ahead.values())):
            ahead = {}
        elif is_full:
            raise BusyError("Too many commands are waiting.")

        async def take_turn() -> None:
            if ahead:
                await asyncio.wait(ahead)
            await command()

        task = asyncio.create_task(take_turn())
        self._queued[task] = queued
        task.add_done_callback(self._queued.pop)
        return task
