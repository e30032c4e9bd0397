"""Pipes and terminals that can be asked whether they are ready."""

import os
import select
import sys
from contextlib import suppress

assert sys.platform != "win32"

# That of the locale.
STREAM_ENCODING: str | None = None

is_terminal = os.isatty


def is_broken_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError)


def read_if_ready(descriptor: int) -> bytes | None:
    """None if nothing has come, and no bytes at the end."""
    ready, _, _ = select.select([descriptor], [], [], 0)
    return os.read(descriptor, 4096) if ready else None


async def until_readable(descriptor: int, seconds: float) -> None:
    """Wait until there may be something to read, but no longer than this."""
    # Imported late, since every command loads this module, and most need no loop.
    import asyncio

    loop = asyncio.get_running_loop()
    has_news = asyncio.Event()
    loop.add_reader(descriptor, has_news.set)
    with suppress(TimeoutError):
        await asyncio.wait_for(has_news.wait(), seconds)
    loop.remove_reader(descriptor)


def never_wait_to_write(descriptor: int) -> None:
    """From now on, `os.write` raises an `OSError` if the pipe is full."""
    os.set_blocking(descriptor, False)


def write(descriptor: int, data: bytes) -> None:
    """Write it all. While this waits for a reader, it holds up no other thread."""
    while data:
        written = os.write(descriptor, data)
        data = data[written:]


def write_within(descriptor: int, data: bytes, seconds: float) -> bool:
    """Write it all. False if nothing was taken for this long."""
    # A pipe that takes anything has room for this much.
    size = select.PIPE_BUF
    for start in range(0, len(data), size):
        _, ready, _ = select.select([], [descriptor], [], seconds)
        if not ready:
            return False
        write(descriptor, data[start : start + size])
    return True
