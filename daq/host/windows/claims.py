"""A claim as a named event, which exists for as long as a process has a handle to it."""

import _winapi
import ctypes
import os
import sys

assert sys.platform == "win32"

from daq.host.windows.kernel import kernel32

_ACCESS_DENIED = 5
_ALREADY_EXISTS = 183


class _Events:
    def __init__(self, *handles: int | None) -> None:
        self._handles = [handle for handle in handles if handle]

    def close(self) -> None:
        while self._handles:
            kernel32.CloseHandle(self._handles.pop())


def _name(key: str) -> str:
    # Global names are shared by all who are logged in, and by services.
    return f"Global\\pumpdaq-{key}"


def take(key: str) -> _Events | None:
    handle = kernel32.CreateEventW(None, False, False, _name(key))
    error = ctypes.get_last_error()
    # Access is denied to the event of another user.
    if error in (_ALREADY_EXISTS, _ACCESS_DENIED):
        _Events(handle).close()
        return None
    if not handle:
        raise ctypes.WinError(error)
    # An event does not tell whose it is, so a second one has that in its name.
    signed = kernel32.CreateEventW(None, False, False, _name(f"{key}-{os.getpid()}"))
    return _Events(handle, signed)


def is_taken(key: str) -> bool:
    handle = kernel32.OpenEventW(_winapi.SYNCHRONIZE, False, _name(key))
    if not handle:
        return ctypes.get_last_error() == _ACCESS_DENIED
    kernel32.CloseHandle(handle)
    return True


def owner(key: str) -> int | None:
    """The id of the process that has taken it, if that can be told."""
    import psutil

    return next((pid for pid in psutil.pids() if is_taken(f"{key}-{pid}")), None)
