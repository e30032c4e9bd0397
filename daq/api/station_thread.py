"""A station in a thread of its own, so that a script that is busy never holds up an interlock."""

import asyncio
import signal
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractAsyncContextManager, contextmanager, suppress
from typing import TypeVar

from daq.errors import InputError
from daq.evaluation.events import EventKind
from daq.evaluation.status import RunStatus
from daq.station.station import Station

T = TypeVar("T")


class StationThread:
    """It is no daemon: the interpreter cannot end before the safe state has been written."""

    def __init__(self, opening: Callable[[], AbstractAsyncContextManager[Station]]) -> None:
        self.opened, self.closed = Future[None](), Future[None]()
        for future in (self.opened, self.closed):
            future.set_running_or_notify_cancel()
        self._opening, self._closing = opening, threading.Event()
        self._reason: str | None = None
        self._calls: set[asyncio.Task[object]] = set()
        threading.Thread(target=self._live, name="pumpdaq station", daemon=False).start()

    def _live(self) -> None:
        try:
            asyncio.run(self._serve())
        except BaseException as error:
            (self.closed if self.opened.done() else self.opened).set_exception(error)
        if not self.closed.done():
            self.closed.set_result(None)

    async def _serve(self) -> None:
        async with self._opening() as station:
            self._station, self._loop = station, asyncio.get_running_loop()
            await station.first_readings(self._closing.is_set)
            self.opened.set_result(None)
            while not self._closing.is_set() and threading.main_thread().is_alive():
                await asyncio.sleep(0.02)
            self._closing.set()
            if station.control.outputs.settings:
                station.control.begin_stop()
            for call in self._calls:
                call.cancel()
            await asyncio.gather(*self._calls, return_exceptions=True)
            if self._reason and station.recording:
                await station.control.stopped()
                station.note(EventKind.ABORT, f"Aborted: {self._reason}")
                await station.finish_run(RunStatus.ABORTED)

    def submit(self, work: Callable[[Station], Coroutine[None, None, T]]) -> Future[T]:
        async def call() -> T:
            task = asyncio.current_task()
            assert task
            self._calls.add(task)
            task.add_done_callback(self._calls.discard)
            return await work(self._station)

        if self._closing.is_set():
            raise InputError("The rig is closed. Use it only within its `with` block.")
        return asyncio.run_coroutine_threadsafe(call(), self._loop)

    def close(self, error: BaseException | None = None) -> None:
        """Ask it to end, and return at once. `closed` tells when it has."""
        if error:
            self._reason = self._reason or f"{type(error).__name__} {error}".strip()
        self._closing.set()

    def wait_until_closed(self) -> None:
        """A second Ctrl-C must not let Python shut down under the safe state."""
        while not self.closed.done():
            with suppress(KeyboardInterrupt, SystemExit):
                wait([self.closed])
        self.closed.result()

    @contextmanager
    def closed_by_signals(self) -> Iterator[None]:
        """These would end or suspend Python without a word to the rig. Make them exit it."""

        def leave(number: int, _: object) -> None:
            self.close(ending := SystemExit(128 + number))
            raise ending

        taken = []
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
            # Only the main thread may set a handler.
            with suppress(ValueError):
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, leave)
                    taken.append(number)
        try:
            yield
        finally:
            for number in taken:
                signal.signal(number, signal.SIG_DFL)
