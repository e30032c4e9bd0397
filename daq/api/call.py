"""One command on its way from a program's thread to the rig's, and its outcome on the way back."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, Generic, TypeVar

from daq.errors import describe
from daq.station.requests import StoppedError

T = TypeVar("T")

# With the database locked, a command that is called off may be long in ending.
_PATIENCE = 10.0
_LOOK_EVERY = 0.05


def cause_of(error: BaseException) -> str:
    """What has interrupted a program, as an aborted run stores it."""
    if isinstance(error, KeyboardInterrupt):
        return "Stopped by Ctrl-C."
    if isinstance(error, asyncio.CancelledError):
        return "The program's task was cancelled, for instance by Ctrl-C or a timeout."
    return describe(error)


def uncancellable_future() -> Future[Any]:
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


def wait_interruptibly(future: Future[Any]) -> None:
    """On Windows, Ctrl-C is noticed only between two waits."""
    while not future.done():
        wait([future], timeout=_LOOK_EVERY)


class Call(Generic[T]):
    """If the program is interrupted while it waits, the command is called off.

    The program goes on only once that is done, so its next call finds the rig free.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.outcome: Future[T] = uncancellable_future()
        self._loop = loop
        self._task: asyncio.Task[T] | None = None

    def begin(self, command: Coroutine[None, None, T]) -> asyncio.Task[T]:
        """Called in the rig's thread."""
        self._task = asyncio.create_task(command)
        self._task.add_done_callback(self._end)
        return self._task

    def _end(self, task: asyncio.Task[T]) -> None:
        if task.cancelled():
            self.outcome.set_exception(StoppedError("The program has called it off."))
        elif error := task.exception():
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(task.result())

    def _call_off(self, error: BaseException) -> None:
        def cancel() -> None:
            assert self._task
            self._task.cancel(cause_of(error))

        # The rig's loop may have ended meanwhile.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(cancel)

    def result(self) -> T:
        try:
            wait_interruptibly(self.outcome)
        except BaseException as error:
            self._call_off(error)
            wait([self.outcome], timeout=_PATIENCE)
            raise
        return self.outcome.result()

    async def async_result(self) -> T:
        outcome = asyncio.wrap_future(self.outcome)
        try:
            await asyncio.wait([outcome])
        except asyncio.CancelledError as error:
            self._call_off(error)
            try:
                await asyncio.wait([outcome], timeout=_PATIENCE)
            finally:
                # Nobody wants its error, which asyncio would otherwise print as lost.
                if not outcome.cancel():
                    outcome.exception()
            raise
        return outcome.result()
