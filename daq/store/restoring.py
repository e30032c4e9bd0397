"""Putting a backup in the place of a database."""

import os
from pathlib import Path

from daq.errors import InputError, StoreError
from daq.files import check_writable, unused_path
from daq.host.files import copy_rights, why_not_written
from daq.store.migration import refuse_if_newer
from daq.store.sqlite_file import copy_database, index_of, log_of, stored_revision
from daq.store.users import user_of


def restore(backup: Path, path: Path) -> Path | None:
    """Returns the new name of the database that was there, if there was one."""
    _check_backup(backup, path)
    path = path.resolve()
    check_writable(path)
    if user := user_of(path):
        raise InputError(f"{path}: is in use by {user}. Stop that first. Nothing was changed.")
    kept = _unused_name(path)
    had_database = path.exists()
    scratch = path.with_name(f".{os.getpid()}.restored")
    copy_database(backup, scratch)
    try:
        # The log may hold its newest runs. Left here, it would be laid over the backup.
        if had_database:
            # After `sudo pumpdaq restore`, the service's own user must still be able to write.
            copy_rights(path, scratch)
            path.rename(kept)
        if log_of(path).exists():
            log_of(path).rename(log_of(kept))
        index_of(path).unlink(missing_ok=True)
        scratch.rename(path)
    except OSError as error:
        raise StoreError(f"{path}: cannot be replaced: {why_not_written(error)}") from None
    finally:
        scratch.unlink(missing_ok=True)
    return kept if had_database else None


def _check_backup(backup: Path, path: Path) -> None:
    if not backup.is_file():
        raise InputError(f"{backup}: no such file. Name one that `pumpdaq backup` has written.")
    if path.exists() and backup.samefile(path):
        raise InputError(
            f"{backup}: is the database itself. Name the backup, and with --db the database."
        )
    revision = stored_revision(backup, thorough=True)
    if revision is None:
        raise InputError(f"{backup}: is empty, and no backup. Nothing was changed.")
    refuse_if_newer(revision, backup)


def _unused_name(path: Path) -> Path:
    return unused_path(
        lambda number: Path(f"{path}.before-restore.{number}.bak"),
        is_taken=lambda name: name.exists() or log_of(name).exists(),
    )
