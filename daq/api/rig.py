"""A live rig for programs: async, with a blocking form."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from daq.api.results import Measurement, StoredRun, load_run, of_moment, of_point
from daq.api.station_thread import StationThread
from daq.errors import ConflictError, InputError
from daq.evaluation.readings import RawReading
from daq.rig.load import load_rig
from daq.rig.outputs import setting_text
from daq.sequences.file import load_sequence
from daq.sequences.runner import Runner
from daq.station.opening import Writes, open_station
from daq.station.simulation import Simulation
from daq.station.station import Station
from daq.station.typed import parse_all_typed

T = TypeVar("T")
PathLike = str | os.PathLike[str]


class _Program:
    """A program as a sequence's operator. It has said yes to all, and types nothing."""

    who = "a program"

    def say(self, text: str) -> None:
        logging.getLogger("pumpdaq").info("%s", text)

    async def confirm(self, question: str) -> bool:
        return True

    async def read(self, names: Sequence[str]) -> Mapping[str, RawReading]:
        raise InputError(f"{', '.join(names)} must be typed, which takes `pumpdaq run`.")


async def _read(station: Station) -> Measurement:
    station.check()
    live = station.live()
    return of_moment(live.readings, live.outcome)


async def _set(settings: Mapping[str, str | bool], station: Station) -> None:
    station.check()
    texts = {name: setting_text(value) for name, value in settings.items()}
    for name, text in texts.items():
        station.control.setting_of(name, text)
    for name, text in texts.items():
        await station.control.set(name, text)


async def _take_point(typed: Mapping[str, str], station: Station) -> Measurement:
    readings = parse_all_typed(station.rig, station.conversions, typed)
    if station.recording is None:
        await station.start_run()
    window = await station.settle(lambda: station.control.tripped is not None)
    if station.control.tripped:
        raise ConflictError(f"No point is taken. Interlock tripped: {station.control.tripped}")
    point = await station.take_point(window, readings)
    station.disturb()
    return of_point(point)


async def _start_run(name: str, info: Mapping[str, str], station: Station) -> int:
    if station.recording:
        await station.finish_run()
    return (await station.start_run(name, info)).id


async def _run_sequence(
    path: PathLike, yes: bool, name: str, info: Mapping[str, str], station: Station
) -> StoredRun:
    sequence = load_sequence(Path(path), station.rig)
    if sequence.typed:
        await _Program().read(sequence.typed)
    if not yes and (sequence.asks or any(step.zero is not None for step in sequence.steps)):
        raise InputError(f"{path}: has questions for the operator. Answer them with yes=True.")
    if station.recording:
        await station.finish_run()
    run_id = await Runner(station, sequence, _Program()).run(name, info)
    assert station.writer
    return await asyncio.to_thread(load_run, run_id, station.writer.database.path)


async def _stop(station: Station) -> None:
    await station.control.stop()


async def _reset(station: Station) -> None:
    station.control.reset()


def _wait(future: Future[T]) -> T:
    try:
        return future.result()
    finally:
        # After Ctrl-C, what was asked for must not go on unseen.
        future.cancel()


class Rig:
    """An open rig, from `open_rig`. Each call returns when it is done."""

    def __init__(self, thread: StationThread) -> None:
        self._submit = thread.submit

    def read(self) -> Measurement:
        """The newest scan."""
        return _wait(self._submit(_read))

    def set(self, /, **outputs: str | bool) -> None:
        """Set outputs in order, as in `set(throttle="40 %", pump="on")`, and read them back."""
        _wait(self._submit(partial(_set, outputs)))

    def start_run(self, name: str = "", info: Mapping[str, str] | None = None) -> int:
        """Finish any open run, begin another, and return its number."""
        return _wait(self._submit(partial(_start_run, name, dict(info or {}))))

    def take_point(self, /, **typed: str) -> Measurement:
        """Store the first steady window since the last change. It begins a run if none is open."""
        return _wait(self._submit(partial(_take_point, typed)))

    def run_sequence(
        self,
        path: PathLike,
        *,
        yes: bool = False,
        name: str = "",
        info: Mapping[str, str] | None = None,
    ) -> StoredRun:
        """Run a sequence file as a run of its own. A missed limit is a verdict, not an error."""
        return _wait(self._submit(partial(_run_sequence, path, yes, name, dict(info or {}))))

    def stop(self) -> None:
        """Write the safe state, and abort any sequence."""
        _wait(self._submit(_stop))

    def reset(self) -> None:
        """Release an interlock that has tripped."""
        _wait(self._submit(_reset))


class AsyncRig:
    """An open rig, from `open_rig_async`. Its methods are those of `Rig`."""

    def __init__(self, thread: StationThread) -> None:
        self._submit = thread.submit

    async def read(self) -> Measurement:
        return await asyncio.wrap_future(self._submit(_read))

    async def set(self, /, **outputs: str | bool) -> None:
        await asyncio.wrap_future(self._submit(partial(_set, outputs)))

    async def start_run(self, name: str = "", info: Mapping[str, str] | None = None) -> int:
        return await asyncio.wrap_future(self._submit(partial(_start_run, name, dict(info or {}))))

    async def take_point(self, /, **typed: str) -> Measurement:
        return await asyncio.wrap_future(self._submit(partial(_take_point, typed)))

    async def run_sequence(
        self,
        path: PathLike,
        *,
        yes: bool = False,
        name: str = "",
        info: Mapping[str, str] | None = None,
    ) -> StoredRun:
        work = partial(_run_sequence, path, yes, name, dict(info or {}))
        return await asyncio.wrap_future(self._submit(work))

    async def stop(self) -> None:
        await asyncio.wrap_future(self._submit(_stop))

    async def reset(self) -> None:
        await asyncio.wrap_future(self._submit(_reset))


def _opener(path: PathLike, db: PathLike, simulate: bool) -> Callable[[], StationThread]:
    rig = load_rig(Path(path))
    simulation = Simulation(rig) if simulate else None
    if simulation and "pump" not in simulation.actuators:
        simulation.start_at_duty()
    database, writes = Path(db).absolute(), Writes.AT_END_IF_SET
    return partial(
        StationThread, partial(open_station, rig, database, simulation=simulation, writes=writes)
    )


@contextmanager
def open_rig(
    path: PathLike = "rig.toml", *, db: PathLike = "runs.db", simulate: bool = False
) -> Iterator[Rig]:
    """Take a rig for the length of a `with` block. If an output was set, it is left safe."""
    thread = _opener(path, db, simulate)()
    with thread.closed_by_signals():
        try:
            thread.opened.result()
            yield Rig(thread)
        except BaseException as error:
            thread.close(error)
            raise
        finally:
            thread.close()
            thread.wait_until_closed()


@asynccontextmanager
async def open_rig_async(
    path: PathLike = "rig.toml", *, db: PathLike = "runs.db", simulate: bool = False
) -> AsyncIterator[AsyncRig]:
    """As `open_rig`, for `async with`."""
    thread = _opener(path, db, simulate)()
    with thread.closed_by_signals():
        try:
            await asyncio.wrap_future(thread.opened)
            yield AsyncRig(thread)
        except BaseException as error:
            thread.close(error)
            raise
        finally:
            thread.close()
            try:
                while not thread.closed.done():
                    await asyncio.sleep(0.01)
            finally:
                thread.wait_until_closed()
