"""A process whose parent has ended, so that "End process tree" does not find it.

As a program this is that parent. It starts the process, and exits with our handle to it.
"""

import _winapi
import os
import subprocess
import sys
from contextlib import suppress

assert sys.platform == "win32"

EXIT_CODE_IF_KILLED = 128 + 9


class Orphan:
    """What pumpdaq needs of a `Popen`, for the process that `parent` starts."""

    def __init__(self, parent: subprocess.Popen[bytes]) -> None:
        self.stdin = parent.stdin
        self.stdout = parent.stdout
        self._parent = parent
        self._exit_code: int | None = None

    def _look(self, milliseconds: int) -> int | None:
        handle = self._parent.poll()
        if handle is not None and self._exit_code is None:
            if not _is_a_handle(handle):
                self._exit_code = handle
            elif _winapi.WaitForSingleObject(handle, milliseconds) == _winapi.WAIT_OBJECT_0:
                self._exit_code = _winapi.GetExitCodeProcess(handle)
                _winapi.CloseHandle(handle)
        return self._exit_code

    def poll(self) -> int | None:
        return self._look(0)

    def kill(self) -> None:
        handle = self._parent.wait()
        if self.poll() is None:
            # Access is denied to one that is just ending.
            with suppress(PermissionError):
                _winapi.TerminateProcess(handle, EXIT_CODE_IF_KILLED)

    def wait(self) -> int | None:
        self._parent.wait()
        return self._look(_winapi.INFINITE)


def _is_a_handle(exit_code: int) -> bool:
    """A handle is a small multiple of 4, which no exit code of a failure is."""
    return 0 < exit_code < 2**24 and exit_code % 4 == 0


def main() -> None:
    """Takes pumpdaq's process id, the python.exe of its environment, and the command."""
    owner, launcher, *command = sys.argv[1:]
    if launcher != command[0]:
        # Python has taken this out of our own environment.
        os.environ["__PYVENV_LAUNCHER__"] = launcher
    child = subprocess.Popen(
        command, stdin=0, stdout=1, stderr=2, creationflags=subprocess.DETACHED_PROCESS
    )
    ours = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, child.pid)
    pumpdaq = _winapi.OpenProcess(_winapi.PROCESS_DUP_HANDLE, False, int(owner))
    here = _winapi.GetCurrentProcess()
    os._exit(_winapi.DuplicateHandle(here, ours, pumpdaq, 0, False, _winapi.DUPLICATE_SAME_ACCESS))


if __name__ == "__main__":
    main()
