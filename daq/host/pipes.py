"""Pipes and the standard streams, by their descriptors, for those who must not wait."""

import sys

if sys.platform == "win32":
    from daq.host.windows.pipes import (
        STREAM_ENCODING,
        is_broken_pipe,
        is_terminal,
        never_wait_to_write,
        read_if_ready,
        until_readable,
        write,
        write_within,
    )
else:
    from daq.host.posix.pipes import (
        STREAM_ENCODING,
        is_broken_pipe,
        is_terminal,
        never_wait_to_write,
        read_if_ready,
        until_readable,
        write,
        write_within,
    )

__all__ = [
    "STREAM_ENCODING",
    "is_broken_pipe",
    "is_terminal",
    "never_wait_to_write",
    "read_if_ready",
    "until_readable",
    "write",
    "write_within",
]
