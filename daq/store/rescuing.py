"""Saving what a database held, after it was moved, deleted or replaced while it was open."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection

from daq.errors import PumpdaqError, StoreError
from daq.files import unused_path
from daq.host.files import sync
from daq.store.database import Database
from daq.store.displacement import Displacement, FileWatch
from daq.store.sqlite_file import log_of

Work = Callable[[Connection], object]

_ADVICE = "Start pumpdaq again, and stop it before you move or restore its database."


class Rescue(NamedTuple):
    """Where the data is now, and the error that says so."""

    database: Database | None
    error: StoreError
    has_samples: bool = False


def rescue(
    database: Database, watch: FileWatch, displacement: Displacement, recent_runs: Sequence[Work]
) -> Rescue:
    """Save what there is to a new file. `recent_runs` writes those again, but for their samples."""
    path = database.path
    copy = _save(path, database.copy_to) if displacement is Displacement.GONE else None
    scratch = copy
    if copy is None and recent_runs:
        scratch = _save(path, lambda target: _write_anew(target, recent_runs))
    watch.let_go(displacement)

    if displacement is Displacement.GONE:
        problem = f"{path}: was moved, deleted or replaced while it was in use."
    else:
        problem = f"{path}: was overwritten or damaged while it was in use."
    if scratch is None:
        saved = "Nothing could be saved." if recent_runs else "No run had been recorded."
        return Rescue(None, StoreError(f"{problem} {saved} {_ADVICE}"))
    target = scratch.with_name(path.name)
    # Under its old name it keeps its zeros and calibrations for the next start.
    if target != path or os.path.lexists(target) or log_of(target).exists():
        target = _rescue_name(target)
    scratch.rename(target)
    if copy:
        saved = f"All that it held is saved in {target}."
    else:
        saved = f"The points and events of the last runs are saved in {target}, but no samples."
    return Rescue(Database(target), StoreError(f"{problem} {saved} {_ADVICE}"), bool(copy))


def _rescue_name(path: Path) -> Path:
    return unused_path(lambda number: path.with_stem(f"{path.stem}.rescued-{number}"))


def _folders_near(path: Path) -> Iterator[Path]:
    yield path.parent
    # A service's user may have no home.
    with suppress(RuntimeError):
        yield Path.home()
    yield Path(tempfile.gettempdir())


def _save(path: Path, write: Callable[[Path], None]) -> Path | None:
    """Write a scratch file in the first folder that takes it."""
    for folder in _folders_near(path):
        scratch = folder / f".{os.getpid()}.rescue"
        try:
            write(scratch)
            sync(scratch)
        except (OSError, PumpdaqError):
            with suppress(OSError):
                scratch.unlink()
        else:
            return scratch
    return None


def _write_anew(target: Path, recent_runs: Sequence[Work]) -> None:
    with Database(target, create=True) as database, database.writing() as connection:
        for work in recent_runs:
            work(connection)
