"""Where files behave differently from one system to the next."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path


def why_not_written(error: OSError) -> str:
    """The cause in words, with the fix if there is a usual one."""
    if sys.platform == "win32" and isinstance(error, PermissionError):
        # A file that is open cannot be replaced there.
        return f"{error.strerror}. If another program has it open, close it there."
    return f"{error.strerror}."


def sync(path: Path) -> None:
    """Have a file reach the disk."""
    # Windows flushes only a file that is open for writing.
    with path.open("r+b" if sys.platform == "win32" else "rb") as file:
        os.fsync(file.fileno())


def copy_rights(source: Path, target: Path) -> None:
    """Give a file another's mode and, if we may, its owner. On Windows the folder decides both."""
    if sys.platform != "win32":
        shutil.copymode(source, target)
        owner = source.stat()
        with suppress(PermissionError):
            os.chown(target, owner.st_uid, owner.st_gid)


def has_group(name: str) -> bool:
    """Whether this computer has a group of users with that name."""
    if sys.platform == "win32":
        return False
    else:
        import grp

        try:
            grp.getgrnam(name)
        except KeyError:
            return False
        return True
