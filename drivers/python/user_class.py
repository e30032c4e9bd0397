"""One user's class: making it, calling it in turn, and making it anew after a failure."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from daq.errors import DriverError
from daq.safety.output_driver import CheckWanted
from drivers.python.process import ClassError, HangError, Process
from drivers.python.settings import PythonDevice

Values = dict[str, float | str | None]

# Importing a maker's library can take this long on a Pi.
_TIME_TO_IMPORT = 30.0
_TIME_TO_CLOSE = 1.2
# A write ends a read that takes this many times as long as any has so far.
_OVERDUE_FACTOR = 3
_SHORTEST_PATIENCE = 1.0
_FAILURES_IN_ONE_PROCESS = 5


class UserClass:
    """Its errors say which call has failed, and how."""

    def __init__(self, device: PythonDevice, folder: Path, code: bytes | None) -> None:
        self._code = code
        self._failures = 0
        self._device = device
        self._folder = folder
        self._process: Process | None = None
        self._is_made = False
        self._turn = asyncio.Lock()
        self._reading: asyncio.Task[Values] | None = None
        self._reading_since: float | None = None
        self._slowest_read: float | None = None

    async def read(self) -> Values:
        """One that is given up on runs to its end, so that the class is still closed in order."""
        await self._turn.acquire()
        self._reading = asyncio.create_task(self._read())
        self._reading.add_done_callback(self._end_turn)
        return await asyncio.shield(self._reading)

    async def _read(self) -> Values:
        await self._make()
        began = time.perf_counter()
        self._reading_since = began
        values: Values = await self._call("read()", "read")
        self._failures = 0
        self._slowest_read = max(self._slowest_read or 0.0, time.perf_counter() - began)
        return values

    def _end_turn(self, reading: asyncio.Task[Values]) -> None:
        self._reading_since = None
        self._turn.release()
        if not reading.cancelled():
            # Nobody may be waiting for it any more, and asyncio would then print its error.
            reading.exception()

    async def write(self, field: str, value: float, check_wanted: CheckWanted) -> None:
        async with self._turn_soon():
            await self._make()
            check_wanted()
            await self._call("write()", "write", field, value)

    @asynccontextmanager
    async def _turn_soon(self) -> AsyncIterator[None]:
        """A stop must not wait for the timeout of a read that hangs."""
        ending = asyncio.create_task(self._end_overdue_reads())
        try:
            await self._turn.acquire()
        finally:
            ending.cancel()
        try:
            yield
        finally:
            self._turn.release()

    async def _end_overdue_reads(self) -> None:
        while self._slowest_read is not None:
            patience = max(_SHORTEST_PATIENCE, _OVERDUE_FACTOR * self._slowest_read)
            since = self._reading_since
            if self._process and since is not None and time.perf_counter() - since > patience:
                self._process.kill()
            await asyncio.sleep(patience / 20)

    async def _make(self) -> None:
        device = self._device
        if self._process is None or self._process.has_ended:
            self._drop_process()
            self._process = Process(self._folder)
            importing = max(_TIME_TO_IMPORT, device.timeout)
            try:
                await self._call(
                    "loading it",
                    "load",
                    device.driver,
                    str(self._folder),
                    self._code,
                    wait=importing,
                )
            except DriverError:
                self._drop_process()
                raise
        if not self._is_made:
            await self._call("making it", "make", device.settings)
            self._is_made = True

    async def _call(self, title: str, method: str, *arguments: object, wait: float = 0.0) -> Any:
        process = self._process
        assert process
        try:
            return await process.call(method, wait or self._device.timeout, *arguments)
        except HangError as error:
            raise HangError(f"{title} {error}. If it is only slow, raise its timeout.") from None
        except ClassError as error:
            await self._close_after_failure(process)
            raise ClassError(f"{title} {error}.") from None
        except DriverError as error:
            raise DriverError(f"{title} {error}.") from None

    async def _close_after_failure(self, process: Process) -> None:
        """Importing is slow, so the process is kept, unless something may still hold the port."""
        self._is_made = False
        self._failures += 1
        is_tidy = False
        with suppress(DriverError):
            is_tidy = await process.call("close", _TIME_TO_CLOSE)
        if not is_tidy or self._failures >= _FAILURES_IN_ONE_PROCESS:
            self._drop_process()

    def _drop_process(self) -> None:
        self._failures = 0
        self._is_made = False
        if self._process:
            self._process.kill()
            self._process = None

    def close(self) -> None:
        """Returns once the class has let go of its device."""
        if self._reading:
            self._reading.cancel()
        if self._process:
            self._process.end()
            self._process.wait(_TIME_TO_CLOSE)
            self._process = None
