"""A restart that cannot go ahead must still stop what a crash has left running."""

import logging
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from daq.buses.rig_file import rig_from_written
from daq.errors import InputError, PumpdaqError, UnsafeError
from daq.host.event_loop import run_in_new_loop
from daq.rig.model import Rig, RigText
from daq.station.in_use import InUseNote
from daq.station.opening import Writes, open_station
from daq.station.surroundings import Surroundings

_STOPPED = (
    "The last pumpdaq did not end safely, so the safe state has been written and confirmed, "
    "by the rig file as it was then."
)


@contextmanager
def stopping_despite_mistakes(rig_file: Path, database: Path, *, simulate: bool) -> Iterator[None]:
    """For the block that reads a command's files and options, before the rig is opened."""
    try:
        yield
    except InputError as mistake:
        note = InUseNote(rig_file, database)
        written = None if simulate else note.read()
        if written is None:
            raise
        try:
            _stop_by(written, rig_file.absolute().parent, Writes.AT_START_AND_END)
        except UnsafeError as unsafe:
            raise unsafe.after(mistake) from None
        except PumpdaqError:
            # Most likely the note's own pumpdaq is still running, and holds the buses.
            raise mistake from None
        note.remove()
        raise InputError(f"{mistake}\n{_STOPPED}") from None


def stop_by_the_old_wiring(rig: Rig, database: Path) -> None:
    """After a crash, a rig file that loads may no longer lead to the pump that was left running."""
    written = InUseNote(rig.path, database).read() if rig.path else None
    if written is None or _wiring_of(written) == _wiring_of(rig.written):
        return
    # Any other error is that of a port in use, which opening the rig reports next.
    with suppress(PumpdaqError):
        try:
            # The old address may be gone for good, so nobody waits for `keep_trying`.
            _stop_by(written, rig.folder, Writes.AS_A_SERVICE)
        except UnsafeError as unsafe:
            logging.getLogger("pumpdaq").warning("By the rig file as it was before: %s", unsafe)


def _wiring_of(written: RigText) -> list[object]:
    tables = tomllib.loads(written.text)
    return [written.profiles, *(tables.get(name) for name in ("buses", "devices", "outputs"))]


def _stop_by(written: RigText, folder: Path | None, writes: Writes) -> None:
    async def open_and_close() -> None:
        rig = rig_from_written(written, folder)
        async with open_station(Surroundings(rig), None, writes=writes):
            pass

    # The caller may be running an event loop of its own.
    with ThreadPoolExecutor() as thread:
        thread.submit(lambda: run_in_new_loop(open_and_close())).result()
