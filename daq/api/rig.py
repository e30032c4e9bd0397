"""A live rig for programs, in a blocking form and an async one."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from daq.api import commands
from daq.api.call import wait_interruptibly
from daq.api.results import Measurement, StoredRun
from daq.api.rig_thread import Command, RigThread
from daq.buses.rig_file import load_rig
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.station.opening import Writes
from daq.station.recording import RunDetails
from daq.station.requests import StoppedError
from daq.station.restart import stop_by_the_old_wiring, stopping_despite_mistakes
from daq.station.surroundings import Surroundings
from daq.supervisor.opening import open_supervisor

T = TypeVar("T")
PathLike = str | os.PathLike[str]
# "4.02 mA=0 bar", or the two as a pair.
CalibrationPoint = str | tuple[str | float, str | float]

_LOOK_EVERY = 0.01
# A new task begins in the next turn of the loop. Each `wait_for` or `gather` around it adds one.
_TURNS_FOR_NEW_TASKS = 20


def _details(name: str, info: Mapping[str, str] | None) -> RunDetails:
    return RunDetails(name, dict(info or {}))


class Rig:
    """An open rig, from `open_rig`. Each call returns when it is done."""

    def __init__(self, thread: RigThread) -> None:
        self._thread = thread

    def _call(self, command: Command[T]) -> T:
        return self._thread.submit(command).result()

    def read(self) -> Measurement:
        """The newest scan."""
        return self._call(commands.read)

    def set(self, /, **outputs: str | bool) -> None:
        """Set outputs in order, as in `set(throttle="40 %", pump="on")`, and read them back."""
        self._call(partial(commands.set_outputs, outputs))

    def stop(self) -> None:
        """Write the safe state, and cancel all that was asked for before."""
        # Not even Ctrl-C calls a stop off.
        self._thread.submit(commands.stop).outcome.result()

    def reset(self) -> None:
        """Release an interlock that has tripped, and clear the faults of the drives."""
        self._call(commands.reset)

    def start_run(self, name: str = "", info: Mapping[str, str] | None = None) -> int:
        """Finish any open run, begin another, and return its number."""
        return self._call(partial(commands.start_run, _details(name, info)))

    def finish_run(self) -> StoredRun:
        """Complete the open run, and return it. The outputs stay as they are."""
        return self._call(commands.finish_run)

    def take_point(self, /, **typed: str) -> Measurement:
        """Store the first steady window since the last change. It begins a run if none is open."""
        return self._call(partial(commands.take_point, typed))

    def exclude(self, point: int, reason: str | None, *, run: int | None = None) -> None:
        """Leave a point of the open run, or of `run`, out of the curves. None takes it in again."""
        self._call(partial(commands.exclude, point, reason, run))

    def zero(
        self,
        channels: str | Sequence[str] = (),
        *,
        yes: bool = False,
        readings: Mapping[str, str] | None = None,
    ) -> dict[str, float]:
        """Store rest readings, and return what is now subtracted from each channel, in its unit.

        `yes` confirms what no sensor shows: that the pump rests, and that a gauge is open to air.
        `readings` has those of typed channels.
        """
        return self._call(partial(commands.zero, channels, yes, readings or {}))

    def calibrate(
        self, channel: str, points: Sequence[CalibrationPoint], *, degree: int = 1
    ) -> list[float]:
        """Store a calibration through points such as "4.02 mA=0 bar", and return its residuals."""
        return self._call(partial(commands.calibrate, channel, points, degree))

    def run_sequence(
        self,
        path: PathLike,
        *,
        yes: bool = False,
        name: str = "",
        info: Mapping[str, str] | None = None,
    ) -> StoredRun:
        """Run a sequence file as a run of its own. A missed limit is a verdict, not an error."""
        return self._call(partial(commands.run_sequence, Path(path), yes, _details(name, info)))


class AsyncRig:
    """An open rig, from `open_rig_async`. Its methods are those of `Rig`."""

    def __init__(self, thread: RigThread) -> None:
        self._thread = thread
        self._recent_stops = 0

    async def _call(self, command: Command[T]) -> T:
        if self._recent_stops:
            raise StoppedError(commands.STOPPED)
        return await self._thread.submit(command).async_result()

    async def read(self) -> Measurement:
        return await self._thread.submit(commands.read).async_result()

    async def set(self, /, **outputs: str | bool) -> None:
        await self._call(partial(commands.set_outputs, outputs))

    async def stop(self) -> None:
        stopping = self._thread.submit(commands.stop)
        # A task that was created before this call may not have begun yet, but it counts as asked
        # for before the stop.
        self._recent_stops += 1
        try:
            for _ in range(_TURNS_FOR_NEW_TASKS):
                await asyncio.sleep(0)
        finally:
            self._recent_stops -= 1
        # Cancelling this task does not call the stop off.
        await asyncio.wrap_future(stopping.outcome)

    async def reset(self) -> None:
        await self._call(commands.reset)

    async def start_run(self, name: str = "", info: Mapping[str, str] | None = None) -> int:
        return await self._call(partial(commands.start_run, _details(name, info)))

    async def finish_run(self) -> StoredRun:
        return await self._call(commands.finish_run)

    async def take_point(self, /, **typed: str) -> Measurement:
        return await self._call(partial(commands.take_point, typed))

    async def exclude(self, point: int, reason: str | None, *, run: int | None = None) -> None:
        await self._call(partial(commands.exclude, point, reason, run))

    async def zero(
        self,
        channels: str | Sequence[str] = (),
        *,
        yes: bool = False,
        readings: Mapping[str, str] | None = None,
    ) -> dict[str, float]:
        return await self._call(partial(commands.zero, channels, yes, readings or {}))

    async def calibrate(
        self, channel: str, points: Sequence[CalibrationPoint], *, degree: int = 1
    ) -> list[float]:
        return await self._call(partial(commands.calibrate, channel, points, degree))

    async def run_sequence(
        self,
        path: PathLike,
        *,
        yes: bool = False,
        name: str = "",
        info: Mapping[str, str] | None = None,
    ) -> StoredRun:
        details = _details(name, info)
        return await self._call(partial(commands.run_sequence, Path(path), yes, details))


def _start_thread(path: PathLike, db: PathLike, simulate: bool) -> RigThread:
    with stopping_despite_mistakes(Path(path), Path(db), simulate=simulate):
        rig = load_rig(Path(path))
    if not simulate:
        stop_by_the_old_wiring(rig, Path(db))
    surroundings = rehearse(rig, Routine.RUN_IF_UNSWITCHED) if simulate else Surroundings(rig)
    # The script may change its working folder while the rig is open.
    database = Path(db).absolute()
    return RigThread(partial(open_supervisor, surroundings, database, writes=Writes.AT_END_IF_SET))


@contextmanager
def open_rig(
    path: PathLike = "rig.toml", *, db: PathLike = "runs.db", simulate: bool = False
) -> Iterator[Rig]:
    """Take a rig for the length of a `with` block. If an output was set, it is left safe.

    If an interlock has tripped, and no call has raised that, the end of the block does.
    """
    thread = _start_thread(path, db, simulate)
    with thread.closed_by_signals():
        try:
            with thread.closing():
                wait_interruptibly(thread.opened)
                thread.opened.result()
                yield Rig(thread)
        finally:
            thread.wait_until_closed()


@asynccontextmanager
async def open_rig_async(
    path: PathLike = "rig.toml", *, db: PathLike = "runs.db", simulate: bool = False
) -> AsyncIterator[AsyncRig]:
    """As `open_rig`, for `async with`."""
    thread = _start_thread(path, db, simulate)
    with thread.closed_by_signals():
        try:
            with thread.closing():
                await asyncio.wrap_future(thread.opened)
                yield AsyncRig(thread)
        finally:
            await _wait_until_closed(thread)


async def _wait_until_closed(thread: RigThread) -> None:
    """Let other tasks run meanwhile. If this one is cancelled, block for the rest."""
    try:
        while not thread.closed.done():
            await asyncio.sleep(_LOOK_EVERY)
    finally:
        thread.wait_until_closed()
