"""Pipes and consoles, none of which `select` takes."""

import _winapi
import ctypes
import errno
import msvcrt
import os
import sys
import threading
from concurrent.futures import Future, wait
from ctypes.wintypes import DWORD

assert sys.platform == "win32"

from daq.host.windows.kernel import kernel32

# Python would write to a file or a pipe in a code page, which has no Δ and no ρ.
STREAM_ENCODING: str | None = None if os.environ.get("PYTHONIOENCODING") else "utf-8"

_PIPE_NOWAIT = 1
_PIECE = 4096
_LOOK_EVERY = 0.02


def is_terminal(descriptor: int) -> bool:
    """To `os.isatty`, the null device is one too."""
    if not os.isatty(descriptor):
        return False
    handle = msvcrt.get_osfhandle(descriptor)
    return bool(kernel32.GetConsoleMode(handle, ctypes.byref(DWORD())))


def is_broken_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL


def read_if_ready(descriptor: int) -> bytes | None:
    """None if nothing has come, and no bytes at the end. It is for pipes only."""
    try:
        waiting = _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]
    except BrokenPipeError:
        return b""
    return os.read(descriptor, _PIECE) if waiting else None


async def until_readable(descriptor: int, seconds: float) -> None:
    """Wait until there may be something to read, but no longer than this."""
    # Imported late, since every command loads this module, and most need no loop.
    import asyncio

    await asyncio.sleep(min(seconds, _LOOK_EVERY))


def never_wait_to_write(descriptor: int) -> None:
    """From now on, `os.write` raises an `OSError` if the pipe has no room for all of it."""
    _winapi.SetNamedPipeHandleState(msvcrt.get_osfhandle(descriptor), _PIPE_NOWAIT, None, None)


def write(descriptor: int, data: bytes) -> None:
    """Write it all. While `os.write` waits for a reader, it locks the descriptor for all others."""
    _winapi.WriteFile(msvcrt.get_osfhandle(descriptor), data)


def write_within(descriptor: int, data: bytes, seconds: float) -> bool:
    """Write it all. False if nothing was taken for this long."""
    for start in range(0, len(data), _PIECE):
        writing = _write_in_a_thread(descriptor, data[start : start + _PIECE])
        if wait([writing], seconds).not_done:
            return False
        writing.result()
    return True


def _write_in_a_thread(descriptor: int, data: bytes) -> Future[None]:
    outcome: Future[None] = Future()

    def write_and_tell() -> None:
        try:
            write(descriptor, data)
        except OSError as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    threading.Thread(target=write_and_tell, daemon=True).start()
    return outcome
