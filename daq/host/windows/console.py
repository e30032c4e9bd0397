"""Writing to a console. As a program: to that of a pumpdaq which has ended.

A process that joins a console can be ended with it, so the guard leaves that to this program.
"""

import os
import sys
from contextlib import suppress
from ctypes.wintypes import DWORD

assert sys.platform == "win32"

from daq.host.windows.kernel import kernel32

# A helper finds the console again through the other processes in it, such as the shell.
_USERS = "PUMPDAQ_CONSOLE_USERS"
_MOST_USERS = 64


def environment_that_finds_ours() -> dict[str, str]:
    pids = (DWORD * _MOST_USERS)()
    kernel32.GetConsoleProcessList(pids, len(pids))
    return {_USERS: " ".join(str(pid) for pid in pids if pid)}


def write_to_console(text: str) -> None:
    with suppress(OSError), open("CONOUT$", "w", encoding="utf-8") as console:  # noqa: PTH123
        console.write(text)


def main() -> None:
    pids = map(int, os.environ.get(_USERS, "").split())
    if any(kernel32.AttachConsole(pid) for pid in pids):
        write_to_console(sys.argv[1])


if __name__ == "__main__":
    main()
