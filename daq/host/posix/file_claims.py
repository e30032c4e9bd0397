"""A claim as a locked file, for the systems that lack Linux's abstract sockets."""

import fcntl
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

assert sys.platform != "win32"

# Unlike the folder that `tempfile` picks, this one is the same for every user.
_FOLDER = Path("/tmp")
# `is_taken` holds the lock for a moment too.
_TRIES = 5
_BETWEEN_TRIES = 0.002


class _Lock:
    def __init__(self, path: Path, descriptor: int) -> None:
        self._path = path
        self._file = os.fdopen(descriptor, "rb")

    def try_to_lock(self, how: int) -> bool:
        try:
            fcntl.flock(self._file, how | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    @property
    def has_its_name(self) -> bool:
        """The holder before us may have removed the file after we opened it."""
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())
        except FileNotFoundError:
            return False

    def leave(self) -> None:
        self._file.close()

    def close(self) -> None:
        if not self._file.closed:
            # Another user's file cannot be removed, and does no harm.
            with suppress(OSError):
                self._path.unlink()
        self.leave()


def _open(key: str, flags: int) -> _Lock:
    path = _FOLDER / f"pumpdaq-{key}.lock"
    return _Lock(path, os.open(path, flags | os.O_RDONLY | os.O_NOFOLLOW, 0o644))


def take(key: str) -> _Lock | None:
    for _ in range(_TRIES):
        lock = _open(key, os.O_CREAT)
        if lock.try_to_lock(fcntl.LOCK_EX) and lock.has_its_name:
            return lock
        lock.leave()
        time.sleep(_BETWEEN_TRIES)
    return None


def is_taken(key: str) -> bool:
    try:
        lock = _open(key, 0)
    except FileNotFoundError:
        return False
    is_free = lock.try_to_lock(fcntl.LOCK_SH)
    lock.leave()
    return not is_free


def owner(key: str) -> int | None:
    """A lock does not tell whose it is."""
    return None
