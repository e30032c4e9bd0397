"""Starting helper processes, watching the one that started us, and our own standing."""

import sys

if sys.platform == "win32":
    from daq.host.windows.processes import (
        CAN_LIMIT_FILE_SIZE,
        Parent,
        after_fork,
        kill,
        limited_file_size,
        lower_own_priority,
        start_lasting_python,
        start_python_apart,
        staying_awake,
        tell_terminal,
    )
else:
    from daq.host.posix.processes import (
        CAN_LIMIT_FILE_SIZE,
        Parent,
        after_fork,
        kill,
        limited_file_size,
        lower_own_priority,
        start_lasting_python,
        start_python_apart,
        staying_awake,
        tell_terminal,
    )

__all__ = [
    "CAN_LIMIT_FILE_SIZE",
    "Parent",
    "after_fork",
    "kill",
    "limited_file_size",
    "lower_own_priority",
    "start_lasting_python",
    "start_python_apart",
    "staying_awake",
    "tell_terminal",
]
