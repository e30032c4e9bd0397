"""Processes, sessions and limits."""

import os
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

assert sys.platform != "win32"

CAN_LIMIT_FILE_SIZE = True

_STDERR = 2
_NICE = 15


def start_python_apart(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    *,
    folder: Path | None = None,
    buffered: bool = True,
) -> subprocess.Popen[bytes]:
    """A Python with pipes for its input and output, which nothing at our terminal can end."""
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=-1 if buffered else 0,
        cwd=folder,
        env=environment,
        start_new_session=True,
    )


def start_lasting_python(
    arguments: Sequence[str], environment: Mapping[str, str]
) -> subprocess.Popen[bytes]:
    """As `start_python_apart`, unbuffered, for one that must outlive us however we are ended."""
    return start_python_apart(arguments, environment, buffered=False)


def tell_terminal(text: str) -> None:
    """For a process that was started apart. It may block."""
    with suppress(OSError):
        os.write(_STDERR, text.encode(errors="replace"))


def kill(pid: int) -> None:
    """End a process at once, with no chance to tidy up."""
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


class Parent:
    """The process that has started this one."""

    def __init__(self, pid: int) -> None:
        self._pid = pid

    @property
    def has_ended(self) -> bool:
        return os.getppid() != self._pid


def lower_own_priority() -> None:
    os.nice(_NICE)


def staying_awake() -> AbstractContextManager[None]:
    """Here it takes the desktop's own service to keep a computer from going to sleep."""
    return nullcontext()


@contextmanager
def limited_file_size(size: int) -> Iterator[None]:
    """Within the block, this process cannot write beyond that many bytes of any file."""
    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard_limit))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft_limit, hard_limit))


def after_fork(function: Callable[[], None]) -> None:
    """Have it called in each process that is forked from this one."""
    os.register_at_fork(after_in_child=function)
