"""A supervisor in a thread of its own, so that a busy script never holds up an interlock."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractAsyncContextManager, AbstractContextManager, contextmanager, suppress
from typing import Any, TypeVar

from daq.api.call import Call, cause_of, uncancellable_future
from daq.api.log_relay import LogRelay
from daq.errors import InputError, PumpdaqError, RigError
from daq.host.event_loop import run_in_new_loop
from daq.host.signals import StopSignal, closing_on_signals
from daq.station.requests import Request
from daq.supervisor.supervisor import Supervisor

T = TypeVar("T")
Command = Callable[[Supervisor, Request], Coroutine[None, None, T]]

_LOOK_EVERY = 0.02
_CLOSED = "The program has closed the rig."


class RigThread:
    """The thread is no daemon, so Python cannot end before the safe state has been written."""

    def __init__(self, opening: Callable[[], AbstractAsyncContextManager[Supervisor]]) -> None:
        self.opened: Future[None] = uncancellable_future()
        self.closed: Future[None] = uncancellable_future()
        self._opening = opening
        self._closing = threading.Event()
        # Why the program has left its `with` block early.
        self._error: str | None = None
        # Whether the program ends with an error of its own.
        self._is_failing = False
        # Whether a call has raised the trip, or the failure, if there is one.
        self._knows_of_trip = False
        self._knows_of_failure = False
        self._calls: set[asyncio.Task[object]] = set()
        threading.Thread(target=self._run, name="pumpdaq rig", daemon=False).start()

    def _run(self) -> None:
        try:
            with LogRelay():
                run_in_new_loop(self._serve())
        except BaseException as error:
            waiting = self.closed if self.opened.done() else self.opened
            waiting.set_exception(error)
        if not self.closed.done():
            self.closed.set_result(None)

    async def _serve(self) -> None:
        async with self._opening() as supervisor:
            self._supervisor = supervisor
            supervisor.station.control.on_trip.append(self._note_trip)
            self._loop = asyncio.get_running_loop()
            await supervisor.station.first_readings(give_up=self._closing.is_set)
            self.opened.set_result(None)
            while not self._closing.is_set() and threading.main_thread().is_alive():
                await asyncio.sleep(_LOOK_EVERY)
            self._closing.set()
            self._begin_shutdown()
            await asyncio.gather(*self._calls, return_exceptions=True)
            if self._error:
                await supervisor.abort_open_run(self._error)
        if not self._is_failing:
            self._raise_what_is_untold()

    def _raise_what_is_untold(self) -> None:
        """A script that only waited while the rig was stopped must not end as if all were well."""
        station = self._supervisor.station
        if not self._knows_of_failure:
            station.check()
        tripped = station.control.tripped
        if tripped and not self._knows_of_trip:
            raise RigError(f"The test was cut short. Interlock tripped: {tripped}")

    def _begin_shutdown(self) -> None:
        self._supervisor.begin_shutdown(self._error or _CLOSED)

    def submit(self, command: Command[T]) -> Call[T]:
        """Commands begin in the order of their calls, so a stop knows what came before it."""
        if self._closing.is_set():
            raise InputError("The rig is closed. Use it only within its `with` block.")
        call: Call[T] = Call(self._loop)

        def begin() -> None:
            task = call.begin(command(self._supervisor, self._supervisor.request()))
            self._calls.add(task)
            task.add_done_callback(self._note_end)

        self._loop.call_soon_threadsafe(begin)
        return call

    def _note_trip(self, _: str) -> None:
        self._knows_of_trip = False

    def _note_end(self, task: asyncio.Task[Any]) -> None:
        self._calls.discard(task)
        station = self._supervisor.station
        error = None if task.cancelled() else task.exception()
        if station.control.tripped and isinstance(error, RigError):
            self._knows_of_trip = True
        if station.failure and isinstance(error, PumpdaqError):
            self._knows_of_failure = True

    def close(self, error: str | None = None) -> None:
        """Ask it to end, and return at once. `closed` tells when it has."""
        self._error = self._error or error
        is_open = self.opened.done() and not self.closed.done() and not self.opened.exception()
        if is_open:
            # This comes before any cancellation that the same error causes, and so is the cause.
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._begin_shutdown)
        self._closing.set()

    def wait_until_closed(self) -> None:
        """A second Ctrl-C must not let Python shut down under the safe state."""
        while not self.closed.done():
            with suppress(KeyboardInterrupt, SystemExit):
                wait([self.closed])
        self.closed.result()

    @contextmanager
    def closing(self) -> Iterator[None]:
        """Ask the thread to end with the block, and tell it of any exception."""
        try:
            yield
        except BaseException as error:
            self._is_failing = not (isinstance(error, SystemExit) and not error.code)
            self.close(cause_of(error))
            raise
        self.close()

    def closed_by_signals(self) -> AbstractContextManager[None]:
        """Within the block, a signal that the program does not handle closes the rig, and exits."""

        def close(signal: StopSignal) -> None:
            self._is_failing = True
            self.close(signal.cause)

        return closing_on_signals(close, wait_until_closed=lambda: wait([self.closed]))
