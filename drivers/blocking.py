"""Reading the kernel's files, where a read blocks for as long as the device takes."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from daq.errors import DriverError

T = TypeVar("T")

_LONGEST_FILE = 4096


def text_of(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(_LONGEST_FILE).decode(errors="replace").strip()


def _call(function: Callable[[], T], outcome: Future[T]) -> None:
    try:
        outcome.set_result(function())
    except Exception as error:
        outcome.set_exception(error)


class ReadingThread:
    """One call at a time. Unlike a thread of a pool, one that hangs lets Python end."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._newest: Future[Any] | None = None

    async def call(self, function: Callable[[], T], timeout: float) -> T:
        """The result of a call that has timed out is never handed to a later one."""
        silence = DriverError("its driver in the kernel does not answer. Check the wiring.")
        if self._newest is None:
            threading.Thread(target=self._serve, name="kernel files", daemon=True).start()
        elif not self._newest.done():
            raise silence
        outcome: Future[T] = Future()
        outcome.set_running_or_notify_cancel()
        self._newest = outcome
        self._calls.put(partial(_call, function, outcome))
        try:
            async with asyncio.timeout(timeout):
                return await asyncio.wrap_future(outcome)
        except TimeoutError:
            raise silence from None

    def _serve(self) -> None:
        while call := self._calls.get():
            call()

    def close(self) -> None:
        self._calls.put(None)
