"""Keeping commands in order, for a sender who does not wait for each answer."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from daq.errors import BusyError, ConflictError
from daq.rig.outputs import Setting
from daq.station.requests import OvertakenError, Request
from daq.supervisor.supervisor import Supervisor

_MOST_WAITING = 32


class _Ramp(NamedTuple):
    output: str
    target: Setting


@dataclass(frozen=True)
class _Queued:
    request: Request
    task: asyncio.Task[None]
    ramp: _Ramp | None


class CommandQueue:
    """Each command waits for those before it, so a valve is in place before the pump starts.

    But a move toward a safe value waits for no ramp. An earlier command for the same output is
    then refused, and so are those that had counted on it.
    """

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._outputs = supervisor.station.control.outputs
        self._queued: list[_Queued] = []

    def set(self, request: Request, output: str, setting: Setting) -> asyncio.Task[None]:
        ahead = self._under_way()
        is_toward_safe = self._outputs.leads_toward_safe(output, setting)
        if is_toward_safe and (len(ahead) >= _MOST_WAITING or any(one.ramp for one in ahead)):
            # Neither a full queue nor a ramp may hold up a move toward safety.
            ahead = []
        elif ahead and self._cuts_short(ahead[-1].ramp, output, setting):
            # It takes over that ramp, and still waits for the commands before it.
            ahead.pop()
        ramp = _Ramp(output, setting) if self._supervisor.rig.outputs[output].ramp else None
        command = partial(self._supervisor.set, request, {output: setting})
        return self._add(request, command, ahead, ramp, depends_on_them=not is_toward_safe)

    def reset(self, request: Request) -> asyncio.Task[None]:
        reset = partial(self._supervisor.reset, request)
        return self._add(request, reset, self._under_way(), ramp=None, depends_on_them=False)

    def _under_way(self) -> list[_Queued]:
        """What a stop has cancelled holds up nothing."""
        self._queued = [
            one for one in self._queued if not (one.task.done() or one.request.cancelled_by)
        ]
        return list(self._queued)

    def _cuts_short(self, ramp: _Ramp | None, output: str, setting: Setting) -> bool:
        """Whether this corrects a ramp that would go too far."""
        if ramp is None or ramp.output != output:
            return False
        return self._outputs.leads_toward_safe(output, setting, start=ramp.target)

    def _add(
        self,
        request: Request,
        command: Callable[[], Coroutine[None, None, None]],
        ahead: Sequence[_Queued],
        ramp: _Ramp | None,
        depends_on_them: bool,
    ) -> asyncio.Task[None]:
        if len(ahead) >= _MOST_WAITING:
            raise BusyError("Too many commands are waiting.")
        tasks = [one.task for one in ahead]

        async def take_turn() -> None:
            if tasks:
                await asyncio.wait(tasks)
            if depends_on_them and any(_was_overtaken_after(task, request) for task in tasks):
                raise ConflictError("This was not done, because a command before it was overtaken.")
            await command()

        task = asyncio.create_task(take_turn())
        self._queued.append(_Queued(request, task, ramp))
        return task


def _was_overtaken_after(task: asyncio.Task[None], request: Request) -> bool:
    """Whether a command has given way to one that the sender of `request` did not yet know of."""
    error = task.exception()
    return isinstance(error, OvertakenError) and error.by > request.number
