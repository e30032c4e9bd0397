"""Processes, and the console that ends all of its own when its window is closed."""

import _winapi
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO

assert sys.platform == "win32"

from daq.host.windows import console, orphan
from daq.host.windows.kernel import kernel32
from daq.host.windows.orphan import Orphan
from daq.host.windows.pipes import is_terminal, write

CAN_LIMIT_FILE_SIZE = False

_STDERR = 2
_APART = subprocess.DETACHED_PROCESS | subprocess.CREATE_NEW_PROCESS_GROUP
_ES_CONTINUOUS = 0x80000000
_ES_SYSTEM_REQUIRED = 0x1


def start_python_apart(
    arguments: Sequence[str],
    environment: Mapping[str, str],
    *,
    folder: Path | None = None,
    buffered: bool = True,
) -> subprocess.Popen[bytes]:
    """A Python with pipes for its input and output, which nothing at our console can end."""
    python, own_environment = _real_python()
    own_environment |= console.environment_that_finds_ours()

    def start(flags: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [python, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Only a console's own processes can write to it.
            stderr=subprocess.PIPE if is_terminal(_STDERR) else None,
            bufsize=-1 if buffered else 0,
            cwd=folder,
            env={**environment, **own_environment},
            creationflags=flags,
        )

    try:
        # An editor or a scheduler puts us into a job, and ends all of that at once.
        process = start(_APART | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    except PermissionError:
        process = start(_APART)
    if process.stderr:
        threading.Thread(target=_pass_on, args=(process.stderr,), daemon=True).start()
    return process


def _real_python() -> tuple[str, dict[str, str]]:
    """An environment's python.exe only starts the real one. `multiprocessing` skips it this way."""
    real = getattr(sys, "_base_executable", sys.executable)
    if real == sys.executable:
        return real, {}
    return real, {"__PYVENV_LAUNCHER__": sys.executable}


def start_lasting_python(arguments: Sequence[str], environment: Mapping[str, str]) -> Orphan:
    """As `start_python_apart`, unbuffered, for one that must outlive us however we are ended."""
    python, _ = _real_python()
    parent = ["-I", "-S", orphan.__file__, str(os.getpid()), sys.executable]
    return Orphan(start_python_apart([*parent, python, *arguments], environment, buffered=False))


def _pass_on(errors: IO[bytes]) -> None:
    with errors:
        for line in errors:
            console.write_to_console(line.decode(errors="replace"))


def tell_terminal(text: str) -> None:
    """For a process that was started apart. It may block."""
    try:
        write(_STDERR, text.encode(errors="replace"))
    except OSError:
        # The process that passed our messages on has ended.
        python, own_environment = _real_python()
        with suppress(OSError):
            subprocess.run(
                [python, "-P", "-m", console.__name__, text],
                env=os.environ | own_environment,
                creationflags=_APART,
                check=False,
            )


def kill(pid: int) -> None:
    """End a process at once, with no chance to tidy up."""
    with suppress(OSError):
        os.kill(pid, orphan.EXIT_CODE_IF_KILLED)


class Parent:
    """The process that has started this one. While we hold its handle, no other gets its id."""

    def __init__(self, pid: int) -> None:
        self._handle = None
        with suppress(OSError):
            self._handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)

    @property
    def has_ended(self) -> bool:
        if self._handle is None:
            # Its end shows on the pipe to it as well.
            return False
        return _winapi.WaitForSingleObject(self._handle, 0) == _winapi.WAIT_OBJECT_0


def lower_own_priority() -> None:
    kernel32.SetPriorityClass(kernel32.GetCurrentProcess(), subprocess.BELOW_NORMAL_PRIORITY_CLASS)


@contextmanager
def staying_awake() -> Iterator[None]:
    """Within the block, the computer does not go to sleep for want of a key press."""
    kernel32.SetThreadExecutionState(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
    try:
        yield
    finally:
        kernel32.SetThreadExecutionState(_ES_CONTINUOUS)


def limited_file_size(size: int) -> AbstractContextManager[None]:
    raise OSError("Windows has no limit on the size of a process's files.")


def after_fork(function: Callable[[], None]) -> None:
    """Windows never forks."""
