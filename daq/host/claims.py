"""Machine-wide claims on a name: a port, or a run that is being recorded.

Every user sees a claim, and the system drops it however its process ends.
"""

import hashlib
import os
import sys
from pathlib import Path
from typing import Protocol

if sys.platform == "win32":
    from daq.host.windows import claims as _system
elif sys.platform == "linux":
    from daq.host.posix import linux_claims as _system
else:
    from daq.host.posix import file_claims as _system


class Claim(Protocol):
    def close(self) -> None: ...


def _key(name: str) -> str:
    """Each system limits the length of a name, and the characters in it."""
    return hashlib.sha256(os.fsencode(name)).hexdigest()


def claim(name: str) -> Claim | None:
    """Claim `name` until the result is closed. None if it is already held."""
    return _system.take(_key(name))


def is_held(name: str) -> bool:
    return _system.is_taken(_key(name))


def holder(name: str) -> str | None:
    """The process that holds `name`, in words. None if it is free."""
    if not is_held(name):
        return None
    pid = _system.owner(_key(name))
    return _describe_process(pid) if pid else "another pumpdaq process"


def _describe_process(pid: int) -> str:
    import psutil

    try:
        process = psutil.Process(pid)
        # The two words after the interpreter, such as "pumpdaq serve".
        command = " ".join(Path(word).name for word in process.cmdline()[1:3])
        return f"process {pid} ({command}, user {process.username()})"
    except (OSError, psutil.Error):
        return f"process {pid}"
